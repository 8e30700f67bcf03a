"""One pass over an interval table that collects a track's times and values, not yet interpreted."""

import re
from array import array
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from metering.readers.dates import read_time, split_stamp
from metering.readers.findings import Findings, quoted
from metering.readers.layout import Layout, Stamp, hour_label, start_of
from metering.readers.numbers import is_blank, looks_numeric
from metering.readers.tables import TOTAL, Table, unit_in
from metering.readers.tracks import UNIT_NAMES, Track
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

    FIELDS = ("line", "date", "clock", "offset", "repeat", "end_date", "end_clock", "value")

    def __getitem__(self, name: str) -> Ints:
        table = np.frombuffer(self.packed, dtype=np.intc).reshape(-1, len(self.FIELDS))
        return table[:, self.FIELDS.index(name)].astype(np.int64)


def _moment(stamp: Stamp, row: list[str], zone_column: int | None) -> tuple[str, int, int, bool] | None:
    if not (parts := split_stamp(row[stamp.date])):
        return None
    if stamp.hour is not None:
        label = hour_label(row[stamp.hour])
        return (parts[0], label[0], NO_OFFSET, label[1]) if label else None
    text = parts[1] if stamp.time is None else row[stamp.time] or "?"
    if not (time := read_time(text if zone_column is None else f"{text or 0} {row[zone_column]}")):
        return None
    return parts[0], time[0], NO_OFFSET if time[1] is None else time[1], False


def _wide_columns(layout: Layout) -> tuple[bool, list[tuple[int, int, bool]]]:
    """Whether the headings are hours' numbers, and each column with its hour or its time of day."""
    labels = {column: hour_label(text) for column, text in layout.wide.items()}
    clocks = all(re.search(":|m$", text.lower()) for text in layout.wide.values())
    if all(labels.values()) and not (clocks and list(labels.values())[-1] == (0, False)):
        hours = [(column, *label) for column, label in labels.items() if label]
        seen = [hour for _, hour, _ in hours]
        return True, [(c, hour, repeat or hour in seen[:n]) for n, (c, hour, repeat) in enumerate(hours)]
    times = [(column, time[0], False) for column, text in layout.wide.items() if (time := read_time(text))]
    return False, [*times[:-1], (times[-1][0], times[-1][1] or DAY, False)]


def _data_rows(
    table: Table, layout: Layout, track: Track, findings: Findings
) -> Iterator[tuple[int, list[str], tuple[str, int, int, bool]]]:
    """The track's rows with their times. Totals are passed over anywhere, and notes below the data."""
    stamp, where = layout.stamp, [(column, text.casefold()) for column, text in track.where.items()]
    shown = [column for column in (stamp.date, stamp.time, stamp.hour) if column is not None]
    valued = list(layout.wide) if track.column is None else [track.column]
    undated: list[int] = []
    header = None
    for line, row in table.rows_under(layout.line, layout.names, findings):
        if where and any(row[column].casefold() != text for column, text in where):
            continue
        for column in layout.ranges:
            row[column] = start_of(row[column])
        if moment := _moment(stamp, row, layout.zone_column):
            if undated or header:
                _refuse_strays(undated, header, findings)
                undated, header = [], None
            yield line, row, moment
            continue
        when = " ".join(row[column] for column in shown).strip()
        has_value = any(looks_numeric(row[column]) for column in valued)
        if any(TOTAL.search(cell) or _SUMMARY.match(cell) for cell in row[: max(shown) + 2]):
            continue
        if _LIKE_A_DATE.match(when) or (when and has_value and not when.endswith(":")):
            blank = next((column for column in shown if not row[column]), None)
            fault = "is not a date and time" if blank is None else f"has nothing under {quoted(layout.names[blank])}"
            findings.error(line, f"{quoted(when)} {fault}.", layout.names[stamp.date if blank is None else blank])
        elif has_value:
            undated.append(line)
        elif any(unit_in(row[column]) not in (None, unit_in(layout.names[column])) for column in valued):
            header = line
    if len(undated) > 1:
        _refuse_strays(undated, None, findings)
    for line in undated[:1]:
        findings.warn(line, "This row has a number but no time. It is taken for a total, and left out.")


def _refuse_strays(undated: list[int], header: int | None, findings: Findings) -> None:
    for line in undated:
        findings.error(line, "This row has a value but no time.")
    if header:
        findings.error(header, "A second table starts here, in another unit. Send each in a file of its own.")


def collect(table: Table, layout: Layout, track: Track, findings: Findings) -> Cells:
    cells = Cells(by_hour=layout.stamp.hour is not None)
    wide: list[tuple[int, int, bool]] = []
    if layout.wide:
        cells.by_hour, wide = _wide_columns(layout)
    unit_column = next(
        (c for c in layout.named(UNIT_NAMES) if layout.mostly(c, str.isalpha) or layout.mostly(c, unit_in)), None
    )
    repeat_column = next(iter(layout.named("dstflag|repeatedhour(flag)?")), None)
    add, dates, values = cells.packed.extend, cells.dates, cells.values

    def value(text: str, row: list[str], line: int) -> int:
        if unit_column is not None and not track.unit and text[-1:].isdigit():
            text = f"{text} {row[unit_column]}".strip()
        return values.number("" if is_blank(text) else text, line)

    for line, row, (day, clock, offset, repeat) in _data_rows(table, layout, track, findings):
        date = dates.number(day, line)
        if track.column is None:
            for column, clock, repeat in wide:
                add((line, date, clock, NO_OFFSET, repeat, -1, 0, value(row[column], row, line)))
            continue
        end_date, end_clock = -1, 0
        if layout.end and (end := _moment(layout.end, row, layout.zone_column)):
            end_date, end_clock = dates.number(end[0], line), end[1]
        elif layout.end:
            findings.error(line, "The interval's end is not a date and time.", layout.names[layout.end.date])
        if layout.duration is not None and row[layout.duration]:
            cells.durations.number(row[layout.duration], line)
        if repeat_column is not None and cells.by_hour and clock == 2:
            repeat = repeat or row[repeat_column].lower() in ("y", "yes", "true")
        add((line, date, clock, offset, repeat, end_date, end_clock, value(row[track.column], row, line)))
    return cells
