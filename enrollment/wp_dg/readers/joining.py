"""What one list says in one column and another in two: a date as a month and a year, an ID within a plant."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

from metering.readers.tables.dates import read_month
from metering.readers.tables.headers import Row, key
from metering.readers.tables.table import Table

_PLANT = r"(plant|site|project|facility)(code|id|number|no|name)"
_GENERATOR = r"(generator|gen|unit)(id|number|no|code)"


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
                if max(month, year) < len(cells) and read_month(f"{cells[month]}/{cells[year]}"):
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
