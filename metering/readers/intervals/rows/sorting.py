"""The one pass over a table of intervals, which sorts its readings by series on disk.

Each distinct time and label is read once.
"""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, compress, repeat
from operator import itemgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from metering.readers import tally
from metering.readers.files.spool import Spool
from metering.readers.findings import Findings, Stop
from metering.readers.intervals.columns import qualifier_columns
from metering.readers.intervals.columns.layout import Layout
from metering.readers.intervals.columns.tracks import channel_columns
from metering.readers.intervals.rows.batches import Batch, batches
from metering.readers.intervals.rows.cells import NO_OFFSET, Cells, Clocks, Distinct, Strays, Times
from metering.readers.tables.numbers import is_blank
from metering.readers.tables.table import Table, cleaned
from programs.rules.periods import Ints

BLANK, PLAIN, TEXT = range(3)  # A plain value is kept in millionths, and any other by its number in `texts`.
MILLIONTHS = 10**6
SERIES_A_BIN, RECORDS_A_FLUSH = 16, 500_000
RECORD = np.dtype(
    [
        *((name, np.int32) for name in ("series", "line", "times", "label")),
        ("value", np.int64),
        ("column", np.int32),
        ("kind", np.int8),
        ("estimated", np.bool_),
    ]
)
Records = NDArray[Any]

_ALL_PLAIN = re.compile(r"(?:(?:-?(?:[0-9]{1,9}+(?:\.[0-9]{1,6}+)?|\.[0-9]{1,6}+))?\n)*+")
_NEW, _NONE = -2, -1


@dataclass(frozen=True)
class RowLabel:
    """What a row says about its values. Rows that differ only in the last two are one series."""

    meter: str
    channels: tuple[str, ...]  # One for each column that can name a channel.
    units: tuple[str, ...]  # This and `durations` have one for each column of values.
    multiplier: str
    durations: tuple[str, ...]


class _Codes:
    """Numbers what some columns hold, calling `read(line, row)` for the first row with each combination."""

    def __init__(self, columns: Sequence[int], read: Callable[[int, list[str]], int]) -> None:
        self.key = itemgetter(*columns) if columns else lambda row: ""
        self.read = read
        self.known: dict[Any, int] = {}

    def of(self, lines: Ints, rows: list[list[str]]) -> Ints:
        keys = list(map(self.key, rows))
        codes = np.fromiter(map(self.known.get, keys, repeat(_NEW)), np.int64, len(keys))
        for place in np.flatnonzero(codes == _NEW).tolist():
            if keys[place] not in self.known:
                self.known[keys[place]] = self.read(int(lines[place]), list(map(cleaned, rows[place])))
            codes[place] = self.known[keys[place]]
        return codes


class Sorter:
    """`columns` hold the values. A table with a column for each time of day has the one entry None.

    With `where`, only the rows that have those texts in those columns are read.
    """

    def __init__(
        self,
        table: Table,
        layout: Layout,
        meter: int | None,
        columns: Sequence[int | None],
        findings: Findings,
        where: Mapping[int, str] | None = None,
    ) -> None:
        self.where = where or {}
        self.table, self.layout, self.meter, self.columns, self.findings = table, layout, meter, columns, findings
        self.shared = Cells()  # Holds the whole table's dates.
        self.clocks = Clocks(layout, self.shared, findings)
        self.valued = [column for column, _, _ in self.clocks.wide] or [c for c in columns if c is not None]
        self.times: list[Times] = []
        self.labels: list[RowLabel] = []
        self.texts = Distinct()
        self._groups: dict[tuple[str, ...], int] = {}
        self._group_of_label: list[int] = []
        self._spool: Spool[int, Records] = Spool()
        self._waiting: list[Records] = []
        self.channels = [column for column in channel_columns(layout) if column not in (meter, *self.valued)]
        self.units = [qualifier_columns.unit_column(layout, column) for column in columns]
        self._multiplier = qualifier_columns.multiplier_column(layout)
        self.durations = [qualifier_columns.duration_column(layout, column) for column in columns]

    def _read_times(self, line: int, row: list[str]) -> int:
        if not (times := self.clocks.of(line, row)):
            return _NONE
        self.times.append(times)
        return len(self.times) - 1

    def _read_label(self, line: int, row: list[str]) -> int:
        def cell(column: int | None) -> str:
            return "" if column is None or is_blank(row[column]) else row[column]

        channels = tuple(
            "" if qualifier_columns.is_a_quality(row[column]) else cell(column) for column in self.channels
        )
        units, durations = tuple(map(cell, self.units)), tuple(map(cell, self.durations))
        label = RowLabel(cell(self.meter).lstrip("'"), channels, units, cell(self._multiplier), durations)
        group = (label.meter, *(text.casefold() for text in (*channels, *units)))
        self._group_of_label.append(self._groups.setdefault(group, len(self._groups)))
        self.labels.append(label)
        return len(self.labels) - 1

    def sort(self) -> None:
        names, qualities = self.layout.names, qualifier_columns.quality_columns(self.layout)
        labelling = {self.meter, *self.channels, *self.units, self._multiplier, *self.durations}
        times = _Codes(self.clocks.columns, self._read_times)
        labels = _Codes(sorted(column for column in labelling if column is not None), self._read_label)
        estimates = _Codes(
            qualities, lambda _, row: any(qualifier_columns.says_estimated(names[c], row[c]) for c in qualities)
        )
        strays = Strays(self.table, self.layout, self.valued, self.findings)
        for lines, rows in self._wanted_batches():
            codes = times.of(lines, rows)
            if (codes == _NONE).any() or strays.undated or strays.second_header:
                self._meet_strays(lines, rows, codes != _NONE, strays)
                rows = [row for row, code in zip(rows, codes.tolist(), strict=True) if code != _NONE]
                lines, codes = lines[codes != _NONE], codes[codes != _NONE]
            if rows:
                self._add(lines, rows, codes, labels.of(lines, rows), estimates.of(lines, rows))
        strays.end()
        self._flush()
        if not self.times and not self.findings.errors:
            self.findings.error(self.layout.line or None, "There are no rows of data under the header.")
        if self.findings.errors or not self.times:
            raise Stop

    def _wanted_batches(self) -> Iterator[Batch]:
        texts = {column: text.casefold() for column, text in self.where.items()}
        is_wanted = _Codes(list(texts), lambda _, row: all(row[c].casefold() == text for c, text in texts.items()))
        for lines, rows in batches(self.table, self.layout, self.findings):
            wanted = is_wanted.of(lines, rows).astype(bool) if texts else np.ones(len(rows), dtype=bool)
            for place in np.flatnonzero(~wanted).tolist():
                if not self._is_no_data(int(lines[place]), rows[place]):
                    self.table.tally.mark(int(lines[place]), tally.OTHER_ROWS)
            yield lines[wanted], list(compress(rows, wanted.tolist()))

    def _is_no_data(self, line: int, cells: list[str]) -> bool:
        """Accounts for an empty row, or a repeat of the header."""
        if not any(cells):
            self.table.tally.forget(line)
        elif all(cell == name for cell, name in zip(cells, self.layout.names, strict=False)):
            self.table.tally.mark(line, tally.HEADER)
        else:
            return False
        return True

    def _meet_strays(self, lines: Ints, rows: list[list[str]], is_timed: Any, strays: Strays) -> None:
        for line, row, has_time in zip(lines.tolist(), rows, is_timed.tolist(), strict=True):
            if has_time:
                if strays.undated or strays.second_header:
                    strays.data_follows()
            elif not self._is_no_data(line, cells := list(map(cleaned, row))):
                strays.meet(line, cells)

    def _add(self, lines: Ints, rows: list[list[str]], times: Ints, labels: Ints, estimated: Ints) -> None:
        width = len(self.valued)
        picked = map(itemgetter(*self.valued), rows)
        texts: list[str] = list(picked if width == 1 else chain.from_iterable(picked))
        records = np.zeros((len(rows), width), RECORD)
        groups = np.array(self._group_of_label)[labels] * len(self.columns)
        records["series"] = groups[:, None] + (0 if self.clocks.wide else np.arange(width))
        records["column"] = np.arange(width)
        for name, values in {"line": lines, "times": times, "label": labels, "estimated": estimated}.items():
            records[name] = values[:, None]
        flat = records.reshape(-1)
        flat["kind"], flat["value"] = self._values(texts, flat["line"])
        self._waiting.append(flat)
        if sum(map(len, self._waiting)) >= RECORDS_A_FLUSH:
            self._flush()

    def _values(self, texts: list[str], lines: Ints) -> tuple[Any, Ints]:
        """Fifteen digits pass through a float unharmed. With semicolons, a point may not be a decimal mark."""
        joined = "\n".join(texts) + "\n"
        if self.table.delimiter != ";" and joined.count("\n") == len(texts) and _ALL_PLAIN.fullmatch(joined):
            sizes = np.fromiter(map(float, (text or "nan" for text in texts) if "" in texts else texts), np.float64)
            return np.where(np.isnan(sizes), BLANK, PLAIN), np.rint(np.nan_to_num(sizes) * MILLIONTHS).astype(np.int64)
        numbers = [self.texts.number(text, line) for text, line in zip(texts, lines.tolist(), strict=True)]
        return TEXT, np.array(numbers, dtype=np.int64)

    def _flush(self) -> None:
        if not self._waiting:
            return
        records, self._waiting = np.concatenate(self._waiting), []
        for number, some in _split(records, records["series"] // SERIES_A_BIN):
            self._spool.put(number, some)

    def series(self) -> Iterator[tuple[RowLabel, int, Records]]:
        """Each series' first label, the place of its column in `columns`, and its records in the file's order."""
        for number in sorted(self._spool.places):
            records = np.concatenate(self._spool.get(number))
            for series, own in _split(records, records["series"]):
                yield self.labels[own["label"][0]], series % len(self.columns), own
        self._spool.close()

    def first_labels(self) -> list[RowLabel]:
        """One for each meter, channel and unit."""
        return list(dict(reversed(list(zip(self._group_of_label, self.labels, strict=True)))).values())

    def place_of(self, records: Records) -> int:
        """Of their column, in `columns`."""
        return int(records["series"][0]) % len(self.columns)

    def cells_of(self, records: Records, times: NDArray[np.intc], dates: Sequence[str]) -> Cells:
        """All but their values. `times` and `dates` are the table's, as sequences."""
        table = np.zeros((len(records), len(Cells.FIELDS)), dtype=np.intc)
        table[:, 0], table[:, 1:7], table[:, 9] = records["line"], times[records["times"]], records["estimated"]
        if self.clocks.wide:
            table[:, [2, 4]] = np.array(self.clocks.wide)[records["column"], 1:]
            table[:, [3, 5, 6]] = NO_OFFSET, -1, 0
        cells = Cells(by_hour=self.shared.by_hour)
        own_number = np.full(len(dates) + 1, -1)  # Its last place keeps -1, for no end, as it is.
        for date in np.flatnonzero(np.bincount(table[:, [1, 5]].ravel() + 1)[1:]).tolist():
            own_number[date] = cells.dates.number(dates[date], self.shared.dates.lines[dates[date]])
        table[:, [1, 5]] = own_number[table[:, [1, 5]]]
        codes, firsts, which = np.unique(records["label"], return_index=True, return_inverse=True)
        labelled = [(self.labels[code], int(records["line"][first])) for code, first in zip(codes, firsts, strict=True)]
        table[:, 8] = np.array([cells.multipliers.number(label.multiplier, line) for label, line in labelled])[which]
        for label, line in labelled:
            if duration := label.durations[self.place_of(records)]:
                cells.durations.number(duration, line)
        cells.packed.frombytes(table.tobytes())
        return cells


def _split(records: Records, keys: Ints) -> Iterator[tuple[int, Records]]:
    order = np.argsort(keys, kind="stable")
    keys = keys[order]
    starts = np.flatnonzero(np.diff(keys, prepend=-1))
    return zip(keys[starts].tolist(), np.split(records[order], starts[1:]), strict=True)
