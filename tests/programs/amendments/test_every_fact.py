"""Every fact that a case declares: once corrected, the case equals one that was entered right, or else it is refused.

Nothing here names a fact, so a new one joins by itself.
"""

from contextlib import contextmanager, suppress
from datetime import date, datetime, timedelta
from decimal import Decimal

import pytest
from django.apps import apps
from django.db import transaction
from django.db.models import JSONField

from enrollment.buy_through.models import Delivery
from programs.amendments import facts
from programs.amendments.operations import fresh
from programs.errors import Refused
from programs.models import User
from programs.rules.periods import Month
from programs.workflow import steps, undo_log
from programs.workflow.cases import Case
from programs.workflow.models import ALL, Deadline
from riderdesk.demo import loading
from tests import world
from tests.programs.amendments.stories import STORIES
from tests.world import TODAY

pytestmark = pytest.mark.one_engine  # Rows are compared by their IDs, which PostgreSQL does not roll back.

LONG_STORIES = ("buy_through", "community_solar", "lgs_rr", "own_programs")
KINDS = [kind for kind in facts.DECLARED if issubclass(kind, Case)]
# A count of changes, the day from which staff have to act, and what a correction itself stated.
OF_THE_TELLING = {"revision", "available_on", "stated_peak_kw"}


@contextmanager
def leaving_no_trace():
    with transaction.atomic():
        yield
        transaction.set_rollback(True)


def is_said_by_people(model):
    return hasattr(model, "scope") and getattr(model, "DERIVED", ()) != ALL and not undo_log.is_made_as_needed(model)


def standing(app_label):
    """Every column that is not a moment of recording or a piece of written working, and every deadline."""
    cells = {}
    unanswered = Delivery.objects.filter(state=Delivery.State.OPEN)  # The calendar opens these.
    for model in filter(is_said_by_people, apps.get_app_config(app_label).get_models()):
        names = {one.attname for one in model._meta.concrete_fields if not isinstance(one, JSONField)}
        rows = model._default_manager.exclude(pk__in=unanswered if model is Delivery else [])
        for row in rows.values(*names - OF_THE_TELLING):
            recorded = {name for name, value in row.items() if isinstance(value, datetime)}
            cells |= {(model.__name__, row["id"], name): row[name] for name in row.keys() - recorded}
    waits = Deadline.objects.filter(case_type__app_label=app_label).exclude(case_type__model="delivery")
    return cells | {("Deadline", one.case_id, one.key): one.due_on for one in waits}


def differences(cells, others):
    return {key: (cells.get(key), others.get(key)) for key in cells | others if cells.get(key) != others.get(key)}


def slips_of(value):
    if isinstance(value, bool):
        return [not value]
    if isinstance(value, date):
        return [value - timedelta(days=days) for days in (1, 45, -45)]
    if isinstance(value, Month):
        return [value - 1, value + 1]
    if isinstance(value, int | Decimal):
        return [type(value)(value * 9 / 10), value * 2]
    return [f"x{value}"] if isinstance(value, str) else []


def values_of(case):
    return {key: fact.value for key, fact in facts.offered(fresh(case)).items()}


class Examiner:
    def __init__(self, admin=None):
        self.admin = admin
        self.faults, self.seen, self.tried = [], set(), set()

    def is_new(self, *key):
        is_new = key not in self.seen
        self.seen.add(key)
        return is_new

    def correct(self, case, key, value, on):
        admin = User.objects.filter(utility=case.utility, role="administrator").first()
        facts.correct(case, {key: value}, reason="A slip", by=admin, on=on)

    def compare(self, case, key, right, how):
        self.tried.add((type(case), key.rpartition("-")[2]))
        if unlike := differences(right, standing(case._meta.app_label)):
            self.faults.append(f"{type(case).__name__}, {case.state}, {key}, {how}: {unlike}")

    def step_wrongly(self, case, name, arguments):
        """The step is taken with one figure or day wrong, and the fact that holds it is then corrected."""
        with leaving_no_trace():
            steps.take_step(case, name, **arguments)
            right_values, right = values_of(case), standing(case._meta.app_label)
            self.there_and_back(fresh(case), arguments["on"])
        given = {key: value for key, value in arguments.items() if key not in ("note", "on")}
        for argument, wrong in ((key, wrong) for key, value in given.items() for wrong in slips_of(value)):
            with suppress(Refused), leaving_no_trace():
                steps.take_step(case, name, **arguments | {argument: wrong})
                holders = [key for key, value in values_of(case).items() if value == wrong != right_values.get(key)]
                if holders and right_values.get(holders[0]) == given[argument]:
                    self.correct(case, holders[0], given[argument], arguments["on"])
                    self.compare(case, holders[0], right, f"{name} with {wrong}")

    def there_and_back(self, case, on):
        """Each fact is made wrong by a correction, and then right by another."""
        if not self.is_new(type(case), case.state):
            return
        right = standing(case._meta.app_label)
        for key, value in values_of(case).items():
            for wrong in slips_of(value):
                with suppress(Refused), leaving_no_trace():
                    self.correct(case, key, wrong, on)
                    self.correct(case, key, value, on)
                    self.compare(case, key, right, f"by way of {wrong}")

    def aside(self, case, name, **arguments):
        arguments = {"by": self.admin, "on": TODAY, "note": "Why", **arguments}
        if type(case) in KINDS and self.is_new(type(case), name, "step"):
            self.step_wrongly(case, name, arguments)

    def take_step(self, case, name, **arguments):
        self.aside(case, name, **arguments)
        return steps.take_step(case, name, **arguments)


@pytest.mark.parametrize(
    "app_label",
    [
        pytest.param(label, marks=[pytest.mark.thorough] if label in LONG_STORIES else [])
        for label in sorted({kind._meta.app_label for kind in KINDS})
    ],
)
def test_every_fact_after_every_step(grda, monkeypatch, app_label):
    examiner = Examiner(grda.admin)
    monkeypatch.setattr(world, "take_step", examiner.take_step)
    STORIES[app_label](grda, examiner.aside)
    assert examiner.faults == []
    assert {kind for kind, _ in examiner.tried} == {kind for kind in KINDS if kind._meta.app_label == app_label}


@pytest.mark.thorough
def test_every_fact_in_the_demos_states(db, clock):
    clock.move_to("2027-01-20 15:00+00:00")
    loading.load_once()
    examiner = Examiner()
    for case in (case for kind in KINDS for case in kind.objects.all()):
        examiner.there_and_back(case, case.utility.today())
    assert examiner.faults == []
    assert {kind for kind, _ in examiner.tried} == set(KINDS)
