from programs.admin import organizations, rates, users

__all__ = ["organizations", "rates", "users"]
