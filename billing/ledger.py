"""Issued bills as tables for the utility's accounting system."""

from collections.abc import Iterator
from decimal import Decimal
from typing import Any

from billing.models import Bill, LedgerCode
from billing.queries import DRAFT, ISSUED
from programs.models import Utility
from programs.rules.periods import Month


def _number(text: str | None) -> Decimal | None:
    return None if text is None else Decimal(text)


def lines(utility: Utility, month: Month) -> Iterator[list[Any]]:
    """A canceled bill's lines are followed by their reversal, so the amounts add up to what is charged."""
    codes = {row.line.casefold(): row.code for row in LedgerCode.objects.filter(utility=utility)}
    yield [
        "Bill",
        "Entry",
        "Issued",
        "Month",
        "Customer",
        "Account",
        "Ledger code",
        "Kind",
        "Line",
        "Quantity",
        "Unit",
        "Rate",
        "Amount",
        "Clause",
    ]
    bills = Bill.objects.filter(~DRAFT, utility=utility, month=month).defer("inputs", "sources").order_by("sequence")
    for bill in bills.iterator(200):
        for entry, sign in [("Issued", 1), *[("Reversed", -1)] * (not bill.is_issued)]:
            for line in bill.lines:
                yield [
                    bill.number,
                    entry,
                    bill.issued_on,
                    str(month),
                    bill.heading["customer"],
                    bill.heading["account"],
                    codes.get(line["label"].casefold()) or codes.get(line["code"]) or line["code"].upper(),
                    line["code"],
                    line["label"],
                    _number(line["quantity"]),
                    line["unit"],
                    _number(line["rate"]),
                    sign * Decimal(line["amount"]) + 0,
                    line["clause"],
                ]


def payments(utility: Utility, month: Month) -> Iterator[list[Any]]:
    """One row for each bill in force."""
    yield ["Number", "Month", "Name", "Address", "Account", "The utility pays", "The customer pays"]
    bills = Bill.objects.filter(ISSUED, utility=utility, month=month).only("number", "heading", "total_cents")
    for bill in bills.order_by("sequence").iterator(500):
        heading, total = bill.heading, Decimal(bill.total_cents or 0).scaleb(-2)
        owed = [-total if total < 0 else None, total if total > 0 else None]
        yield [bill.number, str(month), heading["customer"], heading["address"], heading["account"], *owed]
