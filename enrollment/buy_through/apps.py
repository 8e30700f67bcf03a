from importlib import import_module

from django.apps import AppConfig


class BuyThroughConfig(AppConfig):
    name = "enrollment.buy_through"
    verbose_name = "Buy-Through"

    def ready(self) -> None:
        import_module("enrollment.buy_through.program")
