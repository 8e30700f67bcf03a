"""Lists of money: a bank's or a cashier's payments, and the opening balances from another system."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal
from fractions import Fraction
from functools import partial
from typing import Any

from metering.readers.files.unpacking import Named
from metering.readers.findings import Findings, Stop, quoted
from metering.readers.intervals.columns.meter_ids import is_shortened, matching_key
from metering.readers.lists import payment_marks
from metering.readers.lists.accounts import COLUMNS
from metering.readers.lists.columns import Columns, Listed, by_patterns, read_lists
from metering.readers.tables.dates import read_dates, split_stamp
from metering.readers.tables.headers import key
from metering.readers.tables.numbers import read_numbers
from programs.rules.exact import fixed

LARGEST_CENTS = 10**13
_ACCOUNT = f"{COLUMNS['number'][1]}|customer(number|no|id|#)"
_UNITS = ("$", "($)", "USD", "(USD)")  # In a row under the header.
_IN_DOLLARS = r"(\$|usd)?"
_PAYMENTS = {
    "day": r"(payment|paid|received|receipt|deposit|post(ed|ing)?|transaction|trans|effective|value)?(date|on)"
    r"|date(paid|received|posted)",
    "amount": rf"(payment|check|transaction|deposit|total)?(amount|amt)(paid|received)?{_IN_DOLLARS}"
    rf"|(payment|paid|received){_IN_DOLLARS}",
    "credit": rf"(credit|deposit)s?(amount)?{_IN_DOLLARS}",
    "debit": rf"(debit|withdrawal)s?(amount)?{_IN_DOLLARS}",
    "bill_number": r"(bill|invoice|statement)(number|num|no|id|#)?",
    "account_number": _ACCOUNT,
    "reference": r"(check|cheque|receipt|confirmation|trace|transaction|payment|bank)?(number|no|#|id|ref(erence)?)"
    r"(number|no|#)?|check(orslip#)?",
    "payer": r"payer|payor|(customer|payer|remitter)?name|customer|from|paidby",
    "memo": r"memo|description|details?|narrative|notes?|comments?|addenda|remittance(info(rmation)?)?",
    **payment_marks.COLUMNS,
}
_BALANCES = {
    "account_number": _ACCOUNT,
    "amount": rf"(opening|current|account|total|ending)?(balance(due|forward)?|amount(due|owed)?|owed){_IN_DOLLARS}",
    "day": r"due(date|on|since)?|datedue",
}
_NO_PAYMENTS = "No list of payments was found. It needs a header row with 'Amount', and 'Account' or 'Bill'."
_NO_BALANCES = "No list of balances was found. It needs a header row with 'Account' and 'Balance'."


@dataclass(frozen=True)
class Sum:
    line: int
    cents: int
    day: date | None
    texts: Mapping[str, str]  # By field: what the row says of whose it is.
    table: int = 0  # Counts the files and sheets that were read together.
    caution: str = ""  # Why staff must look at it.
    has_failed: bool = False
    is_marked_returned: bool = False


def _columns(patterns: Mapping[str, str], names: Sequence[str]) -> Columns:
    columns = by_patterns([key(name) for name in names], patterns)
    if patterns is _BALANCES:
        return columns if columns.keys() >= {"account_number", "amount"} else {}
    says_whose = columns.keys() & {"bill_number", "account_number", "memo", "reference", "payer"}
    return columns if says_whose and columns.keys() & {"amount", "credit"} else {}


def _as_number(text: str) -> str:
    """Accounting systems mark a credit balance with CR."""
    plain = re.sub(r"(?i)\s*(usd|dr)$|^(usd|us(?=\$))\s*", "", text)
    return f"-{plain[:-2].strip()}" if plain.upper().endswith("CR") else plain


def _cents(listed: Listed, field: str, findings: Findings) -> dict[str, int]:
    if field not in listed.columns:
        return {}
    lines, heading, cents = listed.distinct(field), listed.heading(field), {}
    plain = {_as_number(text): line for text, line in lines.items() if text.upper() not in _UNITS}
    numbers = read_numbers(plain, heading, listed.table.delimiter, findings)
    for text, line in lines.items():
        if not (number := numbers.get(_as_number(text))):
            continue
        exact = number.value * 100
        if number.suffix or abs(exact) >= LARGEST_CENTS or abs(exact - round(exact)) > Decimal("0.000001"):
            findings.error(line, f"{quoted(text)} is not an amount in dollars and cents.", heading)
        else:
            cents[text] = round(exact)
    return cents


def _days(listed: Listed, findings: Findings) -> dict[str, date]:
    lines = listed.distinct("day")
    stamps = {text: stamp[0] for text in lines if (stamp := split_stamp(text))}
    for text in lines.keys() - stamps.keys():
        findings.error(lines[text], f"{quoted(text)} is not a date. Write it like 2024-06-30.", listed.heading("day"))
    days = read_dates({stamp: lines[text] for text, stamp in stamps.items()}, "Date", findings)
    return {text: days[stamp] for text, stamp in stamps.items() if stamp in days}


def _sums(listed: Listed, table: int, findings: Findings, *, are_payments: bool) -> list[Sum]:
    amounts = {field: _cents(listed, field, findings) for field in ("amount", "credit", "debit")}
    days, sums = _days(listed, findings), []
    statuses = payment_marks.statuses(listed, findings)
    for line, row in listed.rows:
        amount, credit, debit = (known.get(row.get(field, ""), 0) for field, known in amounts.items())
        if are_payments and row.get("amount", "").upper().endswith("CR"):
            amount = abs(amount)  # A bank's credit is money in.
        cents, mark = amount or credit - abs(debit), payment_marks.mark_of(row, statuses)
        if mark.meaning in (payment_marks.RETURNED, payment_marks.DEBIT):
            cents = -abs(cents)
        not_texts = (*amounts, "day", *payment_marks.COLUMNS)
        texts = {field: text.lstrip("'") for field, text in row.items() if field not in not_texts}
        found = Sum(line, cents, days.get(row.get("day", "")), texts, table, mark.caution if cents > 0 else "")
        if shortened := [text for text in texts.values() if is_shortened(text)]:
            findings.error(line, f"A spreadsheet has shortened a number to {shortened[0]}. Format that column as text.")
        elif mark.meaning == payment_marks.FAILED:
            findings.warn(line, f"It is marked {quoted(mark.text)}, and is left out.")
            listed.table.tally.take_back(line, "a payment that did not go through")
            sums.append(replace(found, has_failed=True))
        elif not cents:
            if any(texts.values()) and not any(row.get(field, "") in known for field, known in amounts.items()):
                findings.warn(line, "This row has no amount, and is left out.")
            listed.table.tally.take_back(line, "no amount")
        elif not any(texts.values()) and not row.get("day"):
            findings.warn(line, "This row has an amount and nothing else. It is taken for a total, and left out.")
            listed.table.tally.take_back(line, "a total")
        else:
            sums.append(replace(found, is_marked_returned=mark.meaning == payment_marks.RETURNED))
    return sums


def _read(named: Sequence[Named], patterns: Mapping[str, str], missing: str, findings: Findings) -> list[Sum]:
    sums = []
    tables = read_lists(named, partial(_columns, patterns), findings, dates=["day"], missing=missing)
    for table, listed in enumerate(tables):
        sums += _sums(listed, table, findings, are_payments=patterns is _PAYMENTS)
    if findings.acceptable and not sums:
        findings.error(None, "No row has an amount.")
    return sums


def read_rows_of_payments(named: Sequence[Named], findings: Findings) -> list[Sum]:
    """With those that failed. An amount below zero is one that the bank took back."""
    sums = _read(named, _PAYMENTS, _NO_PAYMENTS, findings)
    made = [one for one in sums if not one.has_failed]
    unmarked = [one for one in made if not one.is_marked_returned]
    if len(made) > 1 and unmarked and all(one.cents < 0 for one in unmarked):
        choices = {"payments": "Payments received, written as credits", "returns": "Payments that were taken back"}
        if findings.ask("negatives", "Every amount is below zero. What are they?", choices) == "payments":
            sums = [one if one.is_marked_returned else replace(one, cents=-one.cents) for one in sums]
    if not findings.acceptable:
        raise Stop
    return sums


def read_every_payment(named: Sequence[Named], findings: Findings) -> list[Sum]:
    """The same, of a list in which at least one went through."""
    sums = read_rows_of_payments(named, findings)
    if all(one.has_failed for one in sums):
        findings.error(None, "No row is a payment that went through.")
        raise Stop
    return sums


def read_payments(named: Sequence[Named], findings: Findings) -> list[Sum]:
    return [one for one in read_every_payment(named, findings) if not one.has_failed]


def read_balances(named: Sequence[Named], findings: Findings) -> list[Sum]:
    """An account can have a row for each due date."""
    sums, first_lines = _read(named, _BALANCES, _NO_BALANCES, findings), dict[tuple[str, date | None], int]()
    for one in sums:
        number = one.texts["account_number"]
        if not number:
            findings.error(one.line, "This row names no account.")
        elif (first := first_lines.setdefault((matching_key(number), one.day), one.line)) != one.line:
            findings.error(one.line, f"Account {quoted(number)} is also on line {first}, with the same due date.")
    if not findings.acceptable:
        raise Stop
    return sums


def figures(sums: Sequence[Sum], noun: str) -> dict[str, Any]:
    days = sorted(str(one.day) for one in sums if one.day)
    total = fixed(Fraction(sum(one.cents for one in sums), 100), 2)
    return {noun: len(sums), "total": total, "first_day": next(iter(days), None), "last_day": max(days, default=None)}


def check_payments(named: Sequence[Named], findings: Findings) -> dict[str, Any]:
    return figures(read_payments(named, findings), "payments")


def check_balances(named: Sequence[Named], findings: Findings) -> dict[str, Any]:
    return figures(read_balances(named, findings), "balances")
