from celery import shared_task

from billing import changes, operations
from programs.models import Utility


@shared_task(name="riderdesk.check_bills")
def check_bills() -> None:
    changes.queue_checks()


@shared_task(name="riderdesk.scheduled_runs")
def scheduled_runs() -> None:
    for utility in Utility.objects.exclude(run_day=None):
        operations.start_scheduled_run(utility, utility.today())
