"""Voiding a case that should not exist. It is kept with its history, and counts for nothing."""

from datetime import date

from programs.amendments.operations import amending, checked, give_reason, tell_those_it_touches
from programs.amendments.words import name_of
from programs.errors import Refused
from programs.mail import notices
from programs.models import User
from programs.roles import Role
from programs.scope import VOID, is_visible
from programs.workflow import dry_run, undo_log
from programs.workflow.cases import Case, Taken
from programs.workflow.charges import passed_through
from programs.workflow.steps import record

VOIDED = "Made void"


def void(case: Case, *, reason: str, by: User, on: date) -> None:
    with amending(case, f"{VOIDED}: {case}", reason=reason, by=by, on=on) as taken:
        case = case.locked()
        if not case.VOIDABLE:
            raise Refused("Cases of that kind are never made void.")
        if why := "It is void already." if case.is_void else case.why_not_void():
            raise Refused(why)
        _tell_its_owners(case, taken)
        family = case.family()
        with undo_log.act(case), checked(family, taken):
            make_void(case, taken)


def make_void(case: Case, taken: Taken) -> None:
    """With the cases under it, its meters and the costs that it passed through."""
    for member in case.family():
        for meter in member.own_meters():
            dry_run.say(f"{name_of(meter)} is kept, and marked void")
            meter.void = True
            give_reason(meter, taken)
            meter.save(update_fields=["void"])
        for cost in passed_through(member):
            dry_run.say(f"{name_of(cost)} is removed")
            give_reason(cost, taken)
            cost.delete()
        member.put_in_state(VOID)
        record(member, VOIDED, by=taken.by, note=taken.note)


def _tell_its_owners(case: Case, taken: Taken) -> None:
    """With no link, since they will no longer see it."""
    body = f"{case} was recorded by mistake, and is void.\n\n{taken.note}"
    for role in (Role.CUSTOMER, Role.PROVIDER):
        users = notices.audience(case.utility_id, role, case.owner, case.provider)
        if users and is_visible(case, users[0]):
            notices.send(users, f"{case}: {VOIDED}", body)
    if case.owner:
        notices.tell_customer(case.owner, f"{case}: {VOIDED}", body, unless_it_has_users=True)
    tell_those_it_touches(case, VOIDED, taken)
