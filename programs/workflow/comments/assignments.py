"""Which member of staff looks after a case."""

from django.db import transaction
from django.db.models import OuterRef, QuerySet, Subquery

from programs.errors import Refused
from programs.mail import notices
from programs.models import User
from programs.roles import WORKING_STAFF
from programs.workflow.cases import Case
from programs.workflow.models import Assignment, Deadline
from programs.workflow.steps import authorize


def assignable(utility_id: int) -> QuerySet[User]:
    return User.objects.filter(utility=utility_id, role__in=WORKING_STAFF, is_active=True)


def _in_force() -> QuerySet[Assignment]:
    """The cases of someone who has left, or may now only read, go back to everyone."""
    return Assignment.objects.filter(assignee__is_active=True, assignee__role__in=WORKING_STAFF)


def assignee_of(case: Case) -> User | None:
    assignment = _in_force().of(case).select_related("assignee").first()  # type: ignore[attr-defined]
    return assignment.assignee if assignment else None


def staff_on(case: Case) -> list[User]:
    """Whom to tell: the assignee, or else everyone in the role that handles such cases."""
    assignee = assignee_of(case)
    return [assignee] if assignee else notices.audience(case.utility_id, case.HANDLED_BY)


def with_assignees(deadlines: QuerySet[Deadline]) -> QuerySet[Deadline]:
    """Adds `assignee_id` and `assignee`, which is the name."""
    own = _in_force().filter(case_type=OuterRef("case_type"), case_id=OuterRef("case_id"))
    return deadlines.annotate(
        assignee_id=Subquery(own.values("assignee")), assignee=Subquery(own.values("assignee__name"))
    )


@transaction.atomic
def assign(case: Case, assignee: User | None, *, by: User) -> None:
    """With None, the case goes back to everyone in its role."""
    authorize(case, by, WORKING_STAFF)
    if assignee and not assignable(case.utility_id).filter(pk=assignee.pk).exists():
        raise Refused(f"{assignee} cannot work on cases. Choose an administrator, or program or billing staff.")
    case = case.locked()
    assignment = Assignment.objects.of(case).first() or Assignment(case=case, utility_id=case.utility_id)
    if assignment.assignee_id == (assignee.pk if assignee else None):
        return
    assignment._history_user = by  # type: ignore[attr-defined]
    if not assignee:
        assignment.delete()
        return
    assignment.assignee = assignee
    assignment.save()
    if assignee != by:
        whose = f" ({case.owner})" if case.owner else ""
        text = f"{by} has assigned this to you: {case}{whose}."
        notices.send([assignee], f"Assigned to you: {case}", text, link=case.get_absolute_url())
