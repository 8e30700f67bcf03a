from importlib import import_module

from django.apps import AppConfig, apps
from django.db.models.signals import post_migrate


class SiteConfig(AppConfig):
    name = "riderdesk"

    def ready(self) -> None:
        import_module("riderdesk.celery")
        for module in (
            "programs.jobs.tasks",
            "metering.tasks",
            "billing.tasks",
            "riderdesk.server.database",
            "riderdesk.reports.tasks",
            "riderdesk.server.health",
            "riderdesk.server.checks",
            "riderdesk.server.sessions",
            "riderdesk.api.tokens",
        ):
            import_module(module)
        # Django sends this only for an app that has models.
        post_migrate.connect(
            import_module("riderdesk.server.search_indexes").install, sender=apps.get_app_config("programs")
        )
