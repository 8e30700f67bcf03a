from celery import shared_task

from programs import caching
from programs.models import Utility
from programs.workflow.models import Job


@shared_task(name="riderdesk.add_up_reports")
def add_up_reports() -> None:
    from riderdesk.reports import money  # It needs every program to have been registered.

    at_work = Job.objects.filter(status__in=Job.UNFINISHED).values("utility")
    for utility in filter(caching.is_large, Utility.objects.exclude(pk__in=at_work)):
        money.warm_the_cache(utility)
