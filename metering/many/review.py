"""The month's gaps and doubtful readings across all meters, and settling many of them at once."""

from collections.abc import Sequence
from dataclasses import dataclass

from django.db.models import Q, QuerySet

from metering import operations, queries
from metering.models import SeriesMonth
from metering.operations import Action
from metering.readers.intervals.checks import SUSPECT_FLAGS, Flag, runs
from metering.readers.intervals.columns.tracks import MAIN, RECEIVED
from metering.readers.intervals.series import PRICE
from programs.errors import Refused
from programs.jobs import operations as jobs
from programs.models import User
from programs.roles import BILLING_STAFF
from programs.rules.exact import count_of
from programs.rules.periods import Mask, Month
from programs.scope import visible
from programs.workflow.models import Job
from programs.workflow.steps import authorize

MOST_FAILURES_TOLD = 10


@dataclass(frozen=True)
class Treatment:
    label: str
    flags: int
    action: Action


TREATMENTS = {
    "gaps": Treatment("Estimate their gaps", Flag.MISSING, Action.ESTIMATE),
    "spikes": Treatment("Estimate over their spikes", Flag.SPIKE, Action.ESTIMATE),
    "accept": Treatment("Accept their flagged readings as uploaded", SUSPECT_FLAGS, Action.ACCEPT),
}


def _open(row: SeriesMonth, flags: int) -> Mask:
    """On days in service that are over."""
    series = row.series
    data = row.data(series.utility.zone)
    days = series.expected_in(row.month).through(None, series.utility.today() - queries.ONE_DAY)
    return data.unresolved(flags) & data.during(days)


def open_months(user: User, month: Month) -> QuerySet[SeriesMonth]:
    """Those with a gap or a doubtful reading on a day in service. Spikes come first, as the likelier mistakes."""
    rows = visible(SeriesMonth, user).filter(current=True, month=month, series__void=False).exclude(series__kind=PRICE)
    rows = rows.filter(Q(channel=MAIN, doubtful__gt=0) | Q(channel__in=[MAIN, RECEIVED], missing__gt=0))
    rows = rows.select_related("series__account__customer", "series__utility")
    first, last = month.first_day, month.last_day
    is_partial = Q(series__starts_on__gt=first) | Q(series__ends_on__lt=last)
    is_partial |= Q(series__account__starts_on__gt=first) | Q(series__account__ends_on__lt=last)
    settled = [row.pk for row in rows.filter(is_partial) if not any(queries.open_counts(row.series, row))]
    return rows.exclude(pk__in=settled).order_by("-doubtful", "series__name", "pk")


def describe(row: SeriesMonth) -> dict[str, str]:
    data = row.data(row.series.utility.zone)
    masks = {"gaps": _open(row, Flag.MISSING), "flagged": _open(row, SUSPECT_FLAGS)}
    found = {name: queries.describe(data, mask) if mask.any() else "" for name, mask in masks.items()}
    return {**found, "channel": "" if row.channel == MAIN else f" ({row.channel})"}


def start(month: Month, rows: Sequence[int], treatment: str, *, reason: str, by: User) -> Job:
    authorize(by.utility, by, BILLING_STAFF)
    if not rows:
        raise Refused("Tick at least one meter.")
    arguments = {"rows": list(rows), "treatment": treatment, "reason": reason, "user_id": by.pk}
    return jobs.enqueue("readings.review", by.utility, total=len(rows), month=str(month), **arguments)


@jobs.handler("readings.review")
def _review_job(job: Job, month: str, rows: list[int], treatment: str, reason: str, user_id: int) -> None:
    """A month that has changed since it was listed is passed over, so a second run does nothing twice."""
    user, chosen = User.objects.get(pk=user_id), TREATMENTS[treatment]
    failures = []
    for done, pk in enumerate(rows):
        jobs.report_progress(job, done, len(rows))
        row = visible(SeriesMonth, user).filter(pk=pk, current=True).select_related("series__utility").first()
        if not row or not (stretches := list(runs(_open(row, chosen.flags)))):
            continue
        try:
            operations.review(row, stretches, chosen.action, reason=reason, by=user)
        except Refused as refusal:
            failures.append(f"{row.series}: {refusal}")
    if failures:
        raise Refused(
            f"{count_of(len(failures), 'meter')} could not be done. {' '.join(failures[:MOST_FAILURES_TOLD])}"
        )
