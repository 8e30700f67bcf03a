from importlib import import_module

from django.apps import AppConfig


class MeteringConfig(AppConfig):
    name = "metering"
    verbose_name = "Data"

    def ready(self) -> None:
        import_module("metering.series_upload")
        import_module("metering.accounts_upload")
        import_module("metering.mending")
