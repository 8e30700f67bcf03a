"""The list of balances, the longest overdue first, and what it adds up to."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date

from django.db.models import F, Q, QuerySet

from billing.ledger import aging
from billing.models import Balance
from programs.caching import counted
from programs.models import Account, Customer, Utility

ROWS_A_PAGE = 50
ORDER = (F("first_due_on").asc(nulls_last=True), "-cents", "account_id")


@dataclass(frozen=True)
class Aged:
    account: Account
    cents: int
    by_age: list[int]
    customer: Customer | None = None
    url: str = ""


@dataclass(frozen=True)
class Sums:
    count: int
    cents: int
    owed_back_cents: int
    by_age: list[int]
    first_page: list[int]


def narrowed(balances: QuerySet[Balance], show: str, today: date) -> QuerySet[Balance]:
    """Unless `show` says otherwise, those that are not zero."""
    ways = {"overdue": Q(first_due_on__lt=today), "credits": Balance.OWED_BACK, "all": Q()}
    return balances.filter(ways.get(show, ~Q(cents=0, payable_cents=0)))


def aged(balances: QuerySet[Balance], today: date, part: slice = slice(None)) -> Iterator[Aged]:
    for one in balances.select_related("account", "customer").order_by(*ORDER)[part].iterator(1000):
        by_age = aging.by_age(aging.of(one), today)
        yield Aged(one.account, one.cents - one.payable_cents, by_age, one.customer, one.get_absolute_url())


def sums_of(balances: QuerySet[Balance], today: date) -> Sums:
    rows = list(balances.order_by(*ORDER).values_list("pk", F("cents") - F("payable_cents"), "unpaid"))
    charges = (charge for _, _, unpaid in rows for charge in aging.from_json(unpaid))
    return Sums(
        len(rows),
        sum(cents for _, cents, _ in rows),
        -sum(min(cents, 0) for _, cents, _ in rows),
        aging.by_age(charges, today),
        [pk for pk, _, _ in rows[:ROWS_A_PAGE]],
    )


@counted
def usual_sums(utility: Utility, today: date) -> Sums:
    return sums_of(narrowed(Balance.objects.filter(account__utility=utility), "", today), today)
