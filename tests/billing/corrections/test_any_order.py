"""Inputs change and corrections are settled in any order, in all five programs, and no money is made or lost."""

import random
from collections import Counter
from contextlib import suppress
from decimal import Decimal

import pytest
from django.db import transaction

from billing.amendments.bills import take_back
from billing.drafts.compute import recomputed
from billing.models import Bill, Correction
from billing.runs import verify
from enrollment.community_solar.models import Repa
from enrollment.community_solar.operations.tranches import set_repa_price
from enrollment.small_supplier import operations as small_supplier
from metering.models import Upload
from metering.uploads import operations as uploads
from programs.amendments import undoing
from programs.errors import Refused
from programs.workflow.charges import passed_through
from programs.workflow.models import Act
from tests import crowd
from tests.world import JUNE, TODAY

SEEDS, MOVES = range(4), 30
MAY = JUNE - 1


class Books:
    """The issued bills, and its own account of what staff forgave. It reads only the money that was charged."""

    def __init__(self, desk, billed, seed):
        self.desk, self.billed, self.random = desk, billed, random.Random(seed)
        self.forgiven = Counter()
        self.forgiven_before = {}
        self.happened = Counter()
        self.last_act, self.last_upload = Act.objects.latest("pk").pk, Upload.objects.latest("pk").pk

    def change_an_input(self):
        """Each has three values, so that a figure often goes back to one that it had."""
        desk, parts, n = self.desk, self.desk.parts, self.random.randrange(3)
        changes = [
            lambda: desk.factor(30 + 20 * n),
            lambda: desk.readings(parts["mill"].meter, JUNE, 24_000 + 500 * n, 30),
            lambda: desk.enter(kw=str(60_000 + 1_000 * n)),
            lambda: desk.enter(MAY, kw=str(60_000 + 1_000 * n)),
            lambda: set_repa_price(
                Repa.objects.get(), effective_from=JUNE, per_mwh=Decimal("41.5") + n, by=desk.admin, on=JUNE.first_day
            ),
            lambda: parts["campus"].settle(revenue=2_000_000 - 70_000 * n, costs=500),
            lambda: parts["mill"].tags(18 + n),
            lambda: small_supplier.save_month(
                parts["town"].program, JUNE, rates={}, kwh={parts["home"]: Decimal(400 * n)}, by=desk.admin
            ),
            lambda: self.set_the_pca(Decimal("0.01888") + Decimal(n) / 1000),
        ]
        self.random.choice(changes)()

    def set_the_pca(self, value):
        pca = self.desk.utility.monthly_values.get(name="PCA", month=JUNE)
        pca.value = value
        pca.save()

    def undo_something(self):
        """An entry, an upload or a decision, of those made since the bills were issued."""
        why = {"reason": "Why", "by": self.desk.admin, "on": TODAY}
        acts = Act.objects.filter(pk__gt=self.last_act, undone_at=None)
        stored = Upload.objects.filter(pk__gt=self.last_upload, undone_at=None)
        decisions = Correction.objects.filter(state__in=["waived", "adjusted"])
        if not (rows := [*acts, *stored, *decisions]):
            return
        row = self.random.choice(rows)
        with suppress(Refused):
            {Act: undoing.undo, Upload: uploads.undo, Correction: take_back}[type(row)](row, **why)
            self.happened[type(row)] += 1
            if isinstance(row, Correction):
                self.forgiven[row.bill.account, row.bill.month] = self.forgiven_before[row]

    def settle_one(self):
        if not (waiting := list(Correction.objects.filter(state="open"))):
            return
        correction = self.random.choice(waiting)
        account, month, shown = correction.bill.account, correction.bill.month, correction.difference_cents
        how = self.random.choice(["adjust", "rebill", "rebill", "waive"])
        forgiven = shown if how == "waive" else self.random.choice([0, 0, int(shown / 3), shown])
        arguments = {} if how == "waive" else {"forgive_cents": abs(forgiven)}
        before = self.charged(account, month)
        with suppress(Refused):
            self.desk.step(correction, how, self.desk.billing, note="Why", **arguments)
            if how == "rebill":
                self.desk.issue(month, account)
            assert self.charged(account, month) == before + shown - forgiven
            self.forgiven_before[correction] = self.forgiven[account, month]
            self.forgiven[account, month] = forgiven
            self.happened[how] += 1
            self.happened[account, month] += 1

    def bill(self, account, month):
        return account.bills.get(month=month, state="issued")

    def charged(self, account, month):
        corrections = Correction.objects.filter(bill__account=account, bill__month=month)
        adjustments = [charge for correction in corrections for charge in passed_through(correction)]
        return self.bill(account, month).total_cents + sum(charge.amount_cents for charge in adjustments)

    def check(self):
        self.desk.catch_up()
        self.check_month(MAY)
        self.check_month(JUNE)

    def check_month(self, month):
        bills = [self.bill(account, month) for account, billed_in in self.billed if billed_in == month]
        for bill, fresh in recomputed(bills).items():
            account, charged = bill.account, self.charged(bill.account, month)
            if charged == fresh["total_cents"]:
                self.forgiven[account, month] = 0  # There is nothing left to forgive.
            if waiting := bill.corrections.filter(state="open").first():
                assert charged + waiting.difference_cents == fresh["total_cents"]
            else:
                assert charged + self.forgiven[account, month] == fresh["total_cents"]

    def wander(self):
        for _ in range(MOVES):
            self.random.choice([self.change_an_input, self.settle_one] * 2 + [self.undo_something])()
            if self.random.random() < 0.7:  # Otherwise the next move comes before the worker has looked.
                self.check()
        self.check()
        while Correction.objects.filter(state="open").exists():
            self.settle_one()
        self.check()


@pytest.mark.thorough
def test_what_is_charged_and_forgiven_adds_up_to_a_fresh_computation(grda):
    billed = [(user.customer.accounts.get(), JUNE) for user in crowd.one_of_each(grda)] + [(grda.account, MAY)]
    grda.enter(MAY)
    grda.factor(30, MAY)
    grda.issue(MAY)
    grda.compute()
    for draft in Bill.objects.filter(month=JUNE):
        grda.step(draft, "issue", grda.billing, on=TODAY)
    grda.catch_up()
    happened = Counter()
    for seed in SEEDS:
        with transaction.atomic():
            books = Books(grda, billed, seed)
            books.wander()
            assert list(verify.problems(grda.utility)) == []
            transaction.set_rollback(True)
        happened += books.happened
    assert [
        what for what in ("adjust", "rebill", "waive", Act, Upload, Correction, *billed) if not happened[what]
    ] == []
