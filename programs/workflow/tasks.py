"""Celery's view of the work. Each task makes one call, and carries nothing but an ID."""

from celery import shared_task

from programs.models import Utility
from programs.workflow import courier, jobs
from programs.workflow.daily import run_daily


@shared_task(name="riderdesk.run_job")
def run_job(job_id: int) -> None:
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
