"""A list of enrollments that were made before Riderdesk. Each program says which columns it needs."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from metering.readers.files.unpacking import Named
from metering.readers.findings import Findings, Stop, quoted
from metering.readers.intervals.columns.meter_ids import is_shortened
from metering.readers.intervals.units import WATTS
from metering.readers.lists.accounts import COLUMNS
from metering.readers.lists.columns import Columns, Listed, read_lists
from metering.readers.tables.dates import means_never, read_dates, split_stamp
from metering.readers.tables.headers import key, unit_in, words
from metering.readers.tables.numbers import read_numbers

MOST_ROWS = 2_000
ACCOUNT = "account"
_DATE_WORDS = {"date", "day", "on", "from", "since", "start", "starts", "end", "ends", "enrolled", "installed"}
_UNIT_WORDS = {"kw", "mw", "w", "mwh", "ac", "$", "the"}
_NO_TABLE = "No list of enrollments was found. It needs a header row with 'Account' and 'First day'."


@dataclass(frozen=True)
class Entry:
    line: int
    cells: dict[str, str]  # By `field_key` of the heading. Dates are ISO, and sizes are plain numbers of kW.


def field_key(heading: str) -> str:
    """`Nameplate (MW)` and `nameplate_kw` head the same thing."""
    if re.fullmatch(COLUMNS["number"][1], key(heading)):
        return ACCOUNT
    return "".join(word for word in words(heading) if word not in _UNIT_WORDS)


def _columns(names: Sequence[str]) -> Columns:
    columns = {field_key(name): column for column, name in reversed(list(enumerate(names))) if field_key(name)}
    return columns if ACCOUNT in columns and len(columns) > 1 else {}


def _is_dated(heading: str) -> bool:
    return bool(_DATE_WORDS & set(words(heading)))


def _dates(listed: Listed, findings: Findings) -> dict[str, dict[str, str]]:
    """All the columns of dates are read together, so that one can show another's order of day and month."""
    fields = [field for field in listed.columns if _is_dated(listed.heading(field))]
    texts = {text: line for field in fields for text, line in listed.distinct(field).items()}
    stamps = {text: stamp[0] for text in texts if not means_never(text) and (stamp := split_stamp(text))}
    days = read_dates({stamp: texts[text] for text, stamp in stamps.items()}, "", findings)
    plain = {text: str(days[stamp]) for text, stamp in stamps.items() if stamp in days}
    return dict.fromkeys(fields, plain | {text: "" for text in texts if means_never(text)})


def _numbers(listed: Listed, field: str, findings: Findings) -> dict[str, str]:
    heading = listed.heading(field)
    plain = {}
    for text, number in read_numbers(listed.distinct(field), heading, listed.table.delimiter, findings).items():
        watts = WATTS.get(number.unit or unit_in(heading) or "kW", 1000)
        plain[text] = f"{(number.value * watts / Decimal(1000)).normalize():f}"
    return plain


def read_enrollments(named: Sequence[Named], findings: Findings) -> list[Entry]:
    entries = []
    for listed in read_lists(named, _columns, findings, is_date=_is_dated, missing=_NO_TABLE):
        plain = _dates(listed, findings)
        for field in listed.columns.keys() - plain.keys():
            if unit_in(listed.heading(field)) or re.search("price|nameplate|size|capacity", field):
                plain[field] = _numbers(listed, field, findings)
        for line, cells in listed.rows:
            if not cells[ACCOUNT] or is_shortened(cells[ACCOUNT]):
                findings.error(line, f"{quoted(cells[ACCOUNT])} is not an account number.", listed.heading(ACCOUNT))
            entries.append(Entry(line, {field: plain.get(field, {}).get(text, text) for field, text in cells.items()}))
    if findings.acceptable and not 0 < len(entries) <= MOST_ROWS:
        findings.error(None, f"The list has {len(entries):,} enrollments. Send from 1 to {MOST_ROWS:,} at a time.")
    if not findings.acceptable:
        raise Stop
    return entries


def check(named: Sequence[Named], findings: Findings) -> dict[str, Any]:
    entries = read_enrollments(named, findings)
    days = [text for entry in entries for text in entry.cells.values() if re.fullmatch(r"\d{4}-\d\d-\d\d", text)]
    return {
        "enrollments": len(entries),
        "accounts": len({entry.cells[ACCOUNT].casefold() for entry in entries}),
        "earliest_day": min(days, default=None),
    }
