from importlib import import_module

from django.apps import AppConfig


class MeteringConfig(AppConfig):
    name = "metering"
    verbose_name = "Data"

    def ready(self) -> None:
        import_module("metering.series_upload")
        import_module("metering.accounts_upload")
        for name in ("meters_upload", "reads_upload", "inbox", "review"):
            import_module(f"metering.many.{name}")
        import_module("metering.lists.enrollments")
        import_module("metering.lists.account_changes")
        import_module("metering.mending")
