from importlib import import_module

from django.apps import AppConfig, apps
from django.db.models.signals import post_migrate


class SiteConfig(AppConfig):
    name = "riderdesk"

    def ready(self) -> None:
        import_module("riderdesk.celery")
        for module in (
            "programs.workflow.tasks",
            "metering.tasks",
            "billing.tasks",
            "riderdesk.database",
            "riderdesk.reports.tasks",
            "riderdesk.health",
            "riderdesk.checks",
            "riderdesk.sessions",
            "riderdesk.api.tokens",
        ):
            import_module(module)
        # Django sends this only for an app that has models.
        post_migrate.connect(import_module("riderdesk.search_indexes").install, sender=apps.get_app_config("programs"))
