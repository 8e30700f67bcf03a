"""Bills, corrections, payments, reversals and batches come in any order, and the books agree with a tally kept here."""

import random
from collections import Counter
from contextlib import suppress

import pytest
from django.db.models import Sum

from billing.ledger.batches import operations as batches
from billing.ledger.receipts import operations as payments
from billing.models import Batch, Bill, Entry
from programs.errors import Refused
from programs.models import OneOffCharge
from tests.billing.ledger.office import Office
from tests.world import JUNE

ROUNDS = 9
MONTHS = [JUNE - 3, JUNE - 2, JUNE - 1, JUNE]


class Tally:
    """Money is counted as people handle it: what they paid in, and what the downloaded files told them to pay out."""

    def __init__(self, seed, keeps):
        self.office, self.random, self.keeps = Office(keeps=keeps), random.Random(seed), keeps
        self.supplier = self.office.supplier()
        self.accounts = [self.office.account, self.supplier.account]
        self.moved, self.happened = Counter(), Counter()

    def set_an_input(self, account, month):
        if account == self.supplier.account:
            self.office.supply(self.supplier, self.random.randrange(1, 3000), month)
        else:
            self.office.use(self.random.randrange(1, 90), month)

    def issue(self):
        account = self.random.choice(self.accounts)
        issued = set(account.bills.filter(state="issued").values_list("month", flat=True))
        if not (month := next((month for month in MONTHS if month not in issued), None)):
            raise Refused("All are issued.")
        self.set_an_input(account, month)
        self.office.issue(month, account)

    def correct(self, how):
        bill = self.one_of(Bill.objects.filter(state="issued"))
        self.set_an_input(bill.account, bill.month)
        self.office.catch_up()
        self.office.step(self.one_of(bill.corrections.filter(state="open")), how, self.office.billing, note="Why")
        if how == "rebill" and self.random.random() < 0.7:
            self.office.issue(bill.month, bill.account)

    def rebill(self):
        self.correct("rebill")

    def adjust(self):
        self.correct("adjust")

    def one_of(self, rows):
        if not (rows := list(rows.order_by("pk"))):
            raise Refused("There is none.")
        return self.random.choice(rows)

    def pay(self):
        account, cents = self.random.choice(self.accounts), self.random.randrange(1, 9000)
        self.office.pay(cents, account.number)
        self.moved[account.number] -= cents

    def reverse(self):
        entry = self.one_of(Entry.objects.filter(bill=None))
        payments.reverse(entry, reason="Why", **self.office.now)
        self.moved[entry.account.number] -= entry.cents

    def pay_out(self):
        for number, cents in self.office.batch(columns=["account", "amount"]).rows:
            self.moved[number] += cents
            account = next(one for one in self.accounts if one.number == number)
            to_be_billed = OneOffCharge.objects.filter(account=account, billed_in=None)
            held = max(sum(charge.amount_cents for charge in to_be_billed), 0)
            assert self.position(account) == -held, "A batch pays all that is owed once adjustments are counted."

    def export(self):
        self.office.batch("journal", columns=["entry", "code", "debit", "credit"])

    def position(self, account):
        billed = account.bills.filter(state="issued").aggregate(cents=Sum("total_cents", default=0))["cents"]
        return billed + self.moved[account.number]

    def check(self):
        for account in (account for account in self.accounts if account.entries.exists()):
            balance = self.office.balance(account)
            assert balance.cents == sum(entry.cents for entry in account.entries.filter(kept=True))
            if self.keeps:
                assert balance.cents == self.position(account)
            elif account == self.supplier.account and not account.bills.filter(total_cents__gt=0).exists():
                assert balance.payable_cents == -self.position(account)

    def wander(self):
        moves = [self.issue, self.rebill, self.reverse, self.pay_out, self.pay_out, self.export]
        moves += [self.adjust, self.pay] * self.keeps
        for move in (move for _ in range(ROUNDS) for move in self.random.sample(moves, len(moves))):
            with suppress(Refused):
                move()
                self.happened[move.__name__] += 1
            self.check()
        assert [move.__name__ for move in moves if not self.happened[move.__name__]] == []


@pytest.mark.parametrize(("seed", "keeps"), [(1, True), (2, True), (3, False)])
@pytest.mark.thorough
def test_the_books_hold_in_any_order(db, clock, seed, keeps):
    tally = Tally(seed, keeps)
    tally.wander()
    with suppress(Refused):
        tally.export()
    journals = [batch.rows for batch in Batch.objects.filter(kind="journal")]
    assert all(sum(row[2] for row in rows) == sum(row[3] for row in rows) > 0 for rows in journals)
    exported = sorted(int(entry) for rows in journals for entry in {row[0] for row in rows})
    assert exported == list(Entry.objects.exclude(cents=0).values_list("pk", flat=True))
    assert not batches.draft(tally.office.utility, "journal", batches.Choice(), JUNE.last_day).rows
    assert tally.office.problems() == []
