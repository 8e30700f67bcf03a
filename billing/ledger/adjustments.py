"""An adjustment goes on a later bill, but belongs to the month that it corrects, and to that month's customer."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

from django.db.models import F, OuterRef, QuerySet, Subquery

from billing.models import Balance, Bill, BillSettings, Correction
from billing.models.money import Ledger
from programs.models import OneOffCharge, Utility
from programs.rules.lines import cents_of
from programs.rules.periods import Month

_LINE_CODES = ("adjustment", "adjustment_forgiven")


def _with_their_months(charges: QuerySet[OneOffCharge]) -> QuerySet[Any]:
    """The adjustments among them, each with its `corrected_month` and the `debtor` to whom that month is billed."""
    correction = Correction.objects.filter(pk=OuterRef("origin_id"))
    adjustments = charges.filter(fixed=True).annotate(corrected_month=Subquery(correction.values("bill__month")))
    revisions = Bill.objects.filter(account=OuterRef("account"), month=OuterRef("corrected_month"))
    return adjustments.annotate(debtor=Subquery(revisions.order_by("-revision").values("customer")[:1]))


def stranded() -> QuerySet[OneOffCharge]:
    """Those that have no bill to go on, since the account has passed to another customer."""
    return _with_their_months(OneOffCharge.objects.filter(billed_in=None)).exclude(debtor=F("account__customer"))


def unbilled_cents(utility: Utility) -> Counter[Ledger]:
    waiting = _with_their_months(OneOffCharge.objects.filter(account__utility=utility, billed_in=None))
    totals = Counter[Ledger]()
    for account_id, customer_id, cents in waiting.values_list("account", "debtor", "amount_cents"):
        totals[account_id, customer_id] += cents
    return totals


def billed(account_id: int) -> list[tuple[Month, Month, int]]:
    """For each that is on one of the account's bills: the month that it corrects, that bill's month, and its cents."""
    charges = _with_their_months(OneOffCharge.objects.filter(account=account_id, billed_in__isnull=False))
    return list(charges.values_list("corrected_month", "billed_in", "amount_cents"))


def set_off(bills: Sequence[Bill], settings: BillSettings) -> dict[Bill, int]:
    """Where another system keeps the balances, how much of each bill's adjustments comes off a credit still unpaid."""
    if settings.keeps_balances:
        return {}
    adjusting = {}
    for bill in bills:
        adjusted = sum(cents_of(line) for line in bill.lines if line["code"] in _LINE_CODES)
        if (cents := min(adjusted, bill.total_cents or 0)) > 0:
            adjusting[bill] = cents
    credits = Balance.objects.filter(account__in=[bill.account_id for bill in adjusting], payable_cents__gt=0)
    unpaid = {balance.ledger: balance.payable_cents for balance in credits}
    return {
        bill: min(cents, unpaid[bill.account_id, bill.customer_id])
        for bill, cents in adjusting.items()
        if (bill.account_id, bill.customer_id) in unpaid
    }
