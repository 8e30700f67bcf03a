"""Reads a utility's list of customers and accounts."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

from metering.readers import tally
from metering.readers.files.unpacking import Named, unpack
from metering.readers.findings import Findings, quoted
from metering.readers.intervals.columns.meter_ids import is_shortened
from metering.readers.tables.dates import means_never, read_dates, split_stamp
from metering.readers.tables.numbers import is_blank
from metering.readers.tables.table import FORMULA_GUARD, TOTAL, Row, Table, has_error_cells, key, with_data

# Each field's heading in the template, the headings that mean it, and its longest value.
COLUMNS = {
    "customer": ("Customer", r"(customer|company|household|organization)(name)?|name|billto", 200),
    "number": ("Account", r"(customer|utility)?(account|acct)(number|num|no|id|#)?", 40),
    "address": ("Billing address", r"(billing|mailing)?address", 500),
    "site": ("Site", r"site(name)?|deliverypoint|service(address|location)|location|accountname", 200),
    "schedule": ("Rate schedule", r"(rate)?schedule(code)?|rate(code|class)?|(price)?plan|tariff", 200),
    "starts_on": (
        "First day of service",
        r"firstday(ofservice)?|(service)?start(date|s|son)?|since|opened|inservice(date)?",
        40,
    ),
    "ends_on": ("Last day of service", r"lastday(ofservice)?|(service)?end(date|s|son)?|closed", 40),
    "meter": ("Meter", r"meter(name)?", 200),
    "meter_id": ("Meter ID", r"meter(number|no|id|#|serial(number)?)", 200),
}
_NO_TABLE = "No list of accounts was found. It needs a header row with 'Customer' and 'Account'."


@dataclass(frozen=True)
class Entry:
    line: int
    text: dict[str, str]  # By the keys of COLUMNS.
    starts_on: date | None
    ends_on: date | None


def _columns(names: Sequence[str]) -> dict[str, int]:
    """Of several headings for a field, the one most like the template's wins: "Customer" over "Name"."""
    found = {}
    for field, (heading, pattern, _) in COLUMNS.items():
        if fitting := [n for n, name in enumerate(names) if re.fullmatch(pattern, key(name))]:
            found[field] = min(fitting, key=lambda n: not key(names[n]).startswith(key(heading.split()[0])))
    return found


def _locate(table: Table) -> Row | None:
    return next((row for row in table.sample[:100] if {"customer", "number"} <= _columns(row[1]).keys()), None)


def _entries(table: Table, header: Row, findings: Findings) -> list[Entry]:
    columns, rows, stamps = _columns(header[1]), [], dict[str, int]()
    for name in (name for n, name in enumerate(header[1]) if name and n not in columns.values()):
        findings.warn(header[0], "This column is not used.", name)
    dates = [columns[field] for field in ("starts_on", "ends_on") if field in columns]
    for line, cells in table.rows_under(*header, findings, dates=dates):
        if has_error_cells((line, cells), header[1], columns.values(), findings):
            continue
        text = {field: FORMULA_GUARD.sub("", cells[columns[field]]) if field in columns else "" for field in COLUMNS}
        text = {field: "" if is_blank(value) and field != "customer" else value for field, value in text.items()}
        if sum(map(bool, text.values())) < 2 and (TOTAL.match(cells[0]) or sum(map(bool, cells)) == 1):
            findings.warn(line, f"{quoted(next(filter(None, cells)))} is taken for a note, not an account.")
            table.tally.mark(line, tally.NOTE)
            continue
        table.tally.mark(line, tally.READ)
        for field, (heading, _, longest) in COLUMNS.items():
            if len(text[field]) > longest or (not text[field] and field in ("customer", "number")):
                findings.error(
                    line, f"It is longer than {longest} characters." if text[field] else "It is missing.", heading
                )
        if is_shortened(text["meter_id"]):
            findings.error(line, f"A spreadsheet has shortened the meter ID to {text['meter_id']}. Format it as text.")
        if is_shortened(text["number"]):
            findings.error(
                line, f"A spreadsheet has shortened the account number to {text['number']}. Format that column as text."
            )
        for field in ("starts_on", "ends_on"):
            if field == "ends_on" and means_never(text[field]):
                text[field] = ""
            elif stamp := split_stamp(text[field]):
                text[field] = stamp[0]
                stamps.setdefault(stamp[0], line)
            elif text[field]:
                findings.error(
                    line, f"{quoted(text[field])} is not a date. Write it like 2024-06-30.", COLUMNS[field][0]
                )
        rows.append((line, text))
    days = read_dates(stamps, "First or last day", findings)
    return [Entry(line, text, days.get(text["starts_on"]), days.get(text["ends_on"])) for line, text in rows]


def read_accounts(named: Sequence[Named], findings: Findings) -> list[Entry]:
    entries, files, first = [], unpack(named, findings), dict[str, Entry]()
    for file in files:
        with findings.reading(file.name if len(files) > 1 else ""):
            for table, header in with_data(file, _locate, findings, missing=_NO_TABLE):
                entries += _entries(table, header, findings)
    for entry in entries:
        if (earlier := first.setdefault(entry.text["number"].casefold(), entry)) is not entry and entry.text["number"]:
            findings.error(entry.line, f"Account {quoted(entry.text['number'])} is also on line {earlier.line}.")
    if not entries and findings.acceptable:
        findings.error(None, "There are no rows of data under the header.")
    return entries if findings.acceptable else []


def check(named: Sequence[Named], findings: Findings) -> dict[str, Any]:
    if not (entries := read_accounts(named, findings)):
        return {}
    days = [entry.starts_on.isoformat() for entry in entries if entry.starts_on]
    return {
        "accounts": len(entries),
        "customers": len({entry.text["customer"].casefold() for entry in entries}),
        "earliest_start": min(days, default=None),
    }
