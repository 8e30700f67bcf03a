from importlib import import_module

from django.apps import AppConfig


class CommunitySolarConfig(AppConfig):
    name = "enrollment.community_solar"
    verbose_name = "Community Solar"

    def ready(self) -> None:
        import_module("enrollment.community_solar.program")
