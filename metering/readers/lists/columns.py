"""Lists with a row for each account or meter, whose columns are known by their headings."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from metering.readers import tally
from metering.readers.files.unpacking import Named, unpack
from metering.readers.findings import Findings, quoted
from metering.readers.tables.headers import Row, with_units
from metering.readers.tables.numbers import is_blank, looks_numeric
from metering.readers.tables.table import FORMULA_GUARD, TOTAL, Table, has_error_cells, with_data

Columns = dict[str, int]  # By field.


@dataclass(frozen=True)
class Listed:
    """One table's rows, each as its line and its text by field. A blank cell is empty text."""

    table: Table
    names: list[str]
    columns: Columns
    rows: list[tuple[int, dict[str, str]]]

    def heading(self, field: str) -> str:
        return self.names[self.columns[field]]

    def distinct(self, field: str) -> dict[str, int]:
        """A column's texts, each with its first line."""
        lines: dict[str, int] = {}
        for line, text in self.rows:
            if text.get(field):
                lines.setdefault(text[field], line)
        return lines


def _header(table: Table, columns_in: Callable[[Sequence[str]], Columns]) -> Row | None:
    for first, (_, top) in enumerate(table.sample[:100]):
        index, names = with_units(table.sample, first)
        if columns_in(names) and not any(map(looks_numeric, top)):
            return table.sample[index][0], names
    return None


def _rows(
    table: Table, header: Row, columns: Columns, date_columns: Sequence[int], findings: Findings
) -> Iterator[tuple[int, dict[str, str]]]:
    for line, cells in table.rows_under(*header, findings, dates=date_columns):
        filled = [cell for cell in cells if cell]
        if any(TOTAL.fullmatch(cell.strip(" :")) for cell in filled[:2]):
            table.tally.mark(line, tally.TOTAL_ROW)
        elif len(filled) == 1 and len(columns) > 1 and re.search(r"[\s*]", filled[0]):
            findings.warn(line, f"{quoted(filled[0])} is taken for a note.")
            table.tally.mark(line, tally.NOTE)
        elif not has_error_cells((line, cells), header[1], columns.values(), findings):
            table.tally.mark(line, tally.READ)
            texts = {field: FORMULA_GUARD.sub("", cells[column]) for field, column in columns.items()}
            yield line, {field: "" if is_blank(text) else text for field, text in texts.items()}


def read_lists(
    named: Sequence[Named],
    columns_in: Callable[[Sequence[str]], Columns],
    findings: Findings,
    *,
    dates: Sequence[str] = (),
    is_date: Callable[[str], bool] = lambda heading: False,
    missing: str,
) -> Iterator[Listed]:
    """`columns_in` gives nothing for a row that is not the header. Dates are told by field or by heading."""
    files = unpack(named, findings)
    for file in files:
        with findings.reading(file.name if len(files) > 1 else ""):
            for table, header in with_data(file, lambda table: _header(table, columns_in), findings, missing=missing):
                columns = columns_in(header[1])
                for name in (name for n, name in enumerate(header[1]) if name and n not in columns.values()):
                    findings.warn(header[0], "This column is not used.", name)
                dated = [column for field, column in columns.items() if field in dates or is_date(header[1][column])]
                yield Listed(table, header[1], columns, list(_rows(table, header, columns, dated, findings)))


def by_patterns(keys: Sequence[str], patterns: Mapping[str, str]) -> Columns:
    """Each field takes the first column that fits it, and that no field before it has taken."""
    columns: Columns = {}
    for field, pattern in patterns.items():
        fitting = (n for n, name in enumerate(keys) if n not in columns.values() and re.fullmatch(pattern, name))
        if (column := next(fitting, None)) is not None:
            columns[field] = column
    return columns
