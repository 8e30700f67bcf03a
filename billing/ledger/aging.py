"""Which charges a balance is made of, and how late they are."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

from billing.models import Balance, Entry

Kind = Entry.Kind
AGES = {"Not yet due": 0, "1 to 30 days late": 30, "31 to 60": 60, "61 to 90": 90, "Over 90": None}


@dataclass(frozen=True)
class Unpaid:
    bill_id: int | None
    label: str
    due_on: date
    cents: int
    of_cents: int

    def as_json(self) -> list[Any]:
        return [self.bill_id, self.label, str(self.due_on), self.cents, self.of_cents]


def of(balance: Balance) -> list[Unpaid]:
    return from_json(balance.unpaid)


def from_json(unpaid: Iterable[Sequence[Any]]) -> list[Unpaid]:
    return [Unpaid(pk, label, date.fromisoformat(day), *cents) for pk, label, day, *cents in unpaid]


def _without_reversals(entries: Sequence[Entry]) -> list[Entry]:
    pks = {entry.pk for entry in entries}
    undone = {entry.reverses_id for entry in entries} & pks
    return [entry for entry in entries if entry.pk not in undone and entry.reverses_id not in undone]


def as_billed(entries: Sequence[Entry]) -> list[Entry]:
    """One account's entries, less the cancellations whose new bill is not issued. Until then the old one stands."""
    last_billed = {entry.month: entry.pk for entry in entries if entry.kind == Kind.BILL}
    return [one for one in entries if one.kind != Kind.CANCELLATION or one.pk < last_billed.get(one.month, 0)]


def counted(entries: Sequence[Entry]) -> list[Entry]:
    """Of one ledger's entries, those that make up its balance. What was brought in counts as the entries themselves."""
    brought = {pk for entry in entries for pk in entry.brings}
    return [entry for entry in entries if (entry.kept or entry.pk in brought) and entry.kind != Kind.BROUGHT_IN]


def in_force(entries: Sequence[Entry]) -> list[Entry]:
    """Those that count, without the pairs that cancel out."""
    return _without_reversals(counted(entries))


def standing(entries: Sequence[Entry]) -> list[Entry]:
    """As `in_force`, since the balance last went to another system."""
    entries = counted(entries)
    came_back = {entry.reverses_id for entry in entries}
    for place, entry in reversed(list(enumerate(entries))):
        if entry.kind == Kind.HANDED_OVER and not entry.reverses_id and entry.pk not in came_back:
            return _without_reversals(entries[place + 1 :])
    return _without_reversals(entries)


def unpaid(entries: Sequence[Entry]) -> list[Unpaid]:
    """A payment that names a bill goes to that month's bill. All else pays what fell due first."""
    entries = standing(entries)
    left = sum(entry.cents for entry in entries)
    named = Counter[Any]()
    for entry in entries:
        if entry.kind == Kind.RECEIVED and entry.bill:
            named[entry.bill.month] -= entry.cents
    found = []
    for entry in sorted(entries, key=lambda one: (one.due_on is not None, one.due_on or one.on, one.pk), reverse=True):
        is_a_bill = entry.kind == Kind.BILL and entry.bill
        if (cents := min(entry.cents - (named[entry.month] if is_a_bill else 0), left)) > 0:
            label = f"{entry.bill.number}, for {entry.month.label}" if entry.bill and is_a_bill else str(entry)
            found.append(
                Unpaid(entry.bill_id if is_a_bill else None, label, entry.due_on or entry.on, cents, entry.cents)
            )
            left -= cents
    return sorted(found, key=lambda one: one.due_on)


def by_age(charges: Iterable[Unpaid], today: date) -> list[int]:
    """The cents in each of AGES."""
    cents = dict.fromkeys(AGES, 0)
    for charge in charges:
        late = (today - charge.due_on).days
        cents[next(name for name, most in AGES.items() if most is None or late <= most)] += charge.cents
    return list(cents.values())
