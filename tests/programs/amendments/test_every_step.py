"""Takes every step of every state machine, undoes it, and compares every row with what it was before."""

import pytest
from django.apps import apps
from django.db import transaction
from django_fsm_log.models import StateLog

from enrollment.buy_through.models import Participation
from enrollment.buy_through.operations import deliveries
from programs.amendments import undoing
from programs.amendments.operations import fresh
from programs.workflow import steps
from programs.workflow.cases import Case
from programs.workflow.models import ALL, Deadline
from tests import world
from tests.programs.amendments.stories import STORIES
from tests.world import TODAY

CASES = [model for model in apps.get_models() if issubclass(model, Case)]
KEPT = [model for model in apps.get_models() if hasattr(model, "scope") and getattr(model, "DERIVED", ()) != ALL]
RUNS_ON = {"revision", "available_on"}  # A count of changes, and the day from which staff have to act.


def rows(app_label):
    """All that counts: void rows are kept, and left out here."""
    found = {}
    for model in (model for model in KEPT if model._meta.app_label in (app_label, "metering", "workflow")):
        for row in model._default_manager.values():
            if not row.get("void"):
                found[model.__name__, row["id"]] = {name: row[name] for name in row.keys() - RUNS_ON}
    # The register's flags depend on the day on which they were last looked at.
    waits = Deadline.objects.filter(case_type__app_label=app_label).exclude(key__in=["invite", "verify"])
    return found, set(waits.values_list("case_type", "case_id", "key", "role", "due_on"))


class Rehearsal:
    """Stands in for `take_step`. The first time that it meets a step, it takes it, undoes it and compares."""

    def __init__(self, desk):
        self.desk, self.undone = desk, set()

    def __call__(self, case, name, **arguments):
        if (type(case), name) not in self.undone and not case.steps()[name].irreversible_reason:
            self.aside(case, name, **arguments)
        return steps.take_step(case, name, **arguments)

    def aside(self, case, name, *, on=TODAY, **arguments):
        """Leaves no trace, so the story can go on another way."""
        with transaction.atomic():
            if isinstance(case, Participation):
                deliveries.keep_up(fresh(case), on)  # As the daily job would have by then.
            before, last = rows(case._meta.app_label), StateLog.objects.latest("pk").pk
            steps.take_step(case, name, **{"by": self.desk.admin, "on": on, "note": "Why", **arguments})
            entries = StateLog.objects.filter(pk__gt=last)
            taken = {(entry.content_type.model_class(), entry.transition) for entry in entries}
            undoing.undo_last(case, reason="A slip", by=self.desk.admin, on=on)
            after = rows(case._meta.app_label)
            assert after[0] == before[0], name
            assert {wait[:3] for wait in before[1] if wait[1] == case.pk} <= {wait[:3] for wait in after[1]}, name
            transaction.set_rollback(True)
        self.undone |= taken


@pytest.mark.parametrize(
    "app_label",
    [
        pytest.param(label, marks=[pytest.mark.thorough] if label in ("buy_through", "community_solar") else [])
        for label in sorted({model._meta.app_label for model in CASES})
    ],
)
def test_every_step_is_undone_or_says_what_to_do_instead(grda, monkeypatch, app_label):
    rehearsal = Rehearsal(grda)
    monkeypatch.setattr(world, "take_step", rehearsal)

    STORIES[app_label](grda, rehearsal.aside)

    every = [(model, step) for model in CASES if model._meta.app_label == app_label for step in model.steps().values()]
    assert every
    left = [(model, step) for model, step in every if (model, step.name) not in rehearsal.undone]
    assert [f"{model.__name__}.{step.name}" for model, step in left if not step.irreversible_reason] == []
