"""From the cells that were collected for a track to its energy or prices, each with its time."""

from dataclasses import dataclass, replace
from decimal import Decimal

import numpy as np

from metering.readers import tally
from metering.readers.findings import Findings, Stop, quoted
from metering.readers.intervals import registers, units
from metering.readers.intervals.columns import qualifier_columns
from metering.readers.intervals.columns.layout import Layout
from metering.readers.intervals.columns.tracks import Track
from metering.readers.intervals.readings import Part
from metering.readers.intervals.rows import timing
from metering.readers.intervals.rows.cells import Cells
from metering.readers.tables.numbers import read_numbers
from metering.readers.tables.table import Table
from programs.rules.periods import Ints, Mask


@dataclass(frozen=True)
class Source:
    file: str
    table: Table
    layout: Layout
    track: Track
    prices: bool = False

    @property
    def heading(self) -> str:
        return self.layout.names[next(iter(self.layout.wide)) if self.track.column is None else self.track.column]

    def stated_unit(self, findings: Findings) -> str | None:
        """Of the cells that state none of their own."""
        said = [self.track.unit or self.heading, *self.track.notes, self.layout.names[self.layout.stamp.date]]
        return (units.price_unit if self.prices else units.meter_unit)(self.layout, said, findings)


def multipliers_of(source: Source, cells: Cells, findings: Findings) -> list[Decimal]:
    """What each of the cells' distinct multipliers does to a value."""
    applied = {
        text: line for text, line in cells.multipliers.lines.items() if qualifier_columns.is_applied(text, findings)
    }
    numbers = read_numbers(applied, "Multiplier", source.table.delimiter, findings)
    for text, line in applied.items():
        if text not in numbers or not 0 < numbers[text].value < 10**7:
            findings.fail(line, f"{quoted(text)} cannot be a multiplier.")
    return [numbers[text].value if text in applied else Decimal(1) for text in cells.multipliers]


def timed(
    source: Source, cells: Cells, rough_wh: registers.Wh | None, filled: Mask, empty: Mask, findings: Findings
) -> timing.Timing:
    """`rough_wh` is for values that are energy. A running total is asked about first, as it settles the stamps."""
    if rough_wh is not None and "readings" not in findings.options:
        in_file_order = rough_wh[filled]
        for values in (in_file_order, in_file_order[::-1]):
            registers.is_running(values, findings, stated=units.says_running_total(source.heading))
    times = timing.work_out(source.layout, cells, filled, empty, findings)
    if not findings.acceptable:
        raise Stop
    lines = cells["line"]
    source.table.tally.mark_all(lines[times.rows], tally.READ)
    source.table.tally.mark_all(lines, tally.NO_SUCH_HOUR)
    return times


def finished(
    source: Source,
    cells: Cells,
    times: timing.Timing,
    energy: tuple[Ints, Ints],
    filled: Mask,
    findings: Findings,
    *,
    may_run: bool,
) -> Part:
    rows, (whole, rest) = times.rows, energy
    lines, estimated = cells["line"][rows], cells["estimated"][rows].astype(bool) & filled[rows]
    part = Part(
        source.file,
        times.minutes,
        times.starts,
        whole[rows],
        rest[rows],
        filled[rows],
        lines,
        source.track.of,
        estimated,
    )
    if may_run and registers.is_running(part.in_order(), findings, stated=units.says_running_total(source.heading)):
        return replace(part, starts=part.starts + times.read_at_end * times.minutes * 60, running=True)
    return part


def part_of(source: Source, cells: Cells, findings: Findings) -> Part:
    heading, layout, texts = source.heading, source.layout, list(cells.values)
    numbers = read_numbers(cells.values.lines, "" if layout.wide else heading, source.table.delimiter, findings)
    units.check_kind(heading, texts, layout.line or None, findings, prices=source.prices)
    own_unit = units.price_unit_in if source.prices else units.unit_in
    typed = {suffix: own_unit(suffix) for suffix in {number.suffix for number in numbers.values()}}
    stated = source.stated_unit(findings) if None in typed.values() else None
    unit_of = {suffix: unit or stated or "" for suffix, unit in typed.items()}
    multipliers = [Decimal(1)] * len(cells.multipliers) if source.prices else multipliers_of(source, cells, findings)

    which = cells["value"]
    filled = np.array([text in numbers for text in texts])[which]
    sizes = np.array([float(numbers[text].value) if text in numbers else 0.0 for text in texts])[which]
    may_run = not source.prices and all(unit.endswith("h") for unit in unit_of.values())
    watts = units.WATTS[next(iter(unit_of.values()), "Wh")[:-1]] if may_run else 0
    times = timed(source, cells, sizes * watts if may_run else None, filled, sizes == 0, findings)

    pairs, place = np.unique(which * len(multipliers) + cells["multiplier"], return_inverse=True)
    converted = np.zeros((len(pairs), 2), dtype=np.int64)
    for n, pair in enumerate(pairs.tolist()):
        text, multiplier = texts[pair // len(multipliers)], multipliers[pair % len(multipliers)]
        if not (number := numbers.get(text)):
            continue
        unit = unit_of[number.suffix]
        if source.prices:
            value = units.price(number.value, unit)
        else:
            value = units.energy(number.value if multiplier == 1 else number.value * multiplier, unit, times.minutes)
        if abs(value[0]) > units.LARGEST:
            findings.fail(cells.values.lines[text], f"{quoted(text)} is too large to be real in {unit}.", heading)
        converted[n] = value
    whole, rest = converted[place].T
    return finished(source, cells, times, (whole, rest), filled, findings, may_run=may_run)
