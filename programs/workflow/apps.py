from importlib import import_module

from django.apps import AppConfig


class WorkflowConfig(AppConfig):
    name = "programs.workflow"
    verbose_name = "Work"

    def ready(self) -> None:
        import_module("programs.workflow.undo_log").watch()
        import_module("programs.amendments.records")
