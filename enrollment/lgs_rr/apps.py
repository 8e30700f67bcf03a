from importlib import import_module

from django.apps import AppConfig


class LgsRrConfig(AppConfig):
    name = "enrollment.lgs_rr"
    verbose_name = "LGS-RR"

    def ready(self) -> None:
        import_module("enrollment.lgs_rr.program")
