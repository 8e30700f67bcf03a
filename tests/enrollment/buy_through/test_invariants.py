"""Whatever happens, in whatever order or at once, the caps and the queue hold."""

import time
from collections import Counter
from contextlib import suppress
from copy import copy
from datetime import date, timedelta
from functools import reduce
from operator import or_

import pytest
from django.db import transaction
from hypothesis import Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, rule, run_state_machine_as_test

from enrollment.buy_through import notice
from enrollment.buy_through.models import DatedLoad, Participation
from enrollment.buy_through.operations import deliveries, queue
from programs.amendments import ending, facts, undoing, voiding
from programs.errors import Refused
from programs.workflow.models import Act
from tests.enrollment.buy_through.market import Market
from tests.world import together

PICK = st.integers(0, 4)


def taken_kw(day):
    """By customer, worked out from the stored rows and not by the code under test."""
    latest = {}
    rows = DatedLoad.objects.filter(effective_on__lte=day, participation__closed_on=None).order_by("effective_on")
    rows = rows.exclude(participation__state="void")
    for case, customer, until, load_kw in rows.values_list(
        "participation", "participation__customer", "participation__canceled_from", "load_kw"
    ):
        latest[case] = (customer, load_kw if until is None or day < until else 0)
    held = Counter()
    for customer, load_kw in latest.values():
        held[customer] += load_kw
    return held


class Program(RuleBasedStateMachine):
    """Each run starts from the same nearly full program, and is rolled back to it."""

    happened = Counter()

    def __init__(self, srp, order=()):
        super().__init__()
        self.savepoint, self.srp, self.order = transaction.savepoint(), copy(srp), list(order)

    def fill(self):
        for name, peak_kw in zip("ABCDE", (50_000, 30_000, 40_000, 35_000, 20_000), strict=True):
            self.srp.enrolled(name, peak_kw)
        self.srp.go_to(400)
        for name in "FAG":
            self.request(name, 12_000)
        self.invite(0)

    def teardown(self):
        transaction.savepoint_rollback(self.savepoint)

    def attempt(self, name, pick, states, action):
        if cases := list(Participation.objects.filter(state__in=states).order_by("pk")):
            with suppress(Refused):
                action(cases[pick % len(cases)])
                self.happened[name] += 1

    @rule(customer=st.sampled_from("ABCFGH"), peak_kw=st.sampled_from([5_000, 12_000, 30_000, 70_000]))
    def request(self, customer, peak_kw):
        with suppress(Refused):
            self.order.append(self.srp.request(customer, peak_kw).pk)

    @rule(pick=PICK)
    def invite(self, pick):
        def act(case):
            ahead = Participation.objects.filter(pk__in=self.order[: self.order.index(case.pk)], state="verified")
            held = reduce(or_, map(taken_kw, self.coming_days()))
            passed_over = [other for other in ahead if held[other.customer_id] < 50_000]
            self.srp.invite(case)
            assert passed_over == []

        self.attempt("invite", pick, ["verified"], act)

    @rule(pick=PICK, enroll=st.booleans())
    def answer(self, pick, enroll):
        self.attempt("answer", pick, ["invited"], self.srp.enroll if enroll else lambda c: self.srp.step(c, "decline"))

    @rule(pick=PICK, peak_kw=st.sampled_from([6_000, 28_000, 90_000]))
    def review(self, pick, peak_kw):
        self.attempt(
            "review", pick, ["active"], lambda case: self.srp.step(case, "review", peak_kw=peak_kw, adjust=True)
        )

    @rule(pick=PICK, by_utility=st.booleans())
    def cancel(self, pick, by_utility):
        soon = {"effective_on": date.fromordinal(self.srp.today.toordinal() + 20)} if by_utility else {}
        self.attempt(
            "cancel", pick, ["active"], lambda c: self.srp.step(c, "cancel" if by_utility else "give_notice", **soon)
        )

    def mend(self, name, pick, action, *arguments):
        """On a case in any state, the latest changed first."""
        cases = dict.fromkeys(act.case for act in Act.objects.filter(in_order=True)[:30])
        cases = [case for case in cases if name == "undo" or not case.is_void]
        with suppress(Refused):
            action(cases[pick % len(cases)], *arguments, reason="Why", by=self.srp.desk.admin, on=self.srp.today)
            self.happened[name] += 1

    @rule(pick=PICK)
    def undo(self, pick):
        self.mend("undo", pick, undoing.undo_last)

    @rule(pick=PICK, at_once=st.booleans())
    def take_out(self, pick, at_once):
        if at_once:
            self.mend("void", pick, voiding.void)
        else:
            self.mend("end", pick, ending.end, self.srp.today - timedelta(days=1))

    @rule(pick=PICK, load_kw=st.sampled_from([5_000, 30_000, 50_000]))
    def correct(self, pick, load_kw):
        def set_the_load(case, **why):
            for load in case.loads.reverse()[:1]:
                facts.correct(case, {facts.key_of(load, name): load_kw for name in ("load_kw", "peak_kw")}, **why)

        self.mend("correct", pick, set_the_load)

    @rule(days=st.sampled_from([1, 25, 91, 400]))
    def wait(self, days):
        self.srp.go_to(days)
        self.happened["lapse"] += Participation.objects.filter(state="lapsed").exists()

    def coming_days(self):
        return {
            self.srp.today,
            *DatedLoad.objects.filter(effective_on__gt=self.srp.today).values_list("effective_on", flat=True),
        }

    @invariant()
    def caps_hold_today_and_on_every_coming_day(self):
        for day in self.coming_days():
            held = taken_kw(day)
            assert held.total() <= 200_000
            assert max(held.values(), default=0) <= 50_000


@pytest.mark.thorough
def test_any_sequence_keeps_the_caps_and_the_order(db, clock, monkeypatch):
    monkeypatch.setattr(notice, "render", lambda case, load: b"%PDF")
    monkeypatch.setattr(
        deliveries, "keep_up", lambda case, on: None
    )  # Nine tenths of the work, and it holds no capacity.
    machine = Program(Market())
    machine.fill()
    runs = settings(max_examples=10, stateful_step_count=30, phases=[Phase.generate])
    run_state_machine_as_test(lambda: Program(machine.srp, machine.order), settings=runs)
    # A random run may miss a kind of step, so one fixed run shows that each of the rules can take effect.
    for act in (
        lambda: machine.answer(0, enroll=False),
        lambda: machine.invite(0),
        lambda: machine.review(0, peak_kw=6_000),
        lambda: machine.cancel(1, by_utility=True),
        lambda: machine.undo(0),
        lambda: machine.correct(0, 5_000),
        lambda: machine.take_out(0, at_once=False),
        lambda: machine.take_out(0, at_once=True),
        lambda: machine.wait(91),
    ):
        act()
        machine.caps_hold_today_and_on_every_coming_day()
    names = ("invite", "answer", "review", "cancel", "lapse", "undo", "correct", "end", "void")
    assert [name for name in names if not Program.happened[name]] == []


@pytest.fixture
def nearly_full(transactional_db, clock):
    """50 accounts of 3,900 kW, each due a review, and 5,000 kW free."""
    srp = Market()
    cases = [srp.enrolled(f"C{n}", 5_000, 1_100) for n in range(50)]
    srp.today = date(2025, 9, 1)
    return srp, [lambda case=case: srp.step(case, "review", peak_kw=20_000, adjust=True) for case in cases]


@pytest.mark.thorough
def test_50_reviews_at_once_share_the_last_capacity(nearly_full):
    results = together(*nearly_full[1])
    assert [result for result in results if isinstance(result, Exception)] == []
    assert taken_kw(date(2025, 10, 1)).total() == 200_000


@pytest.mark.services
def test_the_control_without_the_lock_oversells(nearly_full, monkeypatch):
    monkeypatch.setattr(Participation, "lock_first", lambda case: None)
    monkeypatch.setattr(notice, "render", lambda case, load: time.sleep(0.5) or b"%PDF")  # Holds the race open.
    together(*nearly_full[1])
    assert taken_kw(date(2025, 10, 1)).total() > 200_000


@pytest.mark.thorough
def test_50_invitations_at_once_and_double_clicks_act_once(transactional_db, clock):
    srp = Market()
    for name in "ABCD":
        srp.invite(srp.request(name, 48_000))
    waiting = [srp.request(f"W{n}", 9_000) for n in range(25)]
    results = together(*[lambda case=case: srp.invite(case) for case in waiting * 2])
    assert [result.pk for result in results if not isinstance(result, Refused)] == [waiting[0].pk]
    assert taken_kw(srp.today).total() == 200_000

    account = srp.account("Late")
    results = together(*[lambda: queue.apply(srp.program, account, by=srp.staff, on=srp.today)] * 2)
    assert sorted(type(result).__name__ for result in results) == ["Participation", "Refused"]


@pytest.mark.thorough
def test_undoing_and_inviting_at_once_never_oversell(transactional_db, clock):
    srp = Market()
    declined = [srp.step(srp.invite(srp.request(name, 40_000)), "decline") for name in "ABCDE"]
    waiting = [srp.request(name, 40_000) for name in "FGHIJ"]
    why = {"reason": "Why", "by": srp.desk.admin, "on": srp.today}

    results = together(
        *[lambda case=case: undoing.undo_last(case, **why) for case in declined * 2],
        *[lambda case=case: srp.invite(case) for case in waiting * 2],
    )

    assert [result for result in results if not isinstance(result, Participation | Refused)] == []
    assert taken_kw(srp.today).total() == 200_000
