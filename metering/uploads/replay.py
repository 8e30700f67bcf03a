"""Works out what a month would hold had some uploads never come, from its versions and its arrivals."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime

import numpy as np

from metering.estimates import Estimator
from metering.models import Series, SeriesMonth
from metering.months import MonthData, merge
from metering.readers.intervals import checks
from metering.readers.intervals.checks import REVIEWED, Flag
from metering.readers.intervals.columns.tracks import RECEIVED
from metering.readers.intervals.series import LOAD
from programs.errors import Refused
from programs.rules.periods import Mask, Month

Origin = SeriesMonth.Origin


@dataclass
class Replayed:
    data: MonthData | None = None
    tainted: list[SeriesMonth] = field(default_factory=list)  # Versions that hold something that is taken back.
    lost_reviews: list[SeriesMonth] = field(default_factory=list)  # They were of readings that are taken back.


def is_same(one: MonthData | None, other: MonthData | None) -> bool:
    if one is None or other is None or one.minutes != other.minutes:
        return one is other
    compared = int(Flag.MISSING | REVIEWED | Flag.SENT_AS_ESTIMATE)
    pairs = [(one.values, other.values), (one.uploaded, other.uploaded), (one.flags & compared, other.flags & compared)]
    return all(np.array_equal(*pair) for pair in pairs)


class Replay:
    """For one channel of a series. Estimates made after `since` may have drawn on what is taken back."""

    def __init__(self, series: Series, channel: str, since: datetime) -> None:
        self.series, self.channel, self.since, self.zone = series, channel, since, series.utility.zone

    def month(self, month: Month, until: datetime | None = None) -> Replayed:
        """With `until`, as the month stood then, to draw on for an estimate."""
        result, before = Replayed(), None
        versions = self.series.months.filter(channel=self.channel, month=month).select_related("upload")
        for version in versions.prefetch_related("arrivals__upload").order_by("version"):
            if until and version.created_at > until:
                break
            data = version.data(self.zone)
            self._apply(result, version, data, None if version.origin == Origin.AFRESH else before, bool(until))
            if (version.upload and version.upload.undone_at) or not is_same(result.data, data):
                result.tainted.append(version)
            for arrival in version.arrivals.all():
                came_at = arrival.upload.stored_at
                if not arrival.upload.undone_at and not (until and came_at and came_at > until):
                    self._merge(result, arrival.data(self.zone))
            before = data
        return result

    def _apply(
        self, result: Replayed, version: SeriesMonth, data: MonthData, before: MonthData | None, as_source: bool
    ) -> None:
        if version.origin == Origin.REPLAYED or (version.upload and version.upload.undone_at):
            return
        if before is None:
            self._merge(result, data)
        elif (reviewed := _newly_reviewed(before, data)).any():
            self._review(result, version, data, reviewed, as_source)
        elif not self._has_arrival(version):
            self._merge(result, _newly_uploaded(before, data))

    def _has_arrival(self, version: SeriesMonth) -> bool:
        place = {"onto__month": version.month, "onto__channel": self.channel}
        return bool(version.upload and version.upload.arrivals.filter(**place).exists())

    def _merge(self, result: Replayed, new: MonthData) -> None:
        if result.data is None and self.channel == RECEIVED and not new.values.any():
            return  # A net file's zeros, which now have nothing to cancel.
        data = merge(result.data, new, mean=self.series.is_price).data
        if not self.series.is_price:
            data = data.checked(load=self.series.kind == LOAD, nameplate_w=self.series.nameplate_w)
        result.data = data if data.present.any() else None

    def _review(self, result: Replayed, version: SeriesMonth, was: MonthData, reviewed: Mask, as_source: bool) -> None:
        """A value that staff entered stays. An acceptance or an estimate stays if its reading is still the same."""
        now = result.data
        if now is None or now.minutes != was.minutes:
            result.lost_reviews.append(version)
            return
        same_reading = (now.uploaded == was.uploaded) & (now.has(Flag.MISSING) == was.has(Flag.MISSING))
        standing = reviewed & (was.has(Flag.CORRECTED) | same_reading)
        values, estimated = np.where(standing, was.values, now.values), standing & was.has(Flag.ESTIMATED)
        if estimated.any() and version.created_at >= self.since and not as_source:
            for first, end, estimate in self._estimates(now, estimated, version):
                standing[first:end] = estimate is not None
                values[first:end] = now.values[first:end] if estimate is None else estimate
        if not np.array_equal(standing, reviewed):
            result.lost_reviews.append(version)
        flags = np.where(standing, now.flags & ~int(REVIEWED) | was.flags & int(REVIEWED), now.flags)
        result.data = replace(now, values=values, flags=flags)

    def _estimates(
        self, data: MonthData, chosen: Mask, version: SeriesMonth
    ) -> Iterator[tuple[int, int, Sequence[int] | None]]:
        nearby = [self.month(data.month + step, version.created_at).data for step in (-1, 1)]
        holidays = self.series.utility.holidays_in(range(data.month.year - 1, data.month.year + 2))
        estimator = Estimator(data, chosen, filter(None, nearby), holidays)
        for first, end in checks.runs(chosen):
            try:
                yield first, end, estimator.fill(first, end)[0]
            except Refused:
                yield first, end, None


def _newly_reviewed(before: MonthData, after: MonthData) -> Mask:
    if before.minutes != after.minutes:
        return np.zeros(len(after.values), dtype=bool)
    differs = (before.values != after.values) | (before.flags & int(REVIEWED) != after.flags & int(REVIEWED))
    return after.has(REVIEWED) & differs


def _newly_uploaded(before: MonthData, after: MonthData) -> MonthData:
    """For readings that were stored with no arrival. What they repeated cannot be told from what was there."""
    new = ~after.has(Flag.MISSING)
    if after.minutes % before.minutes == 0:
        before = before.coarser(after.minutes)
        new &= before.has(Flag.MISSING) | (before.uploaded != after.uploaded)
    values = after.uploaded * new
    flags = np.where(new, after.flags & int(Flag.CONFLICT | Flag.SENT_AS_ESTIMATE), int(Flag.MISSING))
    return replace(after, values=values, uploaded=values, flags=flags)
