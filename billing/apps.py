from importlib import import_module

from django.apps import AppConfig
from django.db.models.signals import post_migrate, pre_migrate


class BillingConfig(AppConfig):
    name = "billing"

    def ready(self) -> None:
        for module in (
            "operations",
            "corrections",
            "forms",
            "mending",
            "merging",
            "settling.operations",
            "books.batches",
            "books.issuing",
            "books.reviews",
            "books.uploads",
            "sending.bundles",
        ):
            import_module(f"billing.{module}")
        import_module("billing.changes").watch()
        guards = import_module("billing.guards")
        pre_migrate.connect(guards.lift, sender=self)
        post_migrate.connect(guards.install, sender=self)
        post_migrate.connect(import_module("billing.upgrade").review_now, sender=self)
