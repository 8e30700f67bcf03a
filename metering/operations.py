"""Storing readings, and staff's review of them. Every change is a new version."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import Any

import numpy as np
from django.db import transaction
from django.db.models import Max
from django.dispatch import Signal

from metering import queries
from metering.estimates import Estimator
from metering.models import Series, SeriesMonth, Upload
from metering.months import Merge, MonthData, merge, pack
from metering.readers.intervals import summary
from metering.readers.intervals.checks import REVIEWED, SUSPECT_FLAGS, Flag
from metering.readers.intervals.columns.tracks import MAIN, REACTIVE, RECEIVED
from metering.readers.intervals.readings import Readings
from metering.readers.intervals.series import LOAD
from programs.errors import Refused
from programs.models import User
from programs.roles import BILLING_STAFF
from programs.rules.periods import Mask
from programs.workflow import causes
from programs.workflow.cases import lock
from programs.workflow.steps import authorize

readings_changed = Signal()  # With `series`.
changed_in_bulk = Signal()  # For rows written with no `post_save`: `utility`, and `reached` customer IDs and months.


@dataclass(frozen=True)
class Change:
    channel: str
    before: SeriesMonth | None
    merge: Merge
    new: MonthData | None = None  # What came, by itself.

    @property
    def changes_anything(self) -> bool:
        return bool(self.merge.added or self.merge.replaced)


def arriving(series: Series, channels: Mapping[str, Readings]) -> Iterator[tuple[str, list[MonthData], bool]]:
    """Each channel's months, and whether they only cancel what is on file."""
    zone = series.utility.zone
    is_net = series.kind == LOAD and set(channels) - {REACTIVE} == {MAIN} and bool((channels[MAIN].values < 0).any())
    if is_net:  # Its readings already take off what was received, so a received channel on file must not again.
        channels = {**channels, RECEIVED: replace(channels[MAIN], values=np.zeros_like(channels[MAIN].values))}
    for channel, readings in channels.items():
        months = [MonthData.cut(readings, month, zone) for month, _, _ in summary.months(readings, zone)]
        yield channel, [data for data in months if data.present.any()], is_net and channel == RECEIVED


def plan(series: Series, channels: Mapping[str, Readings]) -> list[Change]:
    """What storing these readings would do, month by month."""
    zone, changes = series.utility.zone, []
    for channel, months, only_cancels in arriving(series, channels):
        on_file = queries.stored([series], [data.month for data in months], channel)
        for new in months:
            before = on_file.get((series.pk, new.month))
            if before or not only_cancels:
                merged = merge(before.data(zone) if before else None, new, mean=series.is_price)
                changes.append(Change(channel, before, merged, new))
    return changes


def with_checks(series: Series, data: MonthData) -> MonthData:
    return data if series.is_price else data.checked(load=series.kind == LOAD, nameplate_w=series.nameplate_w)


def version_fields(data: MonthData) -> dict[str, Any]:
    present = data.present
    return {
        "minutes": data.minutes,
        "packed_values": pack(data.values),
        "packed_flags": pack(data.flags),
        "packed_uploaded": b"" if np.array_equal(data.values, data.uploaded) else pack(data.uploaded),
        "total": int(data.values.sum()),
        "peak": int(data.values[present].max()),
        "present": int(present.sum()),
        "missing": int((~present).sum()),
        "doubtful": int(data.unresolved(SUSPECT_FLAGS).sum()),
        "estimated": int(data.estimated.sum()),
    }


def add_version(
    series: Series,
    channel: str,
    before: SeriesMonth | None,
    data: MonthData,
    note: str,
    by: User | None,
    **provenance: Any,
) -> SeriesMonth:
    if before:
        SeriesMonth.objects.filter(pk=before.pk).update(current=False)
        last = before.version
    elif last := series.months.filter(channel=channel, month=data.month).aggregate(n=Max("version", default=0))["n"]:
        provenance.setdefault("origin", SeriesMonth.Origin.AFRESH)
    return SeriesMonth.objects.create(
        series=series,
        channel=channel,
        month=data.month,
        version=last + 1,
        **version_fields(with_checks(series, data)),
        note=note[:1000],
        created_by=by,
        **provenance,
    )


def keep_arrival(upload: Upload, onto: SeriesMonth, new: MonthData) -> None:
    upload.arrivals.create(onto=onto, minutes=new.minutes, packed_values=pack(new.values), packed_flags=pack(new.flags))


@transaction.atomic
def store(
    series: Series, channels: Mapping[str, Readings], *, note: str, by: User | None, upload: Upload | None = None
) -> list[SeriesMonth]:
    """Returns the months that changed."""
    series, versions = lock(series), []
    for change in plan(series, channels):
        if upload and change.before and change.new:
            keep_arrival(upload, change.before, change.new)
        if change.changes_anything:
            data = change.merge.data
            versions.append(add_version(series, change.channel, change.before, data, note, by, upload=upload))
    if versions:
        readings_changed.send(Series, series=series)
    return versions


def keep_meter(meter: Series | None, **wanted: Any) -> None:
    """Brings a case's own meter, if it has one, in step with the case."""
    if meter and any(getattr(meter, name) != value for name, value in wanted.items()):
        for name, value in wanted.items():
            setattr(meter, name, value)
        meter.save(update_fields=list(wanted))


class Action(StrEnum):
    ACCEPT = "accept"
    ESTIMATE = "estimate"
    CORRECT = "correct"


@transaction.atomic
def review(
    row: SeriesMonth,
    stretches: Sequence[tuple[int, int]],
    action: str,
    *,
    value: int | None = None,
    reason: str,
    by: User,
) -> SeriesMonth:
    """Accepts, estimates or corrects stretches of slots, each half-open. The uploaded readings are kept."""
    authorize(row, by, BILLING_STAFF)
    series = lock(row.series)
    if not SeriesMonth.objects.filter(pk=row.pk, current=True).exists():
        raise Refused("This month has changed since you opened it. Go back and look at it again.")
    data = row.data(series.utility.zone)
    if not stretches or not all(0 <= first < end <= len(data.values) for first, end in stretches):
        raise Refused("Those readings are not in this month.")
    if not reason.strip():
        raise Refused("Give a reason.")
    chosen, values = np.zeros(len(data.values), dtype=bool), data.values.copy()
    for first, end in stretches:
        chosen[first:end] = True
    if action == Action.ACCEPT:
        if data.has(Flag.MISSING)[chosen].any():
            raise Refused("There is no uploaded reading to accept. Estimate it, or enter a value.")
        values[chosen], flag, what = data.uploaded[chosen], Flag.ACCEPTED, "Accepted"
    elif action == Action.ESTIMATE:
        estimator, methods = _estimator(series, row, data, chosen), set()
        for first, end in stretches:
            values[first:end], method = estimator.fill(first, end)
            methods.add(method)
        flag, what = Flag.ESTIMATED, f"Estimated by {' and '.join(sorted(methods))}"
    elif value is None:
        raise Refused("Enter the right value.")
    else:
        values[chosen], flag, what = value, Flag.CORRECTED, "Corrected"
    reviewed = replace(data, values=values, flags=np.where(chosen, data.flags & ~int(REVIEWED) | flag, data.flags))
    note = f"{what} ({queries.describe(data, chosen)}): {reason}"
    with causes.because(lambda: f"{series}, {row.month.label}. {note}", row):
        version = add_version(series, row.channel, row, reviewed, note, by)
    readings_changed.send(Series, series=series)
    return version


def _estimator(series: Series, row: SeriesMonth, data: MonthData, chosen: Mask) -> Estimator:
    if series.is_price:
        raise Refused("Prices are not estimated. Upload the published price, or enter it.")
    nearby = queries.stored([series], [row.month - 1, row.month + 1], row.channel).values()
    holidays = series.utility.holidays_in(range(row.month.year - 1, row.month.year + 2))
    return Estimator(data, chosen, [other.data(series.utility.zone) for other in nearby], holidays)
