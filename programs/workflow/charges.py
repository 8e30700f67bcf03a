"""A cost that a case passes through to an account's bill."""

from fractions import Fraction
from typing import Any

from django.contrib.contenttypes.models import ContentType
from django.db.models import QuerySet

from programs.mail import notices
from programs.models import OneOffCharge, User
from programs.roles import WORKING_STAFF
from programs.rules.exact import dollars
from programs.rules.periods import Month
from programs.workflow import undo_log
from programs.workflow.steps import authorize, record


@undo_log.undoable()
def pass_through(case: Any, kind: str, *, month: Month, description: str, amount_cents: int, by: User) -> OneOffCharge:
    """The case has an `account`, and `kind` is one of its COSTS."""
    authorize(case, by, WORKING_STAFF)
    label, clause = case.COSTS[kind]
    charge = OneOffCharge.objects.create(
        account=case.account,
        month=month,
        description=f"{label}: {description}",
        amount_cents=amount_cents,
        clause=clause,
        origin=case,
    )
    what = f"{label} of {dollars(Fraction(amount_cents, 100))} for the {month.label} bill"
    record(case, what, by=by, note=description)
    notices.announce(case, what, by=by, note=description)
    return charge


def passed_through(case: Any) -> QuerySet[OneOffCharge]:
    return passed_through_all(type(case), [case.pk])


def passed_through_all(kind: Any, pks: Any) -> QuerySet[OneOffCharge]:
    return OneOffCharge.objects.filter(origin_type=ContentType.objects.get_for_model(kind), origin_id__in=pks)
