"""Reads a month's kWh, one row for each supplier."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from metering.readers import tally
from metering.readers.files.unpacking import Named, unpack
from metering.readers.findings import Findings, quoted
from metering.readers.tables.numbers import is_blank, looks_numeric, read_numbers
from metering.readers.tables.table import (
    FORMULA_GUARD,
    TOTAL,
    Row,
    Table,
    has_error_cells,
    key,
    unit_in,
    with_data,
    with_units,
)
from programs.rules.exact import fixed

KWH_IN = {"Wh": Decimal("0.001"), "kWh": Decimal(1), "MWh": Decimal(1000)}
_ACCOUNT = re.compile(r"(customer|utility)?(account|acct)(number|num|no|id|#)?|(customer|supplier)(number|no|id|#)|id")
_NAME = re.compile(r"(customer|supplier|household|account)?name|customer|supplier|household")
_ENERGY = re.compile("energy|supplied|produc|generat|export")
_NO_TABLE = "No list of readings was found. It needs a header row with 'Account' and 'kWh'."


@dataclass(frozen=True)
class Entry:
    line: int
    account: str
    name: str
    kwh: Decimal


def _column(pattern: re.Pattern[str], names: Sequence[str]) -> int | None:
    return next((n for n, name in enumerate(names) if pattern.fullmatch(key(name))), None)


def _energies(names: Sequence[str]) -> list[str]:
    priced = [name for name in names if re.search(r"[$¢]|\brate\b|\bprice\b|\bper\b", name.lower())]
    stated = [name for name in names if unit_in(name) in KWH_IN and name not in priced]
    return stated or [name for name in names if _ENERGY.search(key(name)) and not unit_in(name) and name not in priced]


def _locate(table: Table) -> Row | None:
    for first, (_, top) in enumerate(table.sample[:100]):
        index, names = with_units(table.sample, first)
        identified = _column(_ACCOUNT, names) is not None or _column(_NAME, names) is not None
        if identified and _energies(names) and not any(map(looks_numeric, top)):
            return table.sample[index][0], names
    return None


def _entries(table: Table, header: Row, findings: Findings) -> list[Entry]:
    names, choices = header[1], _energies(header[1])
    heading = choices[0]
    if len(choices) > 1 or "column" in findings.options:
        heading = findings.insist(
            "column", "Which column holds the energy supplied to the town?", {name: name for name in names if name}
        )
    column, account, name, rows = names.index(heading), _column(_ACCOUNT, names), _column(_NAME, names), []
    for line, cells in table.rows_under(*header, findings):
        who = [FORMULA_GUARD.sub("", cells[n]) if n is not None else "" for n in (account, name)]
        if any(TOTAL.fullmatch(cell.strip(" :")) for cell in cells):
            findings.warn(line, "This row is a total, and is left out.")
            table.tally.mark(line, tally.TOTAL_ROW)
        elif has_error_cells((line, cells), names, [n for n in (column, account) if n is not None], findings):
            continue
        elif is_blank(cells[column]):
            findings.warn(line, f"{quoted(who[0] or who[1] or next(filter(None, cells)))} has no kWh, and is left out.")
            table.tally.mark(line, tally.NO_VALUE)
        elif not any(who):
            findings.error(line, "This row has kWh, but no account and no name.")
        else:
            table.tally.mark(line, tally.READ)
            rows.append((line, who, cells[column]))
    numbers = read_numbers({text: line for line, _, text in reversed(rows)}, heading, table.delimiter, findings)
    stated = unit_in(heading) or findings.insist(
        "unit", "The file does not state its unit. Which is it?", {unit: unit for unit in KWH_IN}
    )
    entries = []
    for line, (number, person), text in rows:
        if (value := numbers.get(text)) and (value.value < 0 or (value.unit or stated) not in KWH_IN):
            findings.error(
                line, f"{quoted(text)} is {'negative' if value.value < 0 else 'not an amount of energy'}.", heading
            )
        elif value:
            entries.append(Entry(line, number, person, value.value * KWH_IN[value.unit or stated]))
    return entries


def read_kwh(named: Sequence[Named], findings: Findings) -> list[Entry]:
    entries, files = [], unpack(named, findings)
    for file in files:
        with findings.reading(file.name if len(files) > 1 else ""):
            for table, header in with_data(file, _locate, findings, missing=_NO_TABLE):
                entries += _entries(table, header, findings)
    first: dict[str, Entry] = {}
    for entry in entries:
        if (earlier := first.setdefault((entry.account or entry.name).casefold(), entry)) is not entry:
            findings.error(
                entry.line,
                f"{quoted(entry.account or entry.name)} is also on line {earlier.line}. Send one month, with "
                f"each supplier once.",
            )
    if not entries and findings.acceptable:
        findings.error(None, "No row has any kWh.")
    return entries if findings.acceptable else []


def check(named: Sequence[Named], findings: Findings) -> dict[str, Any]:
    entries = read_kwh(named, findings)
    return {"suppliers": len(entries), "total_kwh": fixed(sum(entry.kwh for entry in entries), 3)} if entries else {}


CHECKS = {"supplier-kwh": check}
