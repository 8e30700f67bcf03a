"""A list of changes to accounts that are on file, and to their customers and meters."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

from metering.readers.files.unpacking import Named
from metering.readers.findings import Findings, Stop, quoted
from metering.readers.intervals.columns.meter_ids import is_shortened
from metering.readers.lists import accounts
from metering.readers.lists.columns import Columns, Listed, by_patterns, read_lists
from metering.readers.tables.dates import means_never, read_dates, read_month, split_stamp
from metering.readers.tables.headers import key

CLEAR = "(none)"
COLUMNS = {
    "number": accounts.COLUMNS["number"],
    "schedule_from": (
        "Schedule from",
        r"(rate)?schedule(from|starts?|effective)(date|month)?|effective(date|from)?",
        40,
    ),
    "meter_from": ("Meter set on", r"meter(set|changed?|replaced|installed)(on|date)?", 40),
    "bill_emails": ("Billing emails", r"bill(ing)?emails?(address(es)?)?", 1000),
    "delivery": ("Bills go by", r"billsgoby|billdelivery|deliverymethod", 40),
    "due_days": ("Days to pay", r"daystopay", 40),
    **{field: column for field, column in accounts.COLUMNS.items() if not field.startswith("meter")},
    "meter": ("Meter ID", r"(new)?meter(number|no|id|#)?", 200),
}
DATES = ("starts_on", "ends_on", "schedule_from", "meter_from")
_NO_TABLE = "No list of changes was found. It needs a header row with 'Account', and a column for what changes."


@dataclass(frozen=True)
class Entry:
    line: int
    number: str
    values: dict[str, Any]  # Only what the row fills in. Dates are dates, and what is cleared is None.


def _columns(names: Sequence[str]) -> Columns:
    keys = [key(name).removeprefix("new") for name in names]
    columns = by_patterns(keys, {field: pattern for field, (_, pattern, _) in COLUMNS.items()})
    return columns if "number" in columns and len(columns) > 1 else {}


def _days(listed: Listed, findings: Findings) -> dict[str, date | None]:
    texts = {text: line for field in DATES for text, line in listed.distinct(field).items()}
    days: dict[str, date | None] = {text: None for text in texts if means_never(text) or text.lower() == CLEAR}
    days |= {text: month.first_day for text in listed.distinct("schedule_from") if (month := read_month(text))}
    stamps = {text: stamp[0] for text in texts if text not in days and (stamp := split_stamp(text))}
    for text in texts.keys() - days.keys() - stamps.keys():
        findings.error(texts[text], f"{quoted(text)} is not a date. Write it like 2024-06-30.")
    read = read_dates({stamp: texts[text] for text, stamp in stamps.items()}, "", findings)
    return days | {text: read[stamp] for text, stamp in stamps.items() if stamp in read}


def read_changes(named: Sequence[Named], findings: Findings) -> list[Entry]:
    entries, first_lines = [], dict[str, int]()
    for listed in read_lists(named, _columns, findings, dates=DATES, missing=_NO_TABLE):
        days = _days(listed, findings)
        for line, cells in listed.rows:
            for field, text in cells.items():
                if len(text) > COLUMNS[field][2] or is_shortened(text):
                    why = "has been shortened by a spreadsheet" if is_shortened(text) else "is too long"
                    findings.error(line, f"{quoted(text)} {why}.", listed.heading(field))
            number = cells.pop("number").lstrip("'")
            if not number or first_lines.setdefault(number.casefold(), line) != line:
                also = f"Account {quoted(number)} is also on line {first_lines.get(number.casefold())}."
                findings.error(line, also if number else "This row names no account.")
            values = {field: None if text.lower() == CLEAR else text for field, text in cells.items() if text}
            entries.append(Entry(line, number, values | {f: days.get(cells[f]) for f in DATES if cells.get(f)}))
    if findings.acceptable and not entries:
        findings.error(None, "There are no rows of data under the header.")
    if not findings.acceptable:
        raise Stop
    return entries


def check(named: Sequence[Named], findings: Findings) -> dict[str, Any]:
    entries = read_changes(named, findings)
    days = [value for entry in entries for value in entry.values.values() if isinstance(value, date)]
    return {
        "accounts": len(entries),
        "cells_filled": sum(len(entry.values) for entry in entries),
        "earliest_day": str(min(days)) if days else None,
    }
