"""What people write on a case: staff's private notes, and the conversation with the customer."""

from datetime import date

from django.core.exceptions import PermissionDenied
from django.db import transaction

from programs.errors import Refused
from programs.mail import notices
from programs.models import User
from programs.roles import ADMINISTRATORS, CUSTOMERS, WORKING_STAFF, Role
from programs.scope import is_visible
from programs.workflow.cases import Case, lock
from programs.workflow.comments import assignments
from programs.workflow.deadlines import REPLY
from programs.workflow.models import Comment, Deadline, Notice
from programs.workflow.steps import authorize

MOST_LENGTH = 4000
TALKERS = WORKING_STAFF | CUSTOMERS


def reaches_its_customer(case: Case) -> bool:
    """A draft bill, for one, has a customer who cannot see it."""
    if not case.owner:
        return False
    any_of_its_users = User(role=Role.CUSTOMER, utility_id=case.utility_id, customer=case.owner)
    return is_visible(case, any_of_its_users)


def _write(case: Case, text: str, *, private: bool, by: User) -> Comment | None:
    """Returns None for a double click."""
    text = text.replace("\0", "").strip()
    if not text:
        raise Refused("Write something first.")
    if len(text) > MOST_LENGTH:
        raise Refused(f"Keep it to {MOST_LENGTH:,} characters.")
    latest = Comment.objects.of(case).filter(private=private, withdrawn=False).last()
    if latest and (latest.by, latest.text) == (by, text):
        return None
    return Comment.objects.create(
        case=case, utility_id=case.utility_id, customer=case.owner, private=private, text=text, by=by
    )


@transaction.atomic
def add_note(case: Case, text: str, *, by: User) -> None:
    authorize(case, by, WORKING_STAFF)
    _write(case.locked(), text, private=True, by=by)


@transaction.atomic
def send_message(case: Case, text: str, *, by: User, on: date) -> None:
    authorize(case, by, TALKERS)
    case = case.locked()
    if not reaches_its_customer(case):
        raise Refused("No customer can see this, so a message would reach nobody. Write a note instead.")
    if not (message := _write(case, text, private=False, by=by)):
        return
    _follow_the_conversation(case, on)
    readers = (
        notices.audience(case.utility_id, Role.CUSTOMER, case.owner) if by.is_staff else assignments.staff_on(case)
    )
    notices.send(
        readers,
        f"A message from {by.organization} about {case}",
        f"{by} wrote:\n\n{message.text}\n\nTo reply, open the link.",
        link=f"{case.get_absolute_url().partition('#')[0]}#conversation",
        once_key=_notice_key(message),
    )


def _notice_key(message: Comment) -> str:
    return f"message:{message.pk}"


def _follow_the_conversation(case: Case, on: date) -> None:
    """While the customer has the last word, a reply waits in the work queue."""
    latest = Comment.objects.of(case).filter(private=False, withdrawn=False).last()
    waiting = Deadline.objects.of(case).filter(key=REPLY)
    if not latest or latest.by.is_staff or case.is_void:
        waiting.delete()
    elif not waiting.exists():
        Deadline.objects.create(
            case=case,
            utility_id=case.utility_id,
            customer=case.owner,
            key=REPLY,
            title=f"Reply to a message about {case}"[:300],
            role=case.HANDLED_BY,
            opened_on=on,
            url=f"{case.get_absolute_url().partition('#')[0]}#conversation",
        )


@transaction.atomic
def needs_no_reply(case: Case, *, by: User) -> None:
    authorize(case, by, WORKING_STAFF)
    Deadline.objects.of(case.locked()).filter(key=REPLY).delete()


def may_withdraw(comment: Comment, user: User) -> bool:
    is_own = comment.by_id == user.pk and user.role in TALKERS
    return not comment.withdrawn and (is_own or user.role in ADMINISTRATORS)


@transaction.atomic
def withdraw(comment: Comment, *, by: User, on: date) -> None:
    """The customer no longer sees it, and its email stays home if it has not gone. Staff still see it, marked."""
    authorize(comment, by, TALKERS)
    case = comment.case.locked()
    comment = lock(comment)
    if comment.withdrawn:
        return
    if not may_withdraw(comment, by):
        raise PermissionDenied
    comment.withdrawn = True
    comment._history_user = by  # type: ignore[attr-defined]
    comment.save(update_fields=["withdrawn"])
    if not comment.private:
        copies = Notice.objects.filter(utility=case.utility_id, once_key=_notice_key(comment))
        copies.filter(sent_at=None).delete()
        copies.update(body="This message was taken back.")
        _follow_the_conversation(case, on)
