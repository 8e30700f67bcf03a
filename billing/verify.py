"""Replays issued bills from the inputs that they kept."""

import zlib
from collections.abc import Iterator
from decimal import Decimal

from django.db.models import Count, Max, Q, QuerySet

from billing import guards
from billing.models import Bill, Correction
from billing.queries import DRAFT, compared
from programs.models import OneOffCharge, Utility
from programs.rules.bills import BillInputs
from programs.rules.exact import dollars, scaled
from programs.rules.lines import with_rounding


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


def problems(utility: Utility) -> Iterator[str]:
    for bill in issued(utility).iterator(200):
        yield from (f"{bill.number}: {difference}." for difference in differences(bill))
    adjustments = OneOffCharge.objects.filter(account__utility=utility, fixed=True)
    for correction in Correction.objects.filter(utility=utility, state=Correction.State.ADJUSTED).iterator(200):
        yield from (f"{correction}: {difference}." for difference in differences(correction))
        charged = list(adjustments.filter(origin_id=correction.pk).values_list("amount_cents", flat=True))
        if charged != [correction.difference_cents]:
            yield f"{correction}: it should have one adjustment of {_cents(correction.difference_cents)}."
    numbers = issued(utility).aggregate(count=Count("pk"), last=Max("sequence", default=0))
    if numbers["count"] != numbers["last"]:
        yield f"{utility.code}: the numbers run to {numbers['last']:,}, but there are {numbers['count']:,} bills."
    if absent := guards.missing():
        yield f"The database lacks {len(absent)} of the triggers that guard bills and history. Run `riderdesk migrate`."


def counts(utility: Utility) -> dict[str, int]:
    """Bills issued before inputs were kept can only be added up."""
    return issued(utility).aggregate(
        replayed=Count("pk", filter=~Q(inputs=b"")), added=Count("pk", filter=Q(inputs=b""))
    )
