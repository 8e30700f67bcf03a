"""How far long work is, and how long the rest will take."""

from dataclasses import dataclass, field
from datetime import datetime

from django.db.models import Count, Min, Q, QuerySet, Sum
from django.utils import timezone

from programs.rules.exact import count_of
from programs.workflow.models import Job

SECONDS_TO_TELL = 3  # Any sooner, the pace is mostly that of starting.


@dataclass(frozen=True)
class Progress:
    done: int
    total: int
    working: bool
    errors: list[str]
    since: datetime | None = field(default=None, compare=False)


def of_jobs(jobs: QuerySet[Job]) -> Progress:
    sums = jobs.aggregate(
        sum_done=Sum("done", default=0),
        sum_total=Sum("total", default=0),
        unfinished=Count("pk", filter=Q(status__in=Job.UNFINISHED)),
        failed=Count("pk", filter=~Q(error="")),
        since=Min("created_at"),
    )
    errors = list(jobs.exclude(error="").order_by("pk").values_list("error", flat=True)) if sums["failed"] else []
    return Progress(sums["sum_done"], sums["sum_total"], bool(sums["unfinished"]), errors, sums["since"])


def of_job(job: Job | None) -> Progress:
    """Of one job, while it is under way."""
    if not job or job.finished:
        return Progress(0, 0, False, [])
    return Progress(job.done, job.total, True, [], job.created_at)


def time_left(done: int, total: int, since: datetime | None) -> str:
    """At the pace so far. Blank while that cannot be told."""
    elapsed = (timezone.now() - since).total_seconds() if since else 0
    if elapsed < SECONDS_TO_TELL or not 0 < done < total:
        return ""
    seconds = elapsed * (total - done) / done
    if seconds < 55:
        return f"About {max(round(seconds / 5), 1) * 5} seconds left."
    return f"About {count_of(round(seconds / 60), 'minute')} left."
