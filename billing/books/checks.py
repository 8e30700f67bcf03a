"""What `verify` holds the books to."""

from collections import Counter
from collections.abc import Iterator, Sequence

from django.db.models import Exists, F, OuterRef, Sum

from billing.books import batches, entries, journal
from billing.books.entries import ACCOUNTS_AT_ONCE
from billing.models import Balance, Batch, Bill, Entry
from programs import bulk
from programs.models import Utility
from programs.templatetags.figures import cents as in_dollars

Kind = Entry.Kind


def _of_bills(utility: Utility) -> Iterator[str]:
    bills, own = Bill.objects.filter(utility=utility), Entry.objects.filter(bill=OuterRef("pk"))
    entered = Exists(own.filter(kind=Kind.BILL, cents=OuterRef("total_cents")))
    canceled = Exists(own.annotate(back=-F("cents")).filter(kind=Kind.CANCELLATION, back=OuterRef("total_cents")))
    faults = {
        "it is not in its account's ledger for its total": bills.exclude(state=Bill.State.DRAFT).filter(~entered),
        "its cancellation is not in the ledger": bills.filter(~canceled, state=Bill.State.CANCELED),
        "the ledger has it as canceled": bills.filter(canceled, state=Bill.State.ISSUED),
    }
    for fault, found in faults.items():
        yield from (f"{number}: {fault}." for number in found.values_list("number", flat=True))


def _paid_twice(own: Sequence[Entry]) -> Iterator[str]:
    """No payment is of more than was owed to the customer when it was made."""
    owed = 0
    for entry in own:
        if entry.kind in Entry.PAID_OUT and entry.cents > max(owed, 0):
            yield f"entry {entry.pk} pays out {in_dollars(entry.cents)} when {in_dollars(max(owed, 0))} was owed"
        owed += entry.payable_cents - (entry.cents if entry.kept else 0)


def _of_accounts(utility: Utility) -> Iterator[str]:
    numbers = dict(utility.accounts.values_list("pk", "number"))
    pks = list(numbers)
    for some in bulk.in_chunks(pks, ACCOUNTS_AT_ONCE):
        by_account, stored = (
            entries.by_account(some),
            {b.account_id: b for b in Balance.objects.filter(account__in=some)},
        )
        for pk in by_account.keys() | stored.keys():
            right, balance = entries.worked_out(pk, by_account[pk]), stored.get(pk) or Balance()
            faults = list(_paid_twice(by_account[pk]))
            for name, what in (("cents", "balance"), ("payable_cents", "amount to pay out")):
                if getattr(balance, name) != getattr(right, name):
                    shown = [in_dollars(getattr(one, name)) for one in (balance, right)]
                    faults.append(f"its {what} is {shown[0]}, and its entries add up to {shown[1]}")
            if sum(charge[3] for charge in balance.unpaid) != max(balance.cents, 0):
                faults.append("its unpaid charges do not add up to its balance")
            yield from (f"Account {numbers[pk]}: {fault}." for fault in faults)


def _of_the_journal(utility: Utility) -> Iterator[str]:
    off = Counter[int]()
    for posting in journal.postings(utility, journal.booked(utility)):
        off[posting.entry] += posting.cents
    yield from (
        f"Entry {pk}: its debits and credits differ by {in_dollars(cents)}." for pk, cents in off.items() if cents
    )


def _of_batches(utility: Utility) -> Iterator[str]:
    for number, batch in enumerate(Batch.objects.filter(utility=utility).order_by("number").iterator(20), 1):
        places = {name: place for place, name in enumerate(batch.columns) if name in batches.MONEY}
        sums = [0] * len(places)
        for row in batch.each_row():
            sums = [cents + row[place] for cents, place in zip(sums, places.values(), strict=True)]
        if batch.kind == Batch.Kind.AMOUNTS:
            sums.append(batch.exported.aggregate(cents=Sum("entry__cents", default=0))["cents"])
        elif batch.kind != Batch.Kind.JOURNAL:
            sums.append(batch.entries.filter(reverses=None).aggregate(cents=Sum("cents", default=0))["cents"])
        if set(sums) != {batch.total_cents}:
            yield f"{batch}: it states {in_dollars(batch.total_cents)}, and its rows or its entries differ."
        if batch.number != number:
            yield f"{batch}: the batches before it are not all there."


def problems(utility: Utility) -> Iterator[str]:
    for check in (_of_bills, _of_accounts, _of_the_journal, _of_batches):
        yield from check(utility)
