"""Celery's view of the work. Each task makes one call, and carries nothing but an ID."""

from importlib import import_module

from celery import shared_task
from django.conf import settings

from programs import caching
from programs.jobs import operations as jobs
from programs.mail import courier
from programs.models import Utility
from programs.workflow.daily import run_daily


@shared_task(name="riderdesk.run_job")
def run_job(job_id: int) -> None:
    for runner in jobs.RUNNERS:
        runner(job_id)
    jobs.run(job_id)


@shared_task(name="riderdesk.deliver_notices")
def deliver_notices() -> None:
    courier.wake()


@shared_task(name="riderdesk.sweep")
def sweep() -> None:
    jobs.sweep()


@shared_task(name="riderdesk.daily")
def daily() -> None:
    for utility in Utility.objects.all():
        run_daily(utility, utility.today())


@shared_task(name="riderdesk.recount")
def recount() -> None:
    import_module(settings.ROOT_URLCONF)  # The pages declare what is counted.
    for utility in Utility.objects.all():
        caching.keep_fresh(utility)
