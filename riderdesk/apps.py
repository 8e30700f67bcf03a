from importlib import import_module

from django.apps import AppConfig


class SiteConfig(AppConfig):
    name = "riderdesk"

    def ready(self) -> None:
        import_module("riderdesk.celery")
        for module in (
            "programs.workflow.tasks",
            "metering.tasks",
            "billing.tasks",
            "enrollment.own_programs.tasks",
            "riderdesk.database",
            "riderdesk.reports.tasks",
            "riderdesk.health",
            "riderdesk.checks",
            "riderdesk.sessions",
            "riderdesk.api.tokens",
        ):
            import_module(module)
