from importlib import import_module

from django.apps import AppConfig


class OwnProgramsConfig(AppConfig):
    name = "enrollment.own_programs"
    verbose_name = "Own programs"

    def ready(self) -> None:
        import_module("enrollment.own_programs.program")
