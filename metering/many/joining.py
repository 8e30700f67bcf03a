"""One place's months, from the readings of the meters that stood there."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import timedelta, tzinfo
from math import lcm

import numpy as np

from metering.many.directory import Placement
from metering.months import MonthData
from metering.readers.intervals.checks import Flag
from metering.readers.intervals.columns.tracks import MAIN, RECEIVED
from metering.readers.intervals.readings import Readings
from metering.readers.intervals.series import GENERATION
from programs.rules.periods import DAY, midnight

Channels = dict[str, Readings]


def _serving(main: Readings, placement: Placement, zone: tzinfo, *, alone: bool) -> tuple[int, int]:
    """The instants between which a meter's readings count.

    On the day of a change, a meter that comes `alone` must not overwrite the other with the zeros from its time in
    the van.
    """
    start = midnight(placement.first_day, zone) if placement.first_day else main.start
    end = midnight(placement.last_day + timedelta(days=1), zone) if placement.last_day else main.end
    counting = main.at(0) + np.flatnonzero(main.values) * main.minutes * 60
    counting = counting[(counting >= start) & (counting < end)]
    if alone and placement.first_day:
        start = min(int(counting.min(initial=end)), start + DAY)
    if alone and placement.last_day:
        end = max(int(counting.max(initial=start)) + main.minutes * 60, end - DAY)
    return start, end


def placed(channels: Channels, placement: Placement, zone: tzinfo, *, changed_alone: bool) -> Channels:
    """A meter's channels as its place keeps them, on the days when it stood there."""
    if placement.series.kind == GENERATION:  # What it draws at night is far less than what it makes.
        flows = [readings for channel, readings in channels.items() if channel in (MAIN, RECEIVED)]
        channels = {MAIN: max(flows, key=lambda readings: int(readings.values.sum()))} if flows else {}
    if not (placement.first_day or placement.last_day) or not channels:
        return channels
    start, end = _serving(channels.get(MAIN) or next(iter(channels.values())), placement, zone, alone=changed_alone)
    within = {}
    for channel, readings in channels.items():
        starts = readings.start + np.arange(len(readings.values)) * readings.minutes * 60
        inside = (starts >= start) & (starts < end)
        within[channel] = replace(readings, values=readings.values * inside, present=readings.present & inside)
    return within


def added(parts: Sequence[MonthData]) -> MonthData:
    """The old meter's month and the new one's. The interval of the change has a share from each."""
    if len(parts) == 1:
        return parts[0]
    minutes = lcm(*(part.minutes for part in parts))
    total = MonthData.empty(parts[0].month, parts[0].zone, minutes)
    size = len(total.values)
    values = np.sum([part.values.reshape(size, -1).sum(axis=1) for part in parts], axis=0)
    whole = np.any([part.present.reshape(size, -1).all(axis=1) for part in parts], axis=0)
    shared = np.sum([part.present.reshape(size, -1).any(axis=1) for part in parts], axis=0) > 1
    flags = np.bitwise_or.reduce([np.bitwise_or.reduce(part.flags.reshape(size, -1), axis=1) for part in parts])
    present = whole | shared
    flags = np.where(present, flags & ~int(Flag.MISSING), int(Flag.MISSING))
    return replace(total, values=values * present, uploaded=values * present, flags=flags)
