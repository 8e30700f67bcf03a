"""The meters of one table, and their energy. A table that is sent for one meter is read in the same way."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

from metering.readers import tally
from metering.readers.findings import Findings, Stop, quoted
from metering.readers.intervals.columns import meter_ids, qualifier_columns, tracks
from metering.readers.intervals.columns.channels import Chooser, Rows
from metering.readers.intervals.columns.layout import Layout
from metering.readers.intervals.columns.tracks import MAIN, REACTIVE, RECEIVED, Track, as_real, direction
from metering.readers.intervals.readings import Part, assemble, unsigned
from metering.readers.intervals.rows.sorted_values import SortedValues
from metering.readers.intervals.rows.sorting import BLANK, Records, RowLabel, Sorter
from metering.readers.intervals.rows.values import Source
from metering.readers.tables.dates import read_dates
from metering.readers.tables.headers import key
from metering.readers.tables.table import TOTAL, Table

FindingsOf = Callable[[str], Findings]  # A meter's own, so that a fault in one spoils no other.
_MeterOf = Callable[[RowLabel, int], str]  # From a row's label and the place of a column.


@dataclass(frozen=True)
class _Column:
    number: int | None  # None for a table with a column for each time of day.
    channel: str
    meter: str = ""  # Where its heading names one.


class MeterTable:
    """With `alone`, only one meter is read, and the user says which if there are several. It need not be a `load`."""

    def __init__(
        self, file: str, table: Table, layout: Layout, findings: Findings, *, alone: bool = False, load: bool = True
    ) -> None:
        self.file, self.table, self.layout, self.findings = file, table, layout, findings
        self.alone, self.load = alone, load
        self.id_columns = meter_ids.id_columns(layout)
        self.id_column = None if alone else next(iter(self.id_columns), None)

    def _chooser(self, findings: Findings) -> Chooser:
        return Chooser(self.layout, findings, self.alone, self.load, self.table.blocks)

    def _the_one_meter(self) -> tuple[str, dict[int, str]]:
        """Its ID if the table has one, and the cell that its rows have if there are others."""
        columns = [column for column in self.id_columns if column not in self.layout.named("id")]  # It may be a row's.
        held = tracks.distinct(self.table, self.layout, columns, self.findings)
        for column, ids in held.items():
            if len(ids) > 1:
                prompt = f"The file holds several meters ({self.layout.names[column]}). Which is this one?"
                chosen = self.findings.insist("node", prompt, {name: name for name in ids})
                return chosen.lstrip("'"), {column: chosen}
        return next((ids[0].lstrip("'") for ids in held.values() if ids), ""), {}

    @cached_property
    def _own_meter(self) -> str:
        """For a table that is one meter's: the ID in a title such as `Meter number,123`, or else the file's name."""
        titles = [row for row in self.layout.titles if len(row) > 1 and row[1]]
        stated = next((row[1] for row in titles if key(row[0]) in ("meternumber", "meterid", "meterno")), "")
        is_one_of_several_sheets = not self.table.delimiter and self.findings.options.get("sheet") == "all"
        return stated or (self.table.name if is_one_of_several_sheets else meter_ids.in_name(self.file))

    @cached_property
    def _value_columns(self) -> dict[str, int]:
        layout = self.layout
        labels = [
            *tracks.channel_columns(layout),
            *layout.named(f"{qualifier_columns.UNIT_NAMES}|{qualifier_columns.MULTIPLIER_NAMES}"),
        ]
        columns = tracks.value_columns(layout, [*self.id_columns, *labels], self.findings)
        return columns | {name: column for column, name in enumerate(layout.names) if as_real(name)}

    def _columns(self, findings_of: FindingsOf) -> list[_Column]:
        if self.layout.wide:
            return [_Column(None, MAIN)]
        named = {meter_ids.in_heading(name) for name in self._value_columns} - {""}
        if self.alone or self.id_columns or len(named) < 2 or "column" in self.findings.options:
            chosen = self._chooser(self.findings).columns(self._value_columns)
            return [_Column(column, channel) for column, channel in chosen.items()]
        columns: list[_Column] = []
        for meter, own_columns in self._by_their_headings().items():
            with (own := findings_of(meter)).reading(self.findings.file):
                chosen = self._chooser(own).columns(own_columns)
                columns += [_Column(column, channel, meter) for column, channel in chosen.items()]
        return columns

    def _by_their_headings(self) -> dict[str, dict[str, int]]:
        """Each meter's columns, by what is left of their headings."""
        by_meter: dict[str, dict[str, int]] = defaultdict(dict)
        for name, column in self._value_columns.items():
            meter = meter_ids.in_heading(name)
            if TOTAL.fullmatch(meter or "total"):
                self.findings.warn(self.layout.line, "This column names no meter, and is not used.", name)
            else:
                by_meter[meter][name.replace(meter, "", 1).strip(" _-:|")] = column
        return by_meter

    def parts(self, findings_of: FindingsOf) -> Iterator[tuple[str, str, Part]]:
        """Each meter's ID, a channel, and what the table has of it."""
        sorter, series = self.sort(findings_of)
        values = SortedValues(sorter)
        for track, records in series:
            yield from (
                (track.of, track.channel, part) for part in self._parts(values, track, records, findings_of(track.of))
            )

    def sort(self, findings_of: FindingsOf) -> tuple[Sorter, Iterator[tuple[Track, list[Records]]]]:
        """Makes the pass over the table. Each channel of each meter then comes with its records."""
        meter, where = self._the_one_meter() if self.alone else (self._own_meter, {})
        if not (columns := self._columns(findings_of)):
            raise Stop
        numbers = [column.number for column in columns]
        sorter = Sorter(self.table, self.layout, self.id_column, numbers, self.findings, where)
        sorter.sort()
        if not self.alone:
            self._decide_date_order(sorter)
        self._check_the_column_that_is_asked_for(sorter)

        def meter_of(label: RowLabel, place: int) -> str:
            return columns[place].meter or (meter if self.id_column is None else label.meter)

        return sorter, self._tracks(sorter, columns, meter_of, self._channels(sorter, columns, meter_of, findings_of))

    def _tracks(
        self, sorter: Sorter, columns: list[_Column], meter_of: _MeterOf, channels: dict[tuple[str, int, Rows], str]
    ) -> Iterator[tuple[Track, list[Records]]]:
        waiting = defaultdict(list)
        series_in = Counter((name, place, channel) for (name, place, _), channel in channels.items())
        for label, place, records in sorter.series():
            name, rows = meter_of(label, place), Rows(label.channels, label.units[place])
            if not (name or self.alone):
                self.findings.fail(int(records["line"][0]), "This row names no meter.")
            is_other_fuel = qualifier_columns.is_other_fuel([*rows.channels, rows.unit])
            self.table.tally.mark_all(records["line"], tally.NOT_ELECTRICITY if is_other_fuel else tally.OTHER_ROWS)
            if not (channel := channels.get((name, place, rows))):
                continue
            waiting[whose := (name, place, channel)].append(records)
            if len(waiting[whose]) == series_in[whose]:
                yield self._track(name, columns[place].number, channel, rows), waiting.pop(whose)

    def _decide_date_order(self, sorter: Sorter) -> None:
        """For the whole table, since one meter's few days may not show it."""
        trial = Findings(self.findings.options)
        with trial.reading():
            read_dates(sorter.shared.dates.lines, "", trial, consecutive=True)
        self.findings.questions |= trial.questions
        if trial.open_questions:
            raise Stop
        self.layout.date_order = trial.date_order_used

    def _check_the_column_that_is_asked_for(self, sorter: Sorter) -> None:
        """`column` can also name a channel that the rows give."""
        asked = self.findings.options.get("column")
        if self.alone and not self.layout.wide and all(asked not in label.channels for label in sorter.labels):
            tracks.check_named_column(self._value_columns, self.findings)

    def _channels(
        self, sorter: Sorter, columns: list[_Column], meter_of: _MeterOf, findings_of: FindingsOf
    ) -> dict[tuple[str, int, Rows], str]:
        """By meter, place of its column, and rows."""
        every: dict[tuple[str, int], list[Rows]] = defaultdict(list)
        for label in sorter.first_labels()[::-1]:
            for place in range(len(columns)):
                every[meter_of(label, place), place].append(Rows(label.channels, label.units[place]))
        headings = [self.layout.names[column] for column in sorter.channels]
        channels: dict[tuple[str, int, Rows], str] = {}
        for (meter, place), own_rows in every.items():
            if not self.alone and (
                not meter or all(qualifier_columns.is_other_fuel([*r.channels, r.unit]) for r in own_rows)
            ):
                continue
            with (own := findings_of(meter)).reading(self.findings.file):
                if not self.alone and meter_ids.is_shortened(meter):
                    advice = "Format that column as text."
                    own.fail(None, f"A spreadsheet has shortened the ID to {quoted(meter)}. {advice}")
                chosen = self._chooser(own).rows(own_rows, columns[place].channel, headings)
                channels |= {(meter, place, rows): channel for rows, channel in chosen.items()}
        return channels

    def _track(self, meter: str, column: int | None, channel: str, rows: Rows) -> Track:
        heading = "" if column is None else self.layout.names[column]
        unit = as_real(heading) or as_real(rows.said) if channel == REACTIVE else ""
        return Track(channel, column, of=meter, notes=list(filter(None, [rows.unit, *rows.channels])), unit=unit or "")

    def _parts(self, values: SortedValues, track: Track, series: list[Records], findings: Findings) -> list[Part]:
        source, parts = Source(self.file, self.table, self.layout, track), []
        if all((records["kind"] == BLANK).all() for records in series) and not (self.alone and track.channel == MAIN):
            fate = tally.NO_VALUE
        elif track.channel == REACTIVE:
            return _reactive_parts(values, source, series, findings)
        else:
            with findings.reading(self.findings.file):
                parts.append(values.part(source, series, findings))
            fate = "" if findings.acceptable else "a meter that cannot be read"
        for records in series if fate else ():
            self.table.tally.mark_all(records["line"], fate)
        is_export = track.channel == MAIN and any(direction(note, plain=True) == RECEIVED for note in track.notes)
        return [unsigned(part) if is_export else part for part in parts]


def _reactive_parts(values: SortedValues, source: Source, series: list[Records], findings: Findings) -> list[Part]:
    """Most schedules bill no reactive energy, so a fault in it does not refuse the file."""
    own = Findings(findings.options, findings.on_progress)
    with own.reading():
        part = values.part(source, series, own)
        assemble([part], own)
        if own.acceptable:
            return [part]
    if findings.acceptable:
        cause = next((f" {error.message}" for error in own.errors), "")
        findings.warn(None, f"The reactive energy could not be read, and is left out.{cause}")
    return []
