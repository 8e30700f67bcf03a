"""The one way a case changes state, for the console, the portal and scheduled jobs alike."""

from contextlib import nullcontext
from datetime import date
from typing import Any, TypeVar

from django.core.exceptions import PermissionDenied
from django.db import transaction
from django_fsm_log.helpers import FSMLogDescriptor
from django_fsm_log.models import StateLog

from programs.errors import Refused
from programs.models import User
from programs.roles import Roles
from programs.scope import visible
from programs.workflow import causes, deadlines, journal, notices
from programs.workflow.cases import Case, Taken
from programs.workflow.models import Act

C = TypeVar("C", bound=Case)
CARRIED_OVER = "Recorded from the utility's earlier records"


def authorize(row: Any, user: User, roles: Roles) -> None:
    """Operations call this first, so that no caller can act outside the user's role or scope."""
    if user.role not in roles or not visible(type(row), user).filter(pk=row.pk).exists():
        raise PermissionDenied


@transaction.atomic
def take_step(case: C, name: str, *, by: User | None, on: date, note: str = "", **arguments: Any) -> C:
    """Locks, rechecks, saves and logs in one transaction, and returns the case as it then stands."""
    step = case.steps()[name]
    if not step.allows(by):
        raise PermissionDenied
    if by:
        authorize(case, by, step.roles)
    case = case.locked()
    if case.state not in step.sources:
        raise Refused(f"That cannot be done now. The status is: {case.state_label(by)}.")
    if obstacles := step.obstacles(case, on):
        raise Refused(" ".join(obstacles))
    if step.needs_note and not note.strip():
        raise Refused(f"This is needed: {step.needs_note}.")
    taken = Taken(by, on, note.strip(), arguments)
    kept = nullcontext() if step.way_back else journal.act(case, key=name)
    with kept, causes.because(lambda: f"{case}: {step.done}", case):
        with FSMLogDescriptor(case, "by", by), FSMLogDescriptor(case, "description", taken.note):
            getattr(case, name)(taken, **arguments)
        case.save()
        for effect in step.effects:
            effect(case, taken)
    opened = deadlines.sync(case, on, met_on=taken.received(arguments.get("received_on")))
    notices.announce(case, step.done, note=taken.note, by=by, opened=opened)
    return case


def open_case(case: C, *, by: User | None, on: date, what: str = "Started", note: str = "") -> C:
    """Saves a new case, starts its history and its deadlines."""
    case.save()
    record(case, what, by=by, note=note)
    if opened := deadlines.sync(case, on, is_new=True):
        notices.announce(case, what, by=by, opened=opened, note=note)
    return case


def record(case: Case, what: str, *, by: User | None, note: str = "") -> None:
    """Adds something that changed no state to a case's history."""
    StateLog.objects.create(content_object=case, state=case.state, transition=what[:255], by=by, description=note)


def is_carried_over(case: Case) -> bool:
    return StateLog.objects.for_(case).filter(transition=CARRIED_OVER).exists()


def history(case: Case) -> list[dict[str, Any]]:
    steps, acts = case.steps(), Act.objects.of(case).defer("packed_changes")
    act_of = {entry: act for act in acts for entry in act.entries}
    return [
        {
            "when": entry.timestamp,
            "who": entry.by,
            "what": steps[entry.transition].done if entry.transition in steps else entry.transition,
            "note": entry.description or "",
            "is_step": entry.transition in steps,
            "way_back": steps[entry.transition].way_back if entry.transition in steps else "",
            "act": act_of.get(entry.pk),
            "leads_act": entry.pk in act_of and act_of[entry.pk].entries[0] == entry.pk,
        }
        for entry in StateLog.objects.for_(case).select_related("by").order_by("-pk")
    ]
