"""What looks wrong in a month of readings."""

from collections.abc import Iterator
from enum import IntFlag

import numpy as np

from programs.rules.periods import Ints, Mask

SPIKE_FLOOR_W = 25_000  # An oven and a car charger together are no spike.
FEWEST_TO_COMPARE = 6


class Flag(IntFlag):
    """Stored with each reading, so the values are part of the data format."""

    MISSING = 1
    SPIKE = 2
    NEGATIVE = 4
    ABOVE_NAMEPLATE = 8
    CONFLICT = 16
    ESTIMATED = 32
    CORRECTED = 64
    ACCEPTED = 128
    SENT_AS_ESTIMATE = 256


SUSPECT_FLAGS = Flag.SPIKE | Flag.NEGATIVE | Flag.ABOVE_NAMEPLATE | Flag.CONFLICT
REVIEWED = Flag.ESTIMATED | Flag.CORRECTED | Flag.ACCEPTED
ESTIMATES = Flag.ESTIMATED | Flag.SENT_AS_ESTIMATE
BLOCKING = Flag.MISSING | Flag.SPIKE
LABELS = {
    Flag.MISSING: "Gap",
    Flag.SPIKE: "Spike",
    Flag.NEGATIVE: "Negative load",
    Flag.ABOVE_NAMEPLATE: "Output above nameplate",
    Flag.CONFLICT: "Conflicting duplicate",
    Flag.ESTIMATED: "Estimated",
    Flag.CORRECTED: "Corrected",
    Flag.ACCEPTED: "Accepted",
    Flag.SENT_AS_ESTIMATE: "Sent as an estimate",
}


def spikes(wh: Ints, present: Mask, minutes: int) -> Mask:
    """Readings far above the month's own range, which runs from its 5th percentile to its 95th."""
    positive = wh[present & (wh > 0)]
    if len(positive) < FEWEST_TO_COMPARE:
        return np.zeros(len(wh), dtype=bool)
    low, high = (int(value) for value in np.quantile(positive, [0.05, 0.95], method="lower"))
    return present & (wh > high + max(high // 2, 3 * (high - low), SPIKE_FLOOR_W * minutes // 60))


def suspect_readings(
    wh: Ints, present: Mask, minutes: int, *, load: bool, nameplate_w: int | None = None
) -> dict[Flag, Mask]:
    found = {Flag.SPIKE: spikes(wh, present, minutes)}
    if load:
        found[Flag.NEGATIVE] = present & (wh < 0)
    if nameplate_w:
        # A reading can hold one Wh carried from its neighbors' rounding.
        found[Flag.ABOVE_NAMEPLATE] = present & ((wh - 1) * 60 > nameplate_w * minutes)
        found[Flag.SPIKE] &= found[Flag.ABOVE_NAMEPLATE]  # A windy hour in a calm month is no spike.
    return found


def runs(mask: Mask) -> Iterator[tuple[int, int]]:
    """Each unbroken stretch, as its first slot and the slot after its last."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return zip(edges[::2], edges[1::2], strict=True)
