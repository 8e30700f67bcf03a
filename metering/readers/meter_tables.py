"""The meters of one table: which of each one's series are its channels, and their energy."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property

import numpy as np

from metering.readers import beside, meter_ids, tally, units, values
from metering.readers.cells import Cells, with_unit
from metering.readers.dates import read_dates
from metering.readers.findings import Findings, Stop, quoted
from metering.readers.headers import key, unit_in
from metering.readers.layout import Layout
from metering.readers.numbers import shows_its_mark
from metering.readers.readings import Part
from metering.readers.sorting import BLANK, MILLIONTHS, PLAIN, TEXT, Label, Records, Sorter
from metering.readers.tables import TOTAL, Table, cleaned
from metering.readers.tracks import MAIN, REACTIVE, RECEIVED, Track, as_real, choose_channels, direction, value_columns
from metering.readers.values import Source

_NOT_REAL = re.compile(r"(?<![a-z])[km]?va(r|h|rh)?s?(?![a-z])", re.IGNORECASE)
FindingsOf = Callable[[str], Findings]  # A meter's own, so that a fault in one spoils no other.


@dataclass(frozen=True)
class _Series:
    meter: str
    name: str  # Of its channel: its heading and its rows' labels.
    column: int | None
    notes: tuple[str, ...]
    unit_cell: str


class MeterTable:
    def __init__(self, file: str, table: Table, layout: Layout, findings: Findings) -> None:
        self.file, self.table, self.layout, self.findings = file, table, layout, findings
        self.id_column = meter_ids.id_column(layout)
        self.columns: dict[str, int | None] = {"": None} if layout.wide else self._value_columns()
        named = {meter_ids.in_heading(name) for name in self.columns}
        self.by_heading = self.id_column is None and len(named - {""}) > 1 and "column" not in findings.options
        if self.by_heading:
            self._leave_out_totals()
        self.sorter = Sorter(table, layout, self.id_column, list(self.columns.values()), findings)

    def _value_columns(self) -> dict[str, int | None]:
        skipped = [] if self.id_column is None else [self.id_column]
        skipped += _labels(self.layout)
        columns = value_columns(self.layout, skipped, self.findings)
        return {**columns, **{name: n for n, name in enumerate(self.layout.names) if as_real(name)}}

    def _leave_out_totals(self) -> None:
        for name in [name for name in self.columns if TOTAL.fullmatch(meter_ids.in_heading(name) or "total")]:
            self.findings.warn(self.layout.line, "This column names no meter, and is not used.", name)
            del self.columns[name]

    @cached_property
    def _own_meter(self) -> str:
        """For a table that is one meter's: the ID in a title such as `Meter number,123`, or else the file's name."""
        titles = [row for row in self.layout.titles if len(row) > 1 and row[1]]
        stated = next((row[1] for row in titles if key(row[0]) in ("meternumber", "meterid", "meterno")), "")
        is_one_of_several_sheets = not self.table.delimiter and self.findings.options.get("sheet") == "all"
        return stated or (self.table.name if is_one_of_several_sheets else meter_ids.in_name(self.file))

    def _series(self, label: Label, place: int) -> _Series:
        heading, column = self._headings[place]
        meter = label.meter if self.id_column is not None else self._own_meter
        if self.by_heading:
            meter = meter_ids.in_heading(heading)
            heading = heading.replace(meter, "", 1).strip(" _-:|")
        is_told_by_heading = len(self.columns) > 1
        name = " ".join(filter(None, [heading if is_told_by_heading else "", label.channel])) or heading
        return _Series(
            meter, name, column, tuple(filter(None, [label.units[place], label.channel])), label.units[place]
        )

    @cached_property
    def _headings(self) -> list[tuple[str, int | None]]:
        return list(self.columns.items())

    def parts(self, findings_of: FindingsOf) -> Iterator[tuple[str, str, Part]]:
        """Each meter's ID, a channel, and what the table has of it."""
        self.sorter.sort()
        if not self.sorter.times and not self.findings.errors:
            self.findings.error(self.layout.line or None, "There are no rows of data under the header.")
        if not self.findings.acceptable:
            raise Stop
        self._settle_date_order()
        channels = self._channels(findings_of)
        for label, place, records in self.sorter.series():
            series = self._series(label, place)
            fate = tally.NOT_ELECTRICITY if beside.is_other_fuel([*series.notes, series.name]) else tally.OTHER_ROWS
            if not series.meter:
                self.findings.fail(int(records["line"][0]), "This row names no meter.")
            if channel := channels.get(series):
                own = findings_of(series.meter)
                with own.reading(self.findings.file):
                    yield from ((series.meter, channel, part) for part in self._part(series, channel, records, own))
                fate = tally.OTHER_ROWS if own.acceptable else "a meter that cannot be read"
            self.table.tally.mark_all(records["line"], fate)

    def _settle_date_order(self) -> None:
        """For the whole table, since one meter's few days may not show it."""
        trial = Findings(self.findings.options)
        with trial.reading():
            read_dates(self.sorter.shared.dates.lines, "", trial, consecutive=True)
        self.findings.questions |= trial.questions
        if trial.open_questions:
            raise Stop
        self.layout.date_order = trial.date_order_used

    def _channels(self, findings_of: FindingsOf) -> dict[_Series, str]:
        by_meter: dict[str, list[_Series]] = defaultdict(list)
        for label in self.sorter.first_labels():
            for place in range(len(self.columns)):
                series = self._series(label, place)
                if series.meter and not beside.is_other_fuel([*series.notes, series.name]):
                    by_meter[series.meter].append(series)
        channels: dict[_Series, str] = {}
        for meter, every in by_meter.items():
            own = findings_of(meter)
            with own.reading(self.findings.file):
                if meter_ids.is_shortened(meter):
                    own.fail(
                        None, f"A spreadsheet has shortened the ID to {quoted(meter)}. Format that column as text."
                    )
                channels |= self._choose(every, own)
        return channels

    def _choose(self, every: list[_Series], findings: Findings) -> dict[_Series, str]:
        def said(series: _Series) -> str:
            return f"{series.name} {series.unit_cell}"

        reactive = [series for series in every if (as_real(said(series)) or "").endswith("h")]
        real = [series for series in every if not _NOT_REAL.search(said(series))]
        energy = [series for series in real if (unit_in(said(series)) or "").endswith("h")]
        by_name = {series.name: series for series in energy or real}
        if len(by_name) < len(energy or real):
            by_name = {said(series).strip(): series for series in energy or real}
        if not by_name:
            findings.fail(None, "It has no readings of real energy or power.")
        if len(by_name) == 1:
            (name,) = by_name
            chosen = {RECEIVED if direction(name, plain=True) == RECEIVED else MAIN: name}
        else:
            option = "column" if by_name.keys() <= self.columns.keys() else "channel"
            prompt = "Each meter has several channels. Which holds the energy delivered to the customer?"
            chosen = choose_channels(by_name, option, prompt, findings, load=True)
            chosen |= _received_among(by_name, chosen, findings)
        channels = {by_name[name]: channel for channel, name in chosen.items()}
        return channels | {reactive[0]: REACTIVE} if len(reactive) == 1 else channels

    @cached_property
    def _times(self) -> np.ndarray:
        return np.array(self.sorter.times, dtype=np.intc)

    @cached_property
    def _dates(self) -> list[str]:
        return list(self.sorter.shared.dates)

    @cached_property
    def _texts(self) -> list[str]:
        return [cleaned(text) for text in self.sorter.texts]

    @cached_property
    def _decimal_proof(self) -> str:
        """A cell of the table that shows its decimal mark, for a meter whose own do not."""
        return next(filter(shows_its_mark, self._texts), "")

    def _part(self, series: _Series, channel: str, records: Records, findings: Findings) -> list[Part]:
        unit = (as_real(f"{series.name} {series.unit_cell}") or "") if channel == REACTIVE else ""
        track = Track(channel, series.column, of=series.meter, notes=series.notes, unit=unit)
        source = Source(self.file, self.table, self.layout, track)
        cells = self.sorter.cells_of(records, self._times, self._dates)
        if (records["kind"] == BLANK).all():
            self.table.tally.mark_all(records["line"], tally.NO_VALUE)
            return []
        unit_cell = "" if unit else series.unit_cell
        if (records["kind"] != TEXT).all() and (part := _plain_part(source, cells, records, unit_cell, findings)):
            return [part]
        return [values.part_of(source, self._with_texts(cells, records, unit_cell), findings)]

    def _with_texts(self, cells: Cells, records: Records, unit_cell: str) -> Cells:
        def text_of(kind: int, value: int) -> str:
            if kind == PLAIN:
                return str(value // MILLIONTHS) if not value % MILLIONTHS else f"{Decimal(value).scaleb(-6):f}"
            return self._texts[value] if kind == TEXT else ""

        pairs, firsts, which = np.unique(records["value"] * 4 + records["kind"], return_index=True, return_inverse=True)
        numbers = np.zeros(len(pairs), dtype=np.int64)
        for place in np.argsort(firsts).tolist():
            value, kind = divmod(int(pairs[place]), 4)
            text = with_unit(text_of(kind, value), unit_cell)
            numbers[place] = cells.values.number(text, int(records["line"][firsts[place]]))
        cells.values.number(with_unit(self._decimal_proof, unit_cell), int(records["line"][0]))
        cells["value"] = numbers[which]
        return cells


def _labels(layout: Layout) -> list[int]:
    """Columns of numbers that are no readings."""
    return [*layout.named(beside.MULTIPLIER_NAMES), *layout.named(r"channel(id|number|no)?|register")]


def _received_among(by_name: dict[str, _Series], chosen: dict[str, str], findings: Findings) -> dict[str, str]:
    """Channels that are only numbered do not say which of the others is energy received."""
    others = [name for name in by_name if name not in chosen.values()]
    if RECEIVED in chosen or not others or any(map(direction, by_name)):
        return {}
    findings.options = {"received": "none", **findings.options}
    prompt = "Which holds the energy received from the customer?"
    answer = findings.insist("received", prompt, {"none": "None of them", **{name: name for name in others}})
    return {} if answer == "none" else {RECEIVED: answer}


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
