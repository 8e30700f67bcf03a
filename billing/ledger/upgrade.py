"""The look that an upgrade takes at what earlier releases stored. A migration asks for it with a job."""

from typing import Any

from django.db import transaction

from billing.ledger import reviews
from metering.reads import operations as reads
from programs.jobs import operations as jobs
from programs.upgrades import is_up_to_date
from programs.workflow.cases import lock
from programs.workflow.models import Job

_JOB = "billing.review_stored_data"


@jobs.handler(_JOB)
@transaction.atomic
def _review(job: Job) -> None:
    utility = lock(job.utility)
    reviews.find(utility)
    reads.derive_all(utility)


def review_now(plan: Any = None, **_: Any) -> None:
    """After `migrate`, so that no batch can be made before it."""
    if plan and is_up_to_date():
        for pk in Job.objects.filter(kind=_JOB, status=Job.Status.QUEUED).values_list("pk", flat=True):
            jobs.run(pk)
