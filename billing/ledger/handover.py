"""Changing who keeps the balances.

Every amount is in one of three places: a balance here, waiting for a batch of amounts, or in such a batch. A change
moves amounts between the first two, so none is lost and none is in both systems.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from datetime import date

from django.db import transaction
from django.db.models import Exists, Max, OuterRef, Q, QuerySet

from billing.ledger import entries
from billing.ledger.batches import remitting
from billing.models import Balance, Batch, BillSettings, Entry, Exported
from billing.models.money import Ledger
from programs.errors import Refused
from programs.models import User, Utility
from programs.roles import ADMINISTRATORS
from programs.rules.exact import count_of
from programs.templatetags.figures import cents as in_dollars
from programs.workflow.cases import lock
from programs.workflow.steps import authorize

Kind = Entry.Kind
_NOT_KEPT = Q(kept=False, kind__in=(Kind.BILL, Kind.CANCELLATION, Kind.WRITE_BACK, *Entry.PAID_OUT))
_HANDED_OVER = Q(kept=True, kind=Kind.HANDED_OVER, reverses=None)


def cents_of(entry: Entry) -> int:
    """What it adds to a batch of amounts. The entry that hands a balance over is that balance's opposite."""
    return -entry.cents if entry.kind == Kind.HANDED_OVER else entry.cents


def in_no_batch(utility: Utility) -> QuerySet[Entry]:
    exported = Exported.objects.filter(entry=OuterRef("pk"), kind=Batch.Kind.AMOUNTS)
    return Entry.objects.filter(_NOT_KEPT | _HANDED_OVER, ~Exists(exported), utility=utility, before_upgrade=False)


def waiting(utility: Utility) -> dict[Ledger, list[Entry]]:
    """What the next batch of amounts would take."""
    since = in_no_batch(utility).filter(pk__gt=BillSettings.of(utility).amounts_after)
    found = defaultdict(list)
    for entry in entries.with_bill_numbers(since):
        found[entry.ledger].append(entry)
    return found


def balances_in_no_batch(utility: Utility) -> QuerySet[Entry]:
    return in_no_batch(utility).filter(_HANDED_OVER, pk__gt=BillSettings.of(utility).amounts_after)


def brought_in_cents(utility: Utility) -> Counter[Ledger]:
    """What came into each balance when the balances last came here."""
    since = Entry.objects.filter(utility=utility, pk__gt=BillSettings.of(utility).amounts_after)
    totals = Counter[Ledger]()
    for entry in since.filter(kind__in=(Kind.BROUGHT_IN, Kind.HANDED_OVER), kept=True):
        totals[entry.ledger] += entry.cents
    return totals


def sends_amounts(utility: Utility) -> bool:
    """Whether batches are how the other system learns of bills."""
    return Batch.objects.filter(utility=utility, kind=Batch.Kind.AMOUNTS).exists()


def providers_shares(utility: Utility) -> dict[Ledger, list[str]]:
    """In words, the parts of each balance that are owed for a provider."""
    providers, shares = utility.providers.in_bulk(), {}
    for account_id, own in entries.by_account(remitting.accounts_with_shares(utility).in_bulk()).items():
        for customer_id, ledger in entries.by_customer(own).items():
            unpaid = remitting.unpaid_shares(ledger)
            if parts := [f"{in_dollars(cents)} for {providers[pk]}" for pk, cents in unpaid.items()]:
                shares[account_id, customer_id] = parts
    return shares


def _balances(utility: Utility) -> QuerySet[Balance]:
    return Balance.objects.filter(account__utility=utility).select_related("account")


def _handing_over(utility: Utility, on: date) -> Iterator[Entry]:
    shares = providers_shares(utility)
    for balance in _balances(utility).exclude(cents=0):
        share = f", with {' and '.join(shares[balance.ledger])}" if balance.ledger in shares else ""
        yield entries.new(
            balance.account,
            Kind.HANDED_OVER,
            -balance.cents,
            on,
            customer_id=balance.customer_id,
            payable_cents=max(-balance.cents, 0),
            note=f"The balance{share}."[:500],
        )


def bringing_in(balance: Balance, own: Sequence[Entry], on: date) -> Iterator[Entry]:
    """A balance that no batch took comes back as it was, with its due dates and its providers' shares."""
    account, whose = balance.account, {"customer_id": balance.customer_id}
    payable_cents = balance.payable_cents
    for entry in (entry for entry in own if entry.kind == Kind.HANDED_OVER):
        back = {"reverses": entry, "payable_cents": -entry.payable_cents, "note": "No batch had taken it"}
        yield entries.new(account, entry.kind, -entry.cents, on, **whose, **back)
        payable_cents -= entry.payable_cents
    others = [entry for entry in own if entry.kind != Kind.HANDED_OVER]
    if others or payable_cents:
        brought = {"brings": [entry.pk for entry in others], "payable_cents": -payable_cents}
        numbers = dict.fromkeys(entry.bill.number for entry in others if entry.bill)
        cents = sum(entry.cents for entry in others)
        yield entries.new(account, Kind.BROUGHT_IN, cents, on, note=" ".join(numbers)[:500], **whose, **brought)


def _starting_afresh(utility: Utility, on: date) -> Iterator[Entry]:
    if owed := _balances(utility).filter(payable_cents__gt=0).count():
        raise Refused(f"Money is owed to {count_of(owed, 'account')}. Make that batch first, so that it is paid once.")
    for balance in _balances(utility).exclude(payable_cents=0):
        overpaid = -balance.payable_cents
        whose = {"customer_id": balance.customer_id, "note": "It had been paid out, and was no longer owed"}
        yield entries.new(balance.account, Kind.OPENING, overpaid, on, payable_cents=overpaid, **whose)


@transaction.atomic
def switch(utility: Utility, *, here: bool, bring_in: bool = True, by: User, on: date) -> None:
    """Without `bring_in`, the other system is taken to have all that waits, though no batch gave it."""
    authorize(utility, by, ADMINISTRATORS)
    settings = BillSettings.of(lock(utility))
    if settings.keeps_balances == here:
        return
    if not here:
        moves = list(_handing_over(utility, on))
    elif bring_in:
        own = waiting(utility)
        moves = [move for one in _balances(utility) for move in bringing_in(one, own.get(one.ledger, ()), on)]
    else:
        moves = list(_starting_afresh(utility, on))
    if here:
        settings.amounts_after = Entry.objects.filter(utility=utility).aggregate(pk=Max("pk", default=0))["pk"]
    settings.keeps_balances = here
    settings.save()
    for move in moves:
        move.created_by = by
    entries.post(moves)
