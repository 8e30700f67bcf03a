from django.apps import AppConfig


class WorkflowConfig(AppConfig):
    name = "programs.workflow"
    verbose_name = "Work"
