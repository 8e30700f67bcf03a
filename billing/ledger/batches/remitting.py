"""Buy-Through's Service Contracts G: payments go to the utility's own charges first, and only then to the GSP's."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

from django.db.models import QuerySet

from billing.ledger import aging, entries
from billing.models import Bill, Entry
from billing.runs import exports as bill_exports
from enrollment.buy_through.models import Delivery
from programs.models import Account, Provider, Utility
from programs.rules.lines import cents_of

Kind = Entry.Kind
INVOICE_CODE = "gsp_invoice"
OWN = 0


def shares_of(bill: Bill) -> dict[str, int]:
    """The cents of a bill that are a provider's invoice, or an adjustment to one."""
    if not any(line["code"] in (INVOICE_CODE, "adjustment") for line in bill.lines):
        return {}
    shares = Counter[str]()
    for line in (line for line in bill_exports.posted(bill) if line["code"] == INVOICE_CODE):
        deliveries = Delivery.with_void.filter(participation__account=bill.account_id, month__lte=bill.month)
        gsps = [delivery.gsp for delivery in deliveries.select_related("gsp").order_by("-month")]
        named = [gsp for gsp in gsps if line["label"] == f"Energy from {gsp.name}"]
        for gsp in (named or gsps)[:1]:  # One that has since been renamed is most likely the latest.
            shares[str(gsp.provider_id)] += cents_of(line)
    return dict(shares)


@dataclass
class _Pools:
    """A ledger's money as its entries come, in order."""

    own_unpaid: int = 0
    in_hand: int = 0
    unpaid: list[list[int]] = field(default_factory=list)  # A provider's ID and its cents, the oldest first.
    collected: Counter[int] = field(default_factory=Counter)
    elsewhere: list[list[int]] = field(default_factory=list)  # As `unpaid`, in another system. OWN is the utility.

    def _strike(self, cents: int, provider: int | None = None) -> Counter[int]:
        struck = Counter[int]()
        for share in (share for share in self.unpaid if provider in (None, share[0])):
            part = min(share[1], cents - struck.total())
            share[1] -= part
            struck[share[0]] += part
        return struck

    def _charge(self, entry: Entry) -> None:
        self.own_unpaid += entry.cents - sum(entry.shares.values())
        for key, cents in entry.shares.items():
            if cents > 0:
                self.unpaid.append([int(key), cents])
                continue
            overcollected = -cents - self._strike(-cents, int(key)).total()
            self.collected[int(key)] -= overcollected
            self.in_hand += overcollected

    def _hand_over(self) -> None:
        self.elsewhere += [[OWN, self.own_unpaid], *self.unpaid]
        self.own_unpaid, self.in_hand, self.unpaid = 0, 0, []

    def note_elsewhere(self, bill: Entry) -> None:
        if self.elsewhere:
            shares = [[int(key), cents] for key, cents in bill.shares.items()]
            self.elsewhere += [[OWN, bill.cents - sum(bill.shares.values())], *shares]

    def _open(self, cents: int) -> None:
        """A balance that comes back is the latest of what was owed there, and a provider's share is paid last."""
        while cents and self.elsewhere:
            latest = self.elsewhere[-1]
            part = min(max(latest[1], 0), cents)
            if latest[0] == OWN:
                self.own_unpaid += part
            else:
                self.unpaid.insert(0, [latest[0], part])
            cents -= part
            latest[1] -= part
            if latest[1] <= 0:
                self.elsewhere.pop()
        self.own_unpaid += cents

    def take(self, entry: Entry) -> None:
        if entry.kind == Kind.HANDED_OVER:
            self._hand_over()
        elif entry.kind == Kind.OPENING and entry.cents > 0:
            self._open(entry.cents)
        elif entry.kind == Kind.RECEIVED and entry.cents < 0:
            self.in_hand -= entry.cents
        elif entry.kind == Kind.WRITE_OFF and entry.cents < 0:
            own = min(-entry.cents, self.own_unpaid)
            self.own_unpaid -= -entry.cents - self._strike(-entry.cents - own).total()
        else:
            self._charge(entry)
        settled = min(self.in_hand, self.own_unpaid)  # A credit of the utility's own is money in hand.
        self.own_unpaid -= settled
        self.in_hand -= settled
        paid = self._strike(self.in_hand)
        self.in_hand -= paid.total()
        self.collected.update(paid)


def _pools_of(own: Sequence[Entry]) -> tuple[_Pools, Counter[int]]:
    """One ledger's, with what was billed for each provider. A rebill stands where the bill that it replaces stood."""
    first_entered = {entry.month: entry.pk for entry in reversed(own) if entry.kind == Kind.BILL}
    counted = set(aging.counted(own))
    canceled = {entry.reverses_id for entry in own}
    billed_elsewhere = [one for one in own if one.kind == Kind.BILL and one not in counted and one.pk not in canceled]
    pools, billed = _Pools(), Counter[int]()
    every = [*aging.in_force(own), *billed_elsewhere]
    for entry in sorted(every, key=lambda one: first_entered[one.month] if one.kind == Kind.BILL else one.pk):
        if entry in counted:
            pools.take(entry)
            billed.update({int(key): cents for key, cents in entry.shares.items()})
        else:
            pools.note_elsewhere(entry)
    return pools, billed


def _each_ledger(own: Iterable[Entry]) -> Iterator[tuple[_Pools, Counter[int]]]:
    return map(_pools_of, entries.by_customer(aging.as_billed(list(own))).values())


def unpaid_shares(own: Iterable[Entry]) -> Counter[int]:
    """By provider's ID, how much of a balance is owed for it."""
    unpaid = Counter[int]()
    for pools, _ in _each_ledger(own):
        for provider_id, cents in pools.unpaid:
            unpaid[provider_id] += cents
    return +unpaid


@dataclass(frozen=True)
class Position:
    """One provider's, on one account."""

    account: Account
    provider: Provider
    billed_cents: int
    collected_cents: int
    remitted_cents: int

    @property
    def due_cents(self) -> int:
        """Below zero if a payment was returned, or an invoice lowered, after it had been remitted."""
        return self.collected_cents - self.remitted_cents


def collected(own: Iterable[Entry]) -> tuple[Counter[int], Counter[int]]:
    """By provider's ID, what one account was billed for it, and what has been collected of that."""
    billed, paid = Counter[int](), Counter[int]()
    for pools, billed_to_one in _each_ledger(own):
        billed.update(billed_to_one)
        paid.update(pools.collected)
    return billed, paid


def accounts_with_shares(utility: Utility) -> QuerySet[Account]:
    sharing = Entry.objects.filter(utility=utility, kind=Kind.BILL).exclude(shares={})
    return utility.accounts.filter(pk__in=sharing.values("account")).select_related("customer")


def positions(utility: Utility, provider_id: int | None = None) -> list[Position]:
    accounts, providers, found = accounts_with_shares(utility).in_bulk(), utility.providers.in_bulk(), []
    for pk, own in entries.by_account(accounts).items():
        billed, paid = collected(own)
        remitted = Counter[int]()
        for entry in own:
            if entry.provider_id:
                remitted[entry.provider_id] += entry.cents
        for key in billed.keys() | remitted.keys():
            if provider_id in (None, key):
                found.append(Position(accounts[pk], providers[key], billed[key], paid[key], remitted[key]))
    return sorted(found, key=lambda one: (one.provider.name, one.account.number))
