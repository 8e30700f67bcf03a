from importlib import import_module

from django.apps import AppConfig


class SmallSupplierConfig(AppConfig):
    name = "enrollment.small_supplier"
    verbose_name = "Solar suppliers"

    def ready(self) -> None:
        import_module("enrollment.small_supplier.program")
