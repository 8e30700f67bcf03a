"""What one list says in one column and another in two: a date as a month and a year, an ID within a plant."""

import calendar
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

from metering.readers.headers import Row, key
from metering.readers.numbers import is_blank
from metering.readers.tables import Table

_MONTHS = {name.lower(): number for number, name in enumerate(calendar.month_abbr) if name}
_PLANT = r"(plant|site|project|facility)(code|id|number|no|name)"
_GENERATOR = r"(generator|gen|unit)(id|number|no|code)"


def _month_number(text: str) -> int | None:
    number = int(text) if text.isdecimal() else _MONTHS.get(text[:3].lower())
    return number if number and number <= 12 else None


def first_of_month(text: str) -> str | None:
    """The first day of the month that a cell names, as `4/2019`, `April 2019` or `2019-04`."""
    year_last = re.fullmatch(r"([A-Za-z]{3,9}|\d\d?)[./ -]+((?:19|20)\d\d)", text)
    year_first = re.fullmatch(r"((?:19|20)\d\d)[-/](\d\d?)", text)
    month, year = year_last.groups() if year_last else year_first.groups()[::-1] if year_first else ("", "")
    number = _month_number(month)
    return f"{year}-{number:02}-01" if number else None


def with_months_joined(table: Table, header: Row) -> tuple[Table, Row]:
    """`Operating Month` and `Operating Year` become `Operating date`."""
    line, names = header
    keys = [key(name) for name in names]
    pairs = [
        (keys.index(name.replace("year", "month")), column)
        for column, name in enumerate(keys)
        if "year" in name and name != "year" and name.replace("year", "month") in keys
    ]
    joined = list(names)
    for month, year in pairs:
        joined[month], joined[year] = "", re.sub("(?i)year", "date", names[year])

    def read() -> Iterator[Row]:
        for number, cells in table.read():
            for month, year in pairs if number > line else ():
                if max(month, year) < len(cells) and not is_blank(cells[year]) and _month_number(cells[month]):
                    cells[year] = f"{cells[month]}/{cells[year]}"
            yield number, cells

    return (replace(table, read=read, file=None), (line, joined)) if pairs else (table, header)


def references(rows: Sequence[Row], names: Sequence[str], column: int) -> list[str]:
    """The IDs. Where a generator's is unique only within its plant, each is the two IDs together."""
    own = [cells[column] for _, cells in rows]
    keys = [key(name) for name in names]
    if max(Counter(filter(None, own)).values(), default=0) < 2:
        return own
    is_generator = bool(re.fullmatch(_GENERATOR, keys[column]))
    if not is_generator and not re.fullmatch(_PLANT, keys[column]):
        return own
    others = [n for n, name in enumerate(keys) if re.fullmatch(_PLANT if is_generator else _GENERATOR, name)]
    if not others:
        return own
    other = min(others, key=lambda n: keys[n].endswith("name"))
    plant, generator = (other, column) if is_generator else (column, other)
    return [f"{cells[plant]} {cells[generator]}".strip() for _, cells in rows]
