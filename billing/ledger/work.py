"""What waits for staff, and for a customer, because of money or delivery."""

from collections.abc import Iterator
from datetime import date

from django.db.models import Q
from django.urls import reverse

from billing.delivery import dispatch
from billing.ledger import adjustments, aging, handover, reminders
from billing.ledger.batches import operations as batches
from billing.ledger.batches import remitting
from billing.models import Balance, BalanceReview, Dispatch, Payment
from programs.models import User, Utility
from programs.rules.exact import count_of
from programs.rules.periods import Month
from programs.scope import visible
from programs.templatetags.figures import cents

MONTHS_WATCHED = 3
MOST_NAMED = 10


def _of_delivery(utility: Utility, today: date) -> Iterator[tuple[str, str]]:
    """The earliest month with bills to print, and the latest with bills that reached nobody."""
    since, noun = Month.of(today) - MONTHS_WATCHED, utility.bill_word
    recent = Dispatch.objects.filter(bill__utility=utility, bill__month__gte=since, current=True)
    months = recent.order_by("bill__month").values_list("bill__month", flat=True).distinct()
    for month in months.filter(dispatch.OUTCOMES["unprinted"].which)[:1]:
        unprinted = dispatch.counts(utility, month)["unprinted"]
        yield f"Print {count_of(unprinted, noun)} for {month.label}", reverse("month_delivery", args=[month])
    for month in months.filter(dispatch.NOT_REACHED).reverse():
        if unreached := dispatch.unreached(utility, month).count():
            title = f"Find a way to send {count_of(unreached, noun)} for {month.label}"
            yield title, reverse("month_delivery", args=[month])
            break


def for_staff(utility: Utility, today: date) -> Iterator[tuple[str, str]]:
    """Each title with its page."""
    yield from _of_delivery(utility, today)
    if unmatched := Payment.objects.filter(utility=utility, state=Payment.State.UNMATCHED).count():
        yield f"Match {count_of(unmatched, 'payment')}", reverse("payments", query={"show": "unmatched"})
    if reviews := BalanceReview.objects.filter(utility=utility, state=BalanceReview.State.OPEN).count():
        yield f"Review {count_of(reviews, 'balance')} that the upgrade found wrong", reverse("balance_reviews")
    stranded = adjustments.stranded().filter(account__utility=utility, forgives=False)
    for charge in stranded.select_related("account")[:MOST_NAMED]:
        title = f"Take back and rebill “{charge}”: account {charge.account.number} has passed to another customer"
        yield title, reverse("correction", args=[charge.origin_id])
    if handed_over := handover.balances_in_no_batch(utility).count():
        yield f"Hand the other system {count_of(handed_over, 'balance')}, in a batch of amounts", reverse("new_amounts")
    if overdue := reminders.overdue(utility, today).count():
        yield f"Follow up {count_of(overdue, 'overdue account')}", reverse("balances", query={"show": "overdue"})
    if owed := batches.owed_to_customers(utility).filter(Q(payable_cents__gt=0) | Q(account__schedule=None)).count():
        yield f"Pay what is owed to {count_of(owed, 'account')}", reverse("new_payout")
    positions = remitting.positions(utility) if utility.providers.filter(is_installer=False).exists() else []
    if due := sum(max(one.due_cents, 0) for one in positions):
        yield f"Remit {cents(due)} to providers", reverse("remittances")


def for_customer(user: User) -> Iterator[tuple[str, str, date]]:
    """Each unpaid charge's title, page and due date."""
    for balance in visible(Balance, user).exclude(first_due_on=None).select_related("account"):
        for charge in aging.of(balance):
            yield f"Pay {cents(charge.cents)}: {charge.label}", balance.get_absolute_url(), charge.due_on
