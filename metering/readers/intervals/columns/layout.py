"""Finds the header of an interval table, and which of its columns tell the time."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import UTC, tzinfo

from metering.readers.intervals.zones import offset_of, zone_stated
from metering.readers.tables.dates import read_time, split_stamp
from metering.readers.tables.numbers import is_blank, looks_numeric
from metering.readers.tables.table import Row, Table, key, unit_in, with_units, words

_DATE_WORDS = re.compile(r"date|time|day|stamp|interval|period|start|end|begin|hour|utc|gmt|^from$|^to$|^dt$|^ts$")
_QUANTITY_WORDS = re.compile(r"usage|load|value|demand|energy|consum|output|generat|total|quantity")
_END_WORDS = {"end", "ends", "ending", "ended", "to", "he", "stop", "until"}
RANGE = re.compile(r"(.*\d:\d\d(?: ?[ap]m)?)\s*(?:-|–|to)\s*((?:\S+ )?\d\d?:\d\d(?::00)?(?: ?[ap]m)?)", re.IGNORECASE)
_OTHER_DATES = re.compile(r"trade|updat|creat|publish|modif|export|retriev|receiv|revis|bill|posted")
_HOUR_HEADING = re.compile(r"(opr|operating|delivery|trade|local)?(he|hb|hr|hour)(?!ly|s).*|ending(hour|hr)")
_HOUR_LABEL = re.compile(
    r"(?:he|hr|h|hour(?:[ _-]?end(?:ing)?)?)?[ _.-]*(\d\d?)(?:(?::00){1,2}|00|\.0)?"
    r"\s*\(?(\*|x|r|b|d|dst|\.1|_2|repeat(?:ed)?)?\)?",
    re.IGNORECASE,
)
_AROUND_LABEL = re.compile(r"^[km]wh?[ _]*|[ _]*[(\[]?(\$ ?/ ?)?[kmg]?wh?[)\]]?$", re.IGNORECASE)


def hour_label(text: str) -> tuple[int, bool] | None:
    """The number in `HE 7`, `07:00` or `2*`, and whether it marks the repeated hour."""
    found = _HOUR_LABEL.fullmatch(text) if not re.fullmatch(r"[12]00", text) else re.match(r"(\d)()", text)
    return (int(found[1]), bool(found[2])) if found and int(found[1]) <= 25 else None


def side_of(heading: str) -> str | None:
    """Whether a heading says that its stamps are the intervals' starts or their ends."""
    joined, parts = key(heading), set(words(heading))
    starts = bool(re.search("start|begin", joined) or parts & {"from", "hb"})
    ends = bool(re.search("(^|interval|hour|period|time|date)end", joined) or parts & _END_WORDS)
    return None if starts == ends else "start" if starts else "end"


@dataclass
class Stamp:
    """The columns that give one moment: a date or whole stamp, and perhaps a time of day or an hour."""

    date: int
    time: int | None = None
    hour: int | None = None


@dataclass
class Layout:
    line: int
    names: list[str]
    titles: list[list[str]]
    sample: list[list[str]]
    dates: list[int]
    ranges: list[int]
    stamp: Stamp = field(init=False)
    end: Stamp | None = None
    side: str | None = None
    zone: tzinfo | None = None
    zone_column: int | None = None
    duration: int | None = None
    wide: dict[int, str] = field(default_factory=dict)  # Column to its hour or time of day.
    daily: bool = False
    timing: set[int] = field(default_factory=set)
    date_order: str = ""  # Where the whole table has shown it, and only a part is being read.

    def cells(self, column: int) -> list[str]:
        return [row[column] for row in self.sample if column < len(row) and not is_blank(row[column])]

    def mostly(self, column: int, test: Callable[[str], object]) -> bool:
        cells = self.cells(column)[:60]
        return sum(bool(test(cell)) for cell in cells) * 2 > len(cells)

    @property
    def is_spp_month(self) -> bool:
        return bool(self.wide and self.named("settlementlocationname") and self.named("pnodename"))

    def named(self, pattern: str) -> list[int]:
        return [column for column, name in enumerate(self.names) if re.fullmatch(pattern, key(name))]


def _names_a_date(heading: str) -> bool:
    """`Hour 19` and `Interval usage` head readings, which at 30 to 60 MW look like a spreadsheet's dates."""
    if hour_label(heading) or (_QUANTITY_WORDS.search(key(heading)) and not re.search("date|time|stamp", key(heading))):
        return False
    return bool(_DATE_WORDS.search(key(heading)))


def _date_columns(names: list[str], rows: list[Row]) -> dict[int, int]:
    """How many of the rows have a date in each column. A bare number is one only under a date's heading."""
    counts: dict[int, int] = {}
    for _, cells in rows:
        for column, cell in enumerate(cells):
            dated = column < len(names) and _names_a_date(names[column])
            cell = cell if split_stamp(cell) else start_of(cell)
            if (
                cell
                and (dated or not cell.isdigit())
                and split_stamp(cell, numeric=dated and not unit_in(names[column]))
            ):
                counts[column] = counts.get(column, 0) + 1
    return counts


def _find_header(sample: list[Row]) -> tuple[int, list[str], int] | None:
    """The header's place in the sample (-1 if there is none), its names, and how many rows it takes."""
    ranked = []
    for first, (_, top) in enumerate(sample[:200]):
        filled = [name for name in top if name]
        if len(top) < 2 or any(split_stamp(name, numeric=False) for name in filled):
            continue
        index, names = with_units(sample, first)
        below = sample[index + 1 : index + 6]
        if not (counts := _date_columns(names, below)):
            continue
        dated = any(column < len(names) and _DATE_WORDS.search(key(names[column])) for column in counts)
        enough = max(counts.values()) >= min(3, len(below))
        adjoining = bool(_date_columns(names, below[:1]))
        if dated or (adjoining and len(filled) >= len(names) - 1 and not any(map(looks_numeric, filled))):
            rank = (enough, adjoining, dated, max(counts.values()), len(filled), -first)
            ranked.append((rank, (index, names, index - first + 1)))
    if ranked:
        return max(ranked)[1]
    for index, (_, cells) in enumerate(sample[:20]):
        if len(cells) > 1 and len(following := sample[index : index + 3]) in _date_columns([], following).values():
            return index - 1, [f"Column {n}" for n in range(1, len(cells) + 1)], 0
    return None


def start_of(cell: str) -> str:
    return found[1] if (found := RANGE.fullmatch(cell)) else cell


def _holds_ranges(column: int, rows: list[Row]) -> bool:
    """A range's end changes from row to row, which tells it from a UTC offset."""
    ends = [found[2] for _, cells in rows if column < len(cells) and (found := RANGE.fullmatch(cells[column]))]
    return len(set(ends)) > max(len(rows) // 3, 2)


def locate(table: Table) -> Layout | None:
    if not (header := _find_header(table.sample)):
        return None
    index, names, height = header
    below = table.sample[index + 1 :]
    counts = _date_columns(names, below[:40])
    dates = sorted(column for column, count in counts.items() if count * 2 > max(counts.values()))
    names = [" ".join(name.split()) for name in names] + [""] * (max(dates) + 1 - len(names))
    names = [name or (f"Column {n + 1}" if n in dates else "") for n, name in enumerate(names)]
    ranges = [column for column in range(len(names)) if _holds_ranges(column, below[:40])]
    for column in ranges:  # "00:00 - 01:00" is read by its start.
        names[column] += " start"
        below = [
            (line, [start_of(cell) if n == column else cell for n, cell in enumerate(cells)]) for line, cells in below
        ]
    rows = [cells for _, cells in below if len(cells) > dates[0] and split_stamp(cells[dates[0]])]
    titles = [cells for _, cells in table.sample[: max(index + 1 - height, 0)]]
    layout = Layout(table.sample[index][0] if index >= 0 else 0, names, titles, rows, dates, ranges, timing=set(dates))
    _assign_timing(layout)
    return layout


def _assign_timing(layout: Layout) -> None:
    names = layout.names
    dates = [column for column in layout.dates if not _OTHER_DATES.search(key(names[column]))] or layout.dates
    dates.sort(key=lambda column: not re.search("flow|deliver", key(names[column])))
    others = [column for column in range(len(names)) if column not in layout.dates]
    hours = [c for c in others if _HOUR_HEADING.fullmatch(key(names[c])) and layout.mostly(c, hour_label)]
    times = [c for c in others if c not in hours and _holds_times(layout, c)]
    for column in [c for c in hours if not all(hour_label(cell) for cell in layout.cells(c) if read_time(cell))]:
        hours.remove(column)  # "Hour ending" over quarter hours.
        times.append(column)
    stamps = [column for column in dates if len(_times_of_day(layout, column) - {0}) > 0]
    labels = {c: "2*" if key(names[c]) in ("dst", "dsthour") else _AROUND_LABEL.sub("", names[c]) for c in others}
    wide = {
        c: label
        for c, label in labels.items()
        if hour_label(label) or (re.search(":|m$", label.lower()) and read_time(label))
    }
    layout.duration = next(iter(layout.named(r"(interval)?(duration|length)(in)?(min(ute)?s?|sec(ond)?s?)?")), None)
    zones = [c for c in layout.named(r"(time)?zone|tz|(utc)?offset") if layout.mostly(c, _is_offset)]
    layout.zone_column = next(iter(zones), None)
    layout.timing |= {*hours, *times, *zones, *([] if layout.duration is None else [layout.duration])}

    start_date, end_date = _start_and_end(layout, dates)
    if len(wide) >= 23 and len(_times_of_day(layout, start_date)) < 3:  # Otherwise they are numbered meters.
        layout.stamp, layout.wide = Stamp(start_date), wide
        layout.timing |= set(wide)
        heading = names[next(iter(wide))]
    elif stamps:
        absolute = [column for column in stamps if _is_absolute(layout, column)]
        start, end = _start_and_end(layout, absolute or stamps)
        layout.stamp, layout.end = Stamp(start), None if end is None else Stamp(end)
        heading = names[start]
    elif hours and not (times and len(set(layout.cells(times[0]))) > len(set(layout.cells(hours[0])))):
        hour, _ = _start_and_end(layout, hours)
        layout.stamp, heading = Stamp(start_date, hour=hour), names[hour]
    elif times:
        start, end = _start_and_end(layout, times)
        layout.stamp, heading = Stamp(start_date, time=start), names[start]
        layout.end = None if end is None else Stamp(start_date if end_date is None else end_date, time=end)
    else:
        layout.stamp, layout.daily, heading = Stamp(start_date), True, names[start_date]
        layout.end = None if end_date is None else Stamp(end_date)
    titles = [" ".join(row) for row in layout.titles]
    said = {
        found[1]
        for title in titles
        if (found := re.search(r"(?:hour|interval)[ -](end|begin|start)(?![a-z]*\W*\d+[-/])", title.lower()))
    }
    layout.side = side_of(heading) or (side_of(said.pop()) if len(said) == 1 else None)
    about_zone = [title for title in titles if re.search(r"zone|times\b|stamps\b", title.lower())]
    stated = (zone_stated(text) for text in [heading, names[layout.stamp.date], *about_zone])
    layout.zone = UTC if layout.is_spp_month else next(filter(None, stated), None)


def _is_offset(cell: str) -> bool:
    return offset_of(cell) is not None


def _holds_times(layout: Layout, column: int) -> bool:
    name = key(layout.names[column])
    if re.search("duration|length", name):
        return False
    if re.fullmatch(r"(local|start|end|interval)?time(ofday)?", name):
        return layout.mostly(column, read_time)
    return layout.mostly(column, lambda cell: re.search(r":|[ap]\.?m", cell.lower()) and read_time(cell))


def _times_of_day(layout: Layout, column: int) -> set[int]:
    stamps = filter(None, map(split_stamp, layout.cells(column)))
    return {time[0] for _, text in stamps if (time := read_time(text))}


def _is_absolute(layout: Layout, column: int) -> bool:
    stamp = split_stamp(layout.cells(column)[0])
    time = read_time(stamp[1]) if stamp else None
    return bool(zone_stated(layout.names[column])) or bool(time and time[1] is not None)


def _start_and_end(layout: Layout, columns: list[int]) -> tuple[int, int | None]:
    """The column to go by, and the one that ends its intervals, if they come as a pair."""
    starts = [column for column in columns if side_of(layout.names[column]) == "start"]
    ends = [column for column in columns if side_of(layout.names[column]) == "end"]
    return (starts or ends or columns)[0], ends[0] if starts and ends else None
