"""The times and values of an interval table's rows, not yet interpreted."""

import re
from array import array
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from metering.readers import tally
from metering.readers.findings import Findings, quoted
from metering.readers.intervals.columns import qualifier_columns
from metering.readers.intervals.columns.layout import Layout, Stamp, hour_label, start_of
from metering.readers.tables.dates import read_time, split_stamp
from metering.readers.tables.numbers import is_blank, looks_numeric
from metering.readers.tables.table import TOTAL, Table, unit_in
from programs.rules.periods import DAY, Ints

NO_OFFSET = 10**6
_SUMMARY = re.compile(r"[\W_]*(average|avg|mean|max|min|peak|count)", re.IGNORECASE)
_LIKE_A_DATE = re.compile(r"\d+[-/.]\d|\d+[-/]?$")


class Distinct(dict[str, int]):
    """Numbers each distinct text, and remembers the line on which it first stood."""

    def __init__(self) -> None:
        self.lines: dict[str, int] = {}

    def number(self, text: str, line: int) -> int:
        if text not in self:
            self[text], self.lines[text] = len(self), line
        return self[text]


@dataclass
class Cells:
    """Parallel columns, one place a reading. `clock` is seconds into the day, or an hour's number."""

    dates: Distinct = field(default_factory=Distinct)
    values: Distinct = field(default_factory=Distinct)
    durations: Distinct = field(default_factory=Distinct)
    by_hour: bool = False
    packed: "array[int]" = field(default_factory=lambda: array("i"))
    multipliers: Distinct = field(default_factory=Distinct)

    FIELDS = ("line", "date", "clock", "offset", "repeat", "end_date", "end_clock", "value", "multiplier", "estimated")

    def __getitem__(self, name: str) -> Ints:
        table = np.frombuffer(self.packed, dtype=np.intc).reshape(-1, len(self.FIELDS))
        return table[:, self.FIELDS.index(name)].astype(np.int64)

    def __setitem__(self, name: str, values: Ints) -> None:
        np.frombuffer(self.packed, dtype=np.intc).reshape(-1, len(self.FIELDS))[:, self.FIELDS.index(name)] = values


def moment_in(stamp: Stamp, row: list[str], zone_column: int | None) -> tuple[str, int, int, bool] | None:
    if not (parts := split_stamp(row[stamp.date])):
        return None
    if stamp.hour is not None:
        label = hour_label(row[stamp.hour])
        return (parts[0], label[0], NO_OFFSET, label[1]) if label else None
    text = parts[1] if stamp.time is None else row[stamp.time] or "?"
    if not (time := read_time(text if zone_column is None else f"{text or 0} {row[zone_column]}")):
        return None
    return parts[0], time[0], NO_OFFSET if time[1] is None else time[1], False


def wide_columns(layout: Layout) -> tuple[bool, list[tuple[int, int, bool]]]:
    """Whether the headings are hours' numbers, and each column with its hour or its time of day."""
    labels = {column: hour_label(text) for column, text in layout.wide.items()}
    clocks = all(re.search(":|m$", text.lower()) for text in layout.wide.values())
    if all(labels.values()) and not (clocks and list(labels.values())[-1] == (0, False)):
        hours = [(column, *label) for column, label in labels.items() if label]
        seen = [hour for _, hour, _ in hours]
        return True, [(c, hour, repeat or hour in seen[:n]) for n, (c, hour, repeat) in enumerate(hours)]
    times = [(column, time[0], False) for column, text in layout.wide.items() if (time := read_time(text))]
    return False, [*times[:-1], (times[-1][0], times[-1][1] or DAY, False)]


class Strays:
    """The rows that have no time. Totals are passed over anywhere, and notes below the data."""

    def __init__(self, table: Table, layout: Layout, valued: Sequence[int], findings: Findings) -> None:
        self.tally, self.layout, self.valued, self.findings = table.tally, layout, valued, findings
        stamp = layout.stamp
        self.shown = [column for column in (stamp.date, stamp.time, stamp.hour) if column is not None]
        self.undated: list[int] = []
        self.second_header: int | None = None

    def meet(self, line: int, row: list[str]) -> None:
        names, shown = self.layout.names, self.shown
        when = " ".join(row[column] for column in shown).strip()
        has_value = any(looks_numeric(row[column]) for column in self.valued)
        if any(TOTAL.search(cell) or _SUMMARY.match(cell) for cell in row[: max(shown) + 2]):
            self.tally.mark(line, tally.TOTAL_ROW)
        elif qualifier_columns.is_other_fuel(row):
            self.tally.mark(line, tally.NOT_ELECTRICITY)
            self.findings.warn(None, "The rows of gas or water are passed over.")
        elif _LIKE_A_DATE.match(when) or (when and has_value and not when.endswith(":")):
            blank = next((column for column in shown if not row[column]), None)
            fault = "is not a date and time" if blank is None else f"has nothing under {quoted(names[blank])}"
            self.findings.error(line, f"{quoted(when)} {fault}.", names[shown[0] if blank is None else blank])
        elif has_value and not when:
            self.undated.append(line)
        else:
            self.tally.mark(line, tally.NOTE)
            headings = [row[column] for column in self.valued if not looks_numeric(row[column])]
            if not {unit_in(heading) for heading in headings} <= {None, *(unit_in(names[c]) for c in self.valued)}:
                self.second_header = line

    def data_follows(self) -> None:
        for line in self.undated:
            self.findings.error(line, "This row has a value but no time.")
        if self.second_header:
            why = "A second table starts here, in another unit. Send each in a file of its own."
            self.findings.error(self.second_header, why)
        self.undated, self.second_header = [], None

    def end(self) -> None:
        if len(self.undated) > 1:
            self.second_header = None
            self.data_follows()
        for line in self.undated:
            self.tally.mark(line, tally.TOTAL_ROW)
            self.findings.warn(line, "This row has a number but no time. It is taken for a total, and left out.")


Times = tuple[int, int, int, int, int, int]  # The FIELDS from `date` to `end_clock`.


class Clocks:
    """Reads the times of a table's rows, numbering their dates in `cells`."""

    def __init__(self, layout: Layout, cells: Cells, findings: Findings) -> None:
        self.layout, self.cells, self.findings = layout, cells, findings
        cells.by_hour = layout.stamp.hour is not None
        self.wide: list[tuple[int, int, bool]] = []
        if layout.wide:
            cells.by_hour, self.wide = wide_columns(layout)
        self.repeat_column = next(iter(layout.named("dstflag|repeatedhour(flag)?")), None)

    @property
    def columns(self) -> list[int]:
        """All that `of` looks at."""
        stamps = filter(None, (self.layout.stamp, self.layout.end))
        own = {column for stamp in stamps for column in (stamp.date, stamp.time, stamp.hour)}
        return sorted(column for column in {*own, self.layout.zone_column, self.repeat_column} if column is not None)

    def of(self, line: int, row: list[str]) -> Times | None:
        layout, dates = self.layout, self.cells.dates
        if layout.ranges:
            row = [start_of(cell) if column in layout.ranges else cell for column, cell in enumerate(row)]
        if not (moment := moment_in(layout.stamp, row, layout.zone_column)):
            return None
        day, clock, offset, repeat = moment
        date, end_date, end_clock = dates.number(day, line), -1, 0
        if layout.end and (end := moment_in(layout.end, row, layout.zone_column)):
            end_date, end_clock = dates.number(end[0], line), end[1]
        elif layout.end:
            self.findings.error(line, "The interval's end is not a date and time.", layout.names[layout.end.date])
        if self.repeat_column is not None and self.cells.by_hour and clock == 2:
            repeat = repeat or row[self.repeat_column].lower() in ("y", "yes", "true")
        return date, clock, offset, repeat, end_date, end_clock


def with_unit(text: str, unit: str) -> str:
    """A value as if the unit in the cell beside it had been typed after it."""
    if is_blank(text):
        return ""
    return f"{text} {unit}".strip() if text[-1].isdigit() else text
