"""From a sorted table's records to a series' energy or prices."""

from collections.abc import Sequence
from decimal import Decimal
from functools import cached_property

import numpy as np

from metering.readers import tally
from metering.readers.findings import Findings
from metering.readers.intervals import units
from metering.readers.intervals.columns.tracks import Track
from metering.readers.intervals.readings import Part
from metering.readers.intervals.rows import values
from metering.readers.intervals.rows.cells import Cells, with_unit
from metering.readers.intervals.rows.sorting import MILLIONTHS, PLAIN, TEXT, Records, Sorter
from metering.readers.intervals.rows.values import Source
from metering.readers.tables.headers import unit_in
from metering.readers.tables.numbers import is_blank, shows_its_mark
from metering.readers.tables.table import cleaned
from programs.rules.periods import Ints


class SortedValues:
    """Of a sorter that has made its pass."""

    def __init__(self, sorter: Sorter) -> None:
        self.sorter = sorter
        self._times = np.array(sorter.times, dtype=np.intc)
        self._dates = list(sorter.shared.dates)
        self._texts = [cleaned(text) for text in sorter.texts]

    @cached_property
    def _decimal_proof(self) -> str:
        """A cell of the table that shows its decimal mark, for a series whose own do not."""
        return next(filter(shows_its_mark, self._texts), "")

    def _together(self, track: Track, series: Sequence[Records]) -> tuple[Records, list[str], Ints]:
        """The records in the file's order, the unit beside each of their labels, and which label each has."""
        records = np.concatenate(series)
        records = self._without_a_finer_series(records[np.argsort(records["line"], kind="stable")])
        labels, label_of = np.unique(records["label"], return_inverse=True)
        place = self.sorter.place_of(records)
        return records, ["" if track.unit else self.sorter.labels[label].units[place] for label in labels], label_of

    def part(self, source: Source, series: Sequence[Records], findings: Findings) -> Part:
        """`series` are of one column, and are read together."""
        records, unit_cells, _ = self._together(source.track, series)
        if not source.prices and len(set(unit_cells)) == 1 and (records["kind"] != TEXT).all():
            cells = self.sorter.cells_of(records, self._times, self._dates)
            if part := _plain_part(source, cells, records, unit_cells[0], findings):
                return part
        return values.part_of(source, self.cells(source.track, series), findings)

    def _text_of(self, kind: int, value: int) -> str:
        if kind == PLAIN:
            return str(value // MILLIONTHS) if not value % MILLIONTHS else f"{Decimal(value).scaleb(-6):f}"
        return self._texts[value] if kind == TEXT else ""

    def _without_a_finer_series(self, records: Records) -> Records:
        """A column with its own interval lengths has neither length nor value in the rows of a finer one beside it."""
        place = self.sorter.place_of(records)
        if self.sorter.durations[place] == self.sorter.layout.duration:
            return records
        is_own = np.array(
            [
                bool(self.sorter.labels[label].durations[place]) or not is_blank(self._text_of(kind, value))
                for label, kind, value in records[["label", "kind", "value"]].tolist()
            ]
        )
        self.sorter.table.tally.mark_all(records["line"][~is_own], tally.NO_VALUE)
        return records[is_own] if is_own.any() else records

    def cells(self, track: Track, series: Sequence[Records]) -> Cells:
        """Each distinct value is written once, with the unit that stands beside it."""
        records, unit_cells, label_of = self._together(track, series)
        cells = self.sorter.cells_of(records, self._times, self._dates)
        _, value_of = np.unique(records["value"] * 4 + records["kind"], return_inverse=True)
        _, unit_of = np.unique(unit_cells, return_inverse=True)
        pairs = value_of * len(unit_cells) + unit_of[label_of]
        _, firsts, pair_of = np.unique(pairs, return_index=True, return_inverse=True)
        numbers = np.zeros(len(firsts), dtype=np.int64)
        for pair in np.argsort(firsts).tolist():
            first = records[firsts[pair]]
            text = with_unit(self._text_of(int(first["kind"]), int(first["value"])), unit_cells[label_of[firsts[pair]]])
            numbers[pair] = cells.values.number(text, int(first["line"]))
        if self.sorter.meter is not None or len(self.sorter.columns) > 1:
            cells.values.number(with_unit(self._decimal_proof, unit_cells[0]), int(records["line"][0]))
        cells["value"] = numbers[pair_of]
        return cells


def _plain_part(source: Source, cells: Cells, records: Records, unit_cell: str, findings: Findings) -> Part | None:
    """`values.part_of` for plain decimals, in whole-number arithmetic. None if they need its care after all."""
    if unit_cell and not unit_in(unit_cell):
        return None
    units.check_kind(source.heading, (), source.layout.line or None, findings, prices=False)
    unit = unit_in(unit_cell) or source.stated_unit(findings) or ""
    multipliers = values.multipliers_of(source, cells, findings)
    watts = units.WATTS.get(unit.removesuffix("h"), 0)
    sizes = records["value"] / MILLIONTHS
    if any(one % 1 for one in multipliers) or abs(sizes).max() * float(max(multipliers)) * watts >= units.LARGEST:
        return None
    filled, may_run = records["kind"] == PLAIN, unit.endswith("h")
    times = values.timed(source, cells, sizes * watts if may_run else None, filled, sizes == 0, findings)
    millionths = records["value"] * np.array(list(map(int, multipliers)))[cells["multiplier"]]
    scale, hour = watts * (60 if may_run else times.minutes), 60 * MILLIONTHS
    hours, left = np.divmod(millionths, hour)
    whole, rest = np.divmod(left * scale, hour)
    energy = hours * scale + whole, rest * (units.PARTS_PER_WH // hour)
    return values.finished(source, cells, times, energy, filled, findings, may_run=may_run)
