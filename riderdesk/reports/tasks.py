from celery import shared_task

from programs.models import Utility
from programs.workflow import counts
from programs.workflow.models import Job


@shared_task(name="riderdesk.add_up_reports")
def add_up_reports() -> None:
    from riderdesk.reports import money  # It needs every program to have been registered.

    at_work = Job.objects.filter(status__in=Job.UNFINISHED).values("utility")
    for utility in filter(counts.is_large, Utility.objects.exclude(pk__in=at_work)):
        money.add_up_ahead(utility)
