"""A write-off gives up a debt, and is never money that the customer has.

So it counts only as far as the debt does. The ledger is told again with each month at its corrected amount, and
whatever part of a write-off then covers nothing is taken back.
"""

from collections import Counter
from collections.abc import Iterator, Sequence

from billing.ledger import adjustments, aging
from billing.models import BalanceReview, Entry
from programs.rules.periods import Month

Kind = Entry.Kind
_OF_BILLS = (Kind.BILL, Kind.CANCELLATION)


def to_take_back(own: Sequence[Entry]) -> dict[int, int]:
    """Of one account's entries: by customer, the write-back that its ledger lacks. Below zero, it has too much."""
    customer_ids = {entry.customer_id for entry in own if entry.kind in (Kind.WRITE_OFF, Kind.WRITE_BACK)}
    if not customer_ids:
        return {}
    account_id = own[0].account_id
    reviews = BalanceReview.objects.filter(account=account_id).exclude(state=BalanceReview.State.PUT_RIGHT)
    left_through = reviews.values_list("last_entry", flat=True).first() or 0
    billed_adjustments = adjustments.billed(account_id)
    lacking = {}
    for customer_id in sorted(customer_ids):
        ledger = [entry for entry in aging.as_billed(own) if entry.customer_id == customer_id]
        taken_back = sum(entry.cents for entry in ledger if entry.kind == Kind.WRITE_BACK)
        lacking[customer_id] = _needless_cents(_as_if_right(ledger, billed_adjustments), left_through) - taken_back
    return {customer_id: cents for customer_id, cents in lacking.items() if cents}


def _as_if_right(
    ledger: Sequence[Entry], billed_adjustments: Sequence[tuple[Month, Month, int]]
) -> Iterator[tuple[Entry, int]]:
    """Each entry that counts, with its cents. A month's first bill has all that the month has since come to."""
    counted, in_force = set(aging.counted(ledger)), set(aging.in_force(ledger))
    first_bills = {entry.month: entry for entry in reversed(ledger) if entry.kind == Kind.BILL}
    billed_here = {month for month, entry in first_bills.items() if entry in counted}
    totals = Counter[Month]()
    for entry in ledger:
        if entry.kind in _OF_BILLS and entry.month in billed_here:
            totals[entry.month] += entry.cents
    for corrected_month, billed_in, cents in billed_adjustments:
        if corrected_month in billed_here and billed_in in first_bills:
            totals[corrected_month] += cents
            totals[billed_in] -= cents
    for entry in ledger:
        if entry.kind in _OF_BILLS and entry.month in billed_here:
            yield entry, totals[entry.month] if entry == first_bills[entry.month] else 0
        elif entry in in_force and entry.kind != Kind.WRITE_BACK:
            yield entry, entry.cents


def _needless_cents(story: Iterator[tuple[Entry, int]], left_through: int) -> int:
    """Money that comes in beyond what is owed goes first to what was written off."""
    owed = written_off = needless = 0
    for entry, cents in story:
        if entry.kind == Kind.HANDED_OVER:  # What is paid in the other system is not seen here.
            owed = written_off = 0
            continue
        owed += cents
        if entry.kind == Kind.WRITE_OFF and entry.pk > left_through:
            written_off -= cents
        recovered = min(max(-owed, 0), max(written_off, 0))
        owed += recovered
        written_off -= recovered
        needless += recovered
    return needless
