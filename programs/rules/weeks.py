"""A load folded by the hour of the week. With no holidays, each such hour is in one period all month."""

from collections.abc import Sequence
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np

from programs.rules import rates
from programs.rules.periods import Ints, Month, clock
from programs.rules.rates import Hours, Use, Window

HOURS = 7 * 24
Week = int  # A set of the week's hours, one bit each, from the first hour of Monday.
WHOLE_WEEK: Week = 2**HOURS - 1


@lru_cache(maxsize=4096)
def _hours_of(weekdays: frozenset[int], first: int, last: int) -> Week:
    endings = range(first, last + 1) if first <= last else [*range(1, last + 1), *range(first, 25)]
    day = sum(1 << (ending - 1) for ending in endings)
    return sum(day << (24 * weekday) for weekday in weekdays)


def periods(windows: Sequence[Window], use: Use) -> dict[str, Week]:
    """As `rates.time_of_use`."""
    inside = dict.fromkeys(rates.by_precedence(windows), 0)
    for window in windows:
        if window.use in (Use.BOTH, use):
            inside[window.hours] |= _hours_of(window.weekdays, window.first_hour_ending, window.last_hour_ending)
    off_peak = WHOLE_WEEK
    for name, hours in inside.items():
        inside[name] = hours & off_peak
        off_peak &= ~hours
    return {Hours.ALL: WHOLE_WEEK, **inside, Hours.OFF_PEAK: off_peak}


def as_rows(weeks: Sequence[Week]) -> Ints:
    """A row of 0s and 1s for each."""
    packed = b"".join(week.to_bytes(HOURS // 8, "little") for week in weeks)
    return np.unpackbits(np.frombuffer(packed, np.uint8), bitorder="little").reshape(-1, HOURS).astype(np.int64)


@lru_cache(maxsize=32)
def _layout(months: tuple[Month, ...], zone: str, lengths: tuple[int, ...]) -> tuple[Ints, Ints, Ints]:
    """The order that brings together the readings of each month's each hour of the week, and where each begins.

    Last, how many readings each month has in an hour.
    """
    places, steps = [], []
    for place, (month, length) in enumerate(zip(months, lengths, strict=True)):
        hours = clock(month, ZoneInfo(zone))
        per_hour, rest = divmod(length, len(hours.day))
        if rest or not per_hour:
            raise ValueError(f"The load must have a value for each hour of {month.label}, or for each part of one")
        places.append(np.repeat(place * HOURS + hours.weekday * 24 + hours.ending - 1, per_hour))
        steps.append([per_hour])
    every = np.concatenate(places)
    order = np.argsort(every, kind="stable")
    return order, np.searchsorted(every[order], np.arange(len(months) * HOURS)), np.array(steps)


class Folded:
    """A row for each month and a column for each hour of the week: `wh` is the energy, and `w` the highest demand."""

    def __init__(self, months: tuple[Month, ...], zone: str, wh: Sequence[Ints]) -> None:
        order, starts, per_hour = _layout(months, zone, tuple(map(len, wh)))
        in_order = np.concatenate(wh).take(order)
        self.wh = np.add.reduceat(in_order, starts).reshape(-1, HOURS)
        self.w = np.maximum(np.maximum.reduceat(in_order, starts).reshape(-1, HOURS), 0) * per_hour
