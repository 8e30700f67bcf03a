"""A series on a regular grid, put together from the parts that files give."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC

import numpy as np

from metering.readers.files.unpacking import MOST_ROWS
from metering.readers.findings import Findings
from metering.readers.intervals.rows.timing import DAILY
from metering.readers.intervals.units import PARTS_PER_WH
from programs.rules.exact import count_of
from programs.rules.periods import Ints, Mask, moment_label

_SPLIT = "The file seems to hold several series, or a part of the time in a column that is not understood."
_KEEP = {"first": "Keep the first of each", "last": "Keep the last of each"}


@dataclass(frozen=True)
class Part:
    """One channel of one file, in file order. A value is `whole` plus `rest` in PARTS_PER_WH."""

    file: str
    minutes: int
    starts: Ints
    whole: Ints
    rest: Ints
    present: Mask
    lines: Ints
    of: str = ""  # The meter or the location, if the file names it.
    estimated: Mask | None = None  # By whoever sent the file.
    running: bool = False  # Each value is a running total, as it stood at its start.

    @property
    def estimates(self) -> Mask:
        return np.zeros_like(self.present) if self.estimated is None else self.estimated

    def only(self, kept: Mask) -> "Part":
        arrays = {name: getattr(self, name)[kept] for name in ("starts", "whole", "rest", "present", "lines")}
        return replace(self, **arrays, estimated=self.estimates[kept])

    def in_order(self) -> Ints:
        return self.whole[self.present][np.argsort(self.starts[self.present], kind="stable")]


def unsigned(part: Part) -> Part:
    """Some meters write received energy with a minus sign."""
    if (part.whole > 0).any() or ((part.whole == 0) & (part.rest > 0)).any():
        return part
    return replace(part, whole=-part.whole - (part.rest > 0), rest=-part.rest % PARTS_PER_WH)


@dataclass(frozen=True)
class Readings:
    """Whole Wh, or prices in $0.00001 per MWh, in every interval from `start` on.

    Daily prices belong to dates, not instants, and stand at each date's UTC midnight.
    """

    minutes: int
    start: int
    values: Ints
    present: Mask
    conflicting: Mask
    lines: Ints
    estimated: Mask | None = None

    @property
    def estimates(self) -> Mask:
        return np.zeros_like(self.present) if self.estimated is None else self.estimated

    @property
    def end(self) -> int:
        return self.at(len(self.values))

    def at(self, slot: int) -> int:
        return self.start + slot * self.minutes * 60


def assemble(parts: Sequence[Part], findings: Findings) -> Readings:
    lengths = sorted({part.minutes for part in parts})
    if len(lengths) > 1:
        files = {part.minutes: part.file for part in parts}
        listed = " and ".join(f"{minutes} minutes in {files[minutes]}" for minutes in lengths)
        findings.fail(None, f"The intervals differ: {listed}. Send each length in an upload of its own.")
    if len(named := {part.of.casefold().lstrip("0"): part for part in parts if part.of}) > 1:
        listed = " and ".join(f"{part.of} in {part.file}" for part in list(named.values())[:2])
        findings.fail(None, f"The files are about different meters or locations: {listed}. Send each on its own.")
    if len({part.running for part in parts}) > 1:
        findings.fail(None, "Some of the files hold running totals, and some intervals. Send each kind on its own.")
    starts, whole, rest, present, lines, estimates = (
        np.concatenate([getattr(part, name) for part in parts])
        for name in ("starts", "whole", "rest", "present", "lines", "estimates")
    )
    if parts[0].running:  # A total that stands still must not take a Wh from its neighbors' rounding.
        whole, rest = whole + (2 * rest >= PARTS_PER_WH), np.zeros_like(rest)
    if not present.any():
        findings.fail(None, "There are times, but no values for them.")
    seconds, start = lengths[0] * 60, int(starts.min())
    slots = (starts - start) // seconds
    size = int(slots.max()) + 1
    if size > 2 * MOST_ROWS:
        span = f"{moment_label(start, UTC)} to {moment_label(int(starts.max()), UTC)}"
        findings.fail(None, f"The times run from {span}, which is too long. Check the years.")

    rows = np.flatnonzero(present)
    rows = rows[np.argsort(slots[rows], kind="stable")]
    repeated = np.flatnonzero(np.diff(slots[rows]) == 0)
    earlier, later = rows[repeated], rows[repeated + 1]
    differs = (whole[earlier] != whole[later]) | (rest[earlier] != rest[later])
    if same := int((~differs).sum()):
        findings.warn(
            int(lines[later[~differs][0]]), f"{count_of(same, 'row')} repeat an earlier time and value, and count once."
        )
    keep = "first"
    if differs.any():
        clashes = [
            (int(lines[b]), f"{_when(int(starts[a]), lengths[0])} (lines {lines[a]} and {lines[b]})")
            for a, b in zip(earlier[differs][:20], later[differs][:20], strict=True)
        ]
        if differs.sum() > max(len(rows) // 3, 10) and len(parts) == 1:
            findings.fail(
                clashes[0][0], f"Many times have conflicting duplicate values, as at {clashes[0][1]}. {_SPLIT}"
            )
        for line, clash in clashes:
            findings.warn(line, f"Conflicting duplicate: two different values for {clash}.")
        count = count_of(int(differs.sum()), "time has", "times have")
        prompt = f"{count} conflicting duplicate values, the first at {clashes[0][1]}. Which should stand?"
        keep = findings.insist("duplicates", prompt, _KEEP)
    rows = np.delete(rows, repeated + (keep == "first"))

    # Rounding the running total, not each reading, keeps every sum within a Wh of the file's.
    carried = (np.cumsum(rest[rows]) + PARTS_PER_WH // 2) // PARTS_PER_WH
    values, where = np.zeros(size, dtype=np.int64), np.zeros(size, dtype=np.int64)
    values[slots[rows]] = whole[rows] + np.diff(carried, prepend=0)
    where[slots] = lines
    filled, conflicting = np.zeros(size, dtype=bool), np.zeros(size, dtype=bool)
    filled[slots[rows]] = True
    conflicting[slots[later[differs]]] = True
    estimated = np.zeros(size, dtype=bool)
    estimated[slots[rows]] = estimates[rows]
    return Readings(lengths[0], start, values, filled, conflicting, where, estimated)


def _when(instant: int, minutes: int) -> str:
    label = moment_label(instant, UTC)
    return label[:10] if minutes == DAILY else label
