"""A table's rows, thousands at a time. Regular lines of text go straight from the CSV parser, and are not trimmed."""

import csv
from collections.abc import Iterable, Iterator
from itertools import islice

import numpy as np

from metering.readers import tally
from metering.readers.files.unpacking import File
from metering.readers.findings import Findings
from metering.readers.intervals.columns.layout import Layout
from metering.readers.tables.headers import Row
from metering.readers.tables.table import Table, split_lines, width_of
from programs.rules.periods import Ints

CELLS_A_BATCH = 60_000
Batch = tuple[Ints, list[list[str]]]  # Each row's line, and its cells.


def _gathered(rows: Iterable[Row], size: int) -> Iterator[Batch]:
    rows = iter(rows)
    while some := list(islice(rows, size)):
        yield np.array([line for line, _ in some], dtype=np.int64), [cells for _, cells in some]


def _regular(lines: list[str], delimiter: str, width: int) -> list[list[str]] | None:
    """The rows, if each line is one row of the header's width."""
    try:
        rows = list(csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True))
    except csv.Error:
        return None
    lengths = set(map(len, rows))
    if len(rows) != len(lines) or min(lengths) < width:
        return None
    return rows if max(lengths) == width or not any(any(row[width:]) for row in rows) else None


def _whole_rows(stream: Iterator[str], size: int) -> list[str]:
    """So many lines, and the rest of a quoted cell that runs on past them."""
    lines = list(islice(stream, size))
    if "".join(lines).count('"') % 2:
        for line in islice(stream, 100):
            lines.append(line)
            if line.count('"') % 2:
                break
    return lines


def _of_text(table: Table, file: File, layout: Layout, size: int, findings: Findings) -> Iterator[Batch]:
    first = next(line for line, _ in table.sample if line > layout.line)
    with file.text() as stream:
        for _ in range(first - 1):
            next(stream)
        while lines := _whole_rows(stream, size):
            if rows := _regular(lines, table.delimiter, width_of(layout.names)):
                numbers = np.arange(first, first + len(rows))
                table.tally.mark_all(numbers, tally.NOT_UNDERSTOOD)
                yield numbers, rows
            else:
                split = split_lines(lines, first, table.delimiter, findings)
                is_last = not lines[-1].endswith(("\n", "\r"))
                yield from _gathered(table.fitted(split, layout.names, findings, last=is_last), len(lines))
            first += len(lines)
            file.report_progress(stream, findings)


def batches(table: Table, layout: Layout, findings: Findings) -> Iterator[Batch]:
    size = max(CELLS_A_BATCH // len(layout.names), 1)
    if not table.file:
        return _gathered(table.rows_under(layout.line, layout.names, findings, dates=layout.dates), size)
    table.mark_header(layout.line)
    return _of_text(table, table.file, layout, size, findings)
