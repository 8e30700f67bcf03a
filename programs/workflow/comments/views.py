"""Writing on a case, and assigning it."""

from django import forms
from django.http import Http404, HttpResponse
from django.views.decorators.http import require_POST

from programs.pages.shortcuts import Request, attempt, bound, fetch, form_page, require
from programs.roles import WORKING_STAFF
from programs.workflow.cases import Case
from programs.workflow.comments import assignments
from programs.workflow.comments import operations as comments
from programs.workflow.forms import AssignForm, CommentForm
from programs.workflow.models import Comment


def _at(case: Case, anchor: str) -> str:
    return f"{case.get_absolute_url().partition('#')[0]}#{anchor}"


def add_note(request: Request, kind: type[Case], pk: int) -> HttpResponse:
    case = fetch(request, kind, pk)
    require(request.user, WORKING_STAFF)
    return form_page(
        request,
        CommentForm(**bound(request)),
        lambda data: comments.add_note(case, data["text"], by=request.user),
        title="A note for staff",
        about=case,
        submit="Keep the note",
        back=_at(case, "notes"),
    )


def send_message(request: Request, kind: type[Case], pk: int) -> HttpResponse:
    case = fetch(request, kind, pk)
    user = request.user
    require(user, comments.TALKERS)
    is_unread = user.is_staff and not (case.owner and case.owner.users.filter(is_active=True).exists())
    return form_page(
        request,
        CommentForm(**bound(request)),
        lambda data: comments.send_message(case, data["text"], by=user, on=user.utility.today()),
        title="A message",
        about=case,
        submit="Send the message",
        back=case.get_absolute_url() if is_unread else _at(case, "conversation"),
        done="It is kept, but nobody was emailed: the customer has no users. Invite one." if is_unread else "",
    )


@require_POST
def needs_no_reply(request: Request, kind: type[Case], pk: int) -> HttpResponse:
    case = fetch(request, kind, pk)
    return attempt(request, lambda: comments.needs_no_reply(case, by=request.user), back=_at(case, "conversation"))


def withdraw(request: Request, pk: int) -> HttpResponse:
    comment = fetch(request, Comment, pk)
    user = request.user
    require(user, comments.TALKERS)
    if not comment.case or not comments.may_withdraw(comment, user):
        raise Http404
    case = fetch(request, type(comment.case), comment.case_id)
    consequence = "" if comment.private else " An email that has already gone cannot be called back."
    return form_page(
        request,
        forms.Form(**bound(request)),
        lambda data: comments.withdraw(comment, by=user, on=user.utility.today()),
        title=f"Take back the {comment.noun}",
        about=case,
        intro=f"“{comment}” is kept for the record, where only staff see it.{consequence}",
        submit="Take it back",
        back=case.get_absolute_url(),
        done="It is taken back.",
    )


def assign(request: Request, kind: type[Case], pk: int) -> HttpResponse:
    case = fetch(request, kind, pk)
    require(request.user, WORKING_STAFF)
    staff = assignments.assignable(case.utility_id)
    return form_page(
        request,
        AssignForm(staff, initial={"assignee": assignments.assignee_of(case)}, **bound(request)),
        lambda data: assignments.assign(case, data["assignee"], by=request.user),
        title="Assign",
        about=case,
        intro="It shows in their work queue, and they get the customer's messages. Others can still act on it.",
        submit="Save",
        back=case.get_absolute_url(),
    )


@require_POST
def take(request: Request, kind: type[Case], pk: int) -> HttpResponse:
    case = fetch(request, kind, pk)
    user = request.user
    return attempt(request, lambda: assignments.assign(case, user, by=user), back=case.get_absolute_url())
