"""Estimates for a stretch of readings: a straight line across a short one, like days for a long one."""

from collections.abc import Container, Iterable
from datetime import date, datetime, timedelta
from itertools import islice

import numpy as np

from metering.months import MonthData
from metering.readers.intervals.checks import SUSPECT_FLAGS
from programs.errors import Refused
from programs.rules.exact import divide
from programs.rules.periods import Mask, moment_label

LONGEST_LINE_MINUTES = 120
LIKE_DAYS = 3
REACH_DAYS = 28


_NEAREST_FIRST = [timedelta(days=sign * days) for days in range(1, REACH_DAYS + 1) for sign in (-1, 1)]


class Estimator:
    """Draws only on real readings that are not in doubt, and never on those being `replaced`."""

    def __init__(
        self, data: MonthData, replaced: Mask, neighbors: Iterable[MonthData], holidays: Container[date]
    ) -> None:
        self.data, self.holidays = data, holidays
        self.sound: dict[int, int] = {}
        for month in [data, *(other.coarser(data.minutes) for other in neighbors if data.minutes % other.minutes == 0)]:
            good = month.present & ~month.unresolved(SUSPECT_FLAGS) & ~month.estimated
            slots = np.flatnonzero(good & ~replaced if month is data else good)
            self.sound.update(
                zip((month.at(0) + slots * data.minutes * 60).tolist(), month.values[slots].tolist(), strict=True)
            )

    def fill(self, first: int, end: int) -> tuple[list[int], str]:
        """Values for the slots from `first` up to `end`, and the method in words."""
        data = self.data
        before, after = self.sound.get(data.at(first - 1)), self.sound.get(data.at(end))
        if (end - first) * data.minutes <= LONGEST_LINE_MINUTES and before is not None and after is not None:
            steps = end - first + 1
            return [before + divide((after - before) * n, steps) for n in range(1, steps)], "interpolation"
        return [self._from_like_days(data.at(slot)) for slot in range(first, end)], "like days"

    def _working(self, moment: datetime) -> bool:
        return moment.weekday() < 5 and moment.date() not in self.holidays

    def _from_like_days(self, instant: int) -> int:
        """The mean at the same local time on the nearest days that are, like this one, working days or not."""
        local = datetime.fromtimestamp(instant, self.data.zone)
        alike = (local + shift for shift in _NEAREST_FIRST if self._working(local + shift) == self._working(local))
        known = (self.sound[at] for moment in alike if (at := int(moment.timestamp())) in self.sound)
        if not (found := list(islice(known, LIKE_DAYS))):
            raise Refused(
                f"No like day within {REACH_DAYS} days has a reading for {moment_label(instant, self.data.zone)}. "
                "Upload more data, or enter a value."
            )
        return divide(sum(found), len(found))
