"""Running totals: told by their values, and turned into the energy of each interval."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from metering.readers.findings import Findings, Stop
from metering.readers.intervals.readings import Readings
from programs.rules.exact import count_of, kilo, number
from programs.rules.periods import Ints

RUNNING, INTERVAL = "running", "interval"
FEWEST_RISES, FEWEST_SLIGHT_RISES = 10, 5
SMALLEST_DIAL_WH = 10**6
LONGEST_SPREAD_MINUTES = 24 * 60
_CHOICES = {
    RUNNING: "A running total: take the difference between one reading and the next",
    INTERVAL: "The energy in each interval: take the values as they are",
}

Wh = NDArray[np.int64] | NDArray[np.float64]


def _dial(wh: float) -> int:
    """The reading at which a register of this many digits goes back to zero."""
    return 10 ** len(str(int(wh)))


def _rolls_over(before: float, after: float, usual_step: float) -> bool:
    dial = _dial(before)
    return dial >= SMALLEST_DIAL_WH and after + dial - before <= min(dial / 5, 10 * usual_step)


def _starts_again(values: Wh, at: int) -> bool:
    """An inverter's total for the day stands still in the evening, and is back near zero in the morning."""
    return bool(at and values[at] == values[at - 1] and values[at + 1] <= values[at] / 10)


def looks_like_one(wh: Wh) -> bool:
    """A load goes down about as often as it goes up. Zeros are left out, since a device that is asleep sends them."""
    values = wh[wh > 0]
    steps = np.diff(values)
    rises, falls = int((steps > 0).sum()), np.flatnonzero(steps < 0).tolist()
    if rises < max(FEWEST_SLIGHT_RISES, 5 * len(falls)) or (wh < 0).any():
        return False
    largest = float(steps.max())
    unexplained = [
        at for at in falls if not _rolls_over(values[at], values[at + 1], largest) and not _starts_again(values, at)
    ]
    if len(unexplained) > rises // 200:
        return False
    is_slight = steps[steps > 0].sum() * 20 < values.max()
    is_one_morning = len(values) < 100 and wh[0] == 0 and steps[-1] > 0 and (wh == 0).sum() > 1
    return bool(is_slight or (rises >= FEWEST_RISES and not is_one_morning))


def is_running(wh: Wh, findings: Findings, *, stated: bool) -> bool:
    """Asks if the values, or the file's own words, suggest a running total."""
    given, suspected = findings.options.get("readings"), stated or looks_like_one(wh)
    if not suspected and given != RUNNING:
        return False
    why = "The file calls its values a running total." if stated else "The values only rise, like a running total."
    prompt = f"{why if suspected else ''} What does each value hold?".strip()
    if stated and not given:
        findings.error(None, "The file holds a running total. Say to take its differences, or send each interval.")
    if findings.insist("readings", prompt, _CHOICES) == INTERVAL:
        findings.warn(None, "The values look like a running total, and are added up as intervals. Check the total.")
        return False
    steps = np.diff(wh[wh > 0])
    if (steps < 0).sum() > max((steps >= 0).sum() // 4, 1):
        findings.error(None, "The values rise and fall, so they are not a running total. Read them as intervals.")
        raise Stop
    return True


def _read_slots(register: Readings) -> Ints:
    """Leaves out the zeros after which the total carries on, or nothing more comes."""
    slots = np.flatnonzero(register.present)
    values = register.values[slots]
    counting = np.flatnonzero(values)
    if len(counting) < 2:
        return slots
    following = np.searchsorted(counting, np.arange(len(values)))
    before = values[counting[np.maximum(following - 1, 0)]]
    after = values[counting[np.minimum(following, len(counting) - 1)]]
    starts_at_zero = (following == 0) & (after <= 2 * np.diff(values[counting]).max())
    return slots[(values != 0) | (after < before) | starts_at_zero]


def _energies(values: Ints, lines: Ints, findings: Findings) -> Ints:
    """The Wh between each reading and the next, or -1 where that cannot be known."""
    steps = np.diff(values)
    largest = int(steps.max(initial=0))
    for at in np.flatnonzero(steps < 0).tolist():
        before, after, line = int(values[at]), int(values[at + 1]), int(lines[at + 1]) or None
        change = f"from {number(kilo(before))} kWh to {number(kilo(after))}"
        if _rolls_over(before, after, largest or before):
            steps[at] += _dial(before)
            findings.warn(line, f"The running total rolls over, {change}.")
        elif after == 0 or _starts_again(values, at):
            steps[at] = after
        else:
            steps[at] = -1
            findings.warn(line, f"The running total falls {change}, so that interval is a gap.")
    return steps


def differences(register: Readings, findings: Findings) -> Readings:
    """`register` holds each total at the start of its slot. Energy across missing readings is spread evenly."""
    slots = _read_slots(register)
    if len(slots) < 2:
        findings.fail(None, "A running total needs two readings to show any energy.")
    energies, lengths = _energies(register.values[slots], register.lines[slots], findings), np.diff(slots)
    too_long = (lengths * register.minutes > LONGEST_SPREAD_MINUTES) & (energies > 0)
    if too_long.any():
        lost = f"{number(kilo(int(energies[too_long].sum())))} kWh"
        gaps = count_of(int(too_long.sum()), "gap")
        findings.warn(None, f"{lost} fall in {gaps} of over a day, and are in no interval. Estimate them.")
    is_known = (energies >= 0) & ~too_long
    each, left = np.divmod(energies * is_known, lengths)
    place = np.arange(slots[0], slots[-1]) - np.repeat(slots[:-1], lengths)
    span = slice(slots[0], slots[-1])
    is_spread = np.repeat(is_known & (lengths > 1) & (energies > 0), lengths)
    return replace(
        register,
        start=register.at(int(slots[0])),
        values=np.repeat(each, lengths) + (place < np.repeat(left, lengths)),
        present=np.repeat(is_known, lengths),
        conflicting=register.conflicting[span],
        lines=register.lines[span],
        estimated=register.estimates[span] | is_spread,
    )
