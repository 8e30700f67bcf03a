from importlib import import_module

from django.apps import AppConfig


class WpDgConfig(AppConfig):
    name = "enrollment.wp_dg"
    verbose_name = "WP-DG"

    def ready(self) -> None:
        import_module("enrollment.wp_dg.program")
