"""Replays issued bills from the inputs that they kept."""

import zlib
from collections.abc import Iterator, Sequence
from decimal import Decimal

from django.db.models import Count, Max, Q, QuerySet

from billing import guards
from billing.books import checks
from billing.charged import corrections_of
from billing.models import Bill, Correction
from billing.queries import DRAFT, compared
from programs.models import Utility
from programs.rules.bills import BillInputs
from programs.rules.exact import dollars, scaled
from programs.rules.lines import with_rounding
from programs.workflow.charges import passed_through


def issued(utility: Utility) -> QuerySet[Bill]:
    return Bill.objects.filter(~DRAFT, utility=utility).order_by("sequence")


def _cents(cents: int | None) -> str:
    return dollars(Decimal(cents or 0).scaleb(-2))


def differences(kept: Bill | Correction) -> Iterator[str]:
    if (added := sum(scaled(Decimal(line["amount"]), 2) for line in kept.lines)) != kept.total_cents:
        yield f"its lines add up to {_cents(added)}, and it states {_cents(kept.total_cents)}"
    if not kept.inputs:
        return
    try:
        lines, total = with_rounding(BillInputs.load(zlib.decompress(kept.inputs)).lines())
    except Exception as error:
        yield f"its inputs cannot be replayed: {error}"
        return
    if total != kept.total_cents:
        yield f"its inputs give {_cents(total)}, and it states {_cents(kept.total_cents)}"
    for row in compared(kept.lines, [line.as_json() for line in lines]):
        if row["difference"]:
            yield f"{row['label']} is {_cents(row['before'])}, and its inputs give {_cents(row['after'])}"


def _adjustment_faults(correction: Correction) -> Iterator[str]:
    """An adjustment is its correction's total, less what had been charged. What is forgiven is a second charge."""
    amounts = list(passed_through(correction).order_by("pk").values_list("forgives", "amount_cents"))
    wanted = [(False, correction.difference_cents)]
    if correction.forgiven_cents:
        wanted.append((True, -correction.forgiven_cents))
    if amounts != wanted:
        less = f", less {_cents(correction.forgiven_cents)} forgiven" if correction.forgiven_cents else ""
        yield f"it should have one adjustment of {_cents(correction.difference_cents)}{less}"

    of_the_month = list(corrections_of([correction.bill]))
    before = _charged_before(correction, of_the_month)
    right = (correction.total_cents or 0) - before
    mended = any(
        later.pk > correction.pk
        and later.is_settled
        and later.total_cents is not None
        and later.difference_cents == later.total_cents - _charged_before(later, of_the_month)
        for later in of_the_month
    )
    if correction.difference_cents != right and not mended:
        yield (
            f"its adjustment is {_cents(correction.difference_cents)}, but its total of "
            f"{_cents(correction.total_cents)} less the {_cents(before)} that had been charged is {_cents(right)}. "
            "Check that month against today's inputs, and settle the correction that this opens"
        )


def _charged_before(correction: Correction, of_the_month: Sequence[Correction]) -> int:
    earlier = [one for one in of_the_month if one.pk < correction.pk and one.state == Correction.State.ADJUSTED]
    return (correction.bill.total_cents or 0) + sum(one.charged_cents for one in earlier)


def problems(utility: Utility) -> Iterator[str]:
    for bill in issued(utility).iterator(200):
        yield from (f"{bill.number}: {difference}." for difference in differences(bill))
    adjusted = Correction.objects.filter(utility=utility, state=Correction.State.ADJUSTED).select_related("bill")
    for correction in adjusted.order_by("pk").iterator(200):
        found = [*differences(correction), *_adjustment_faults(correction)]
        yield from (f"{correction}: {fault}." for fault in found)
    numbers = issued(utility).aggregate(count=Count("pk"), last=Max("sequence", default=0))
    if numbers["count"] != numbers["last"]:
        yield f"{utility.code}: the numbers run to {numbers['last']:,}, but there are {numbers['count']:,} bills."
    yield from checks.problems(utility)
    if absent := guards.missing():
        yield f"The database lacks {len(absent)} of the triggers that guard bills and history. Run `riderdesk migrate`."


def counts(utility: Utility) -> dict[str, int]:
    """Bills issued before inputs were kept can only be added up."""
    return issued(utility).aggregate(
        replayed=Count("pk", filter=~Q(inputs=b"")), added=Count("pk", filter=Q(inputs=b""))
    )
