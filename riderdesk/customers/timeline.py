"""One timeline of everything that happened to a customer or an account."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

from django.contrib.contenttypes.models import ContentType
from django_fsm_log.models import StateLog

from programs.models import Account, Customer, User
from programs.pages.display import INFO, WARN, Badge, Event, Link
from programs.pages.edits import as_events, changes_in, history_of
from programs.scope import visible
from programs.workflow.cases import Case
from programs.workflow.models import Comment
from riderdesk.customers.holdings import Holdings

CaseKey = tuple[int, int]  # The IDs of its content type and of itself.


def _load_cases(holdings: Holdings, keys: Iterable[CaseKey]) -> dict[CaseKey, Case]:
    ids_by_type = defaultdict(set)
    for type_id, pk in keys:
        ids_by_type[type_id].add(pk)
    cases: dict[CaseKey, Case] = {}
    for type_id, ids in ids_by_type.items():
        kind: Any = ContentType.objects.get_for_id(type_id).model_class()
        cases |= {(type_id, case.pk): case for case in holdings.cases(kind, ids)}
    return cases


def _link(case: Case) -> Link:
    return Link(str(case), case.get_absolute_url())


def _steps(holdings: Holdings, most: int) -> list[Event]:
    own = StateLog.objects.filter(holdings.on_its_cases("content_type", "object_id"))
    entries = list(own.select_related("by").order_by("-timestamp", "-pk")[:most])
    cases = _load_cases(holdings, [(entry.content_type_id, entry.object_id) for entry in entries])
    steps_of = {kind: kind.steps() for kind in {type(case) for case in cases.values()}}
    events = []
    for entry in entries:
        case = cases[entry.content_type_id, entry.object_id]
        step = steps_of[type(case)].get(entry.transition)
        what = step.done if step else entry.transition
        events.append(Event(entry.timestamp, what, entry.by, entry.description or "", bool(step), _link(case)))
    return events


def _comments(holdings: Holdings, most: int) -> list[Event]:
    standing = holdings.attached(visible(Comment, holdings.user)).filter(withdrawn=False)
    comments = list(standing.select_related("by").order_by("-pk")[:most])
    cases = _load_cases(holdings, [(comment.case_type_id, comment.case_id) for comment in comments])
    events = []
    for comment in comments:
        case = cases.get((comment.case_type_id, comment.case_id))  # A draft bill can have been dropped.
        badge = Badge("Staff's note", WARN) if comment.private else Badge("Message", INFO)
        events.append(Event(comment.at, "", comment.by, comment.text, about=_link(case) if case else None, badge=badge))
    return events


def _uploads(holdings: Holdings, most: int) -> list[Event]:
    uploads = holdings.uploads().select_related("created_by").prefetch_related("files").order_by("-stored_at")
    return [
        Event(
            upload.stored_at,
            upload.result.get("outcome", "Stored"),
            upload.created_by,
            about=Link(f"Upload of {upload}", upload.get_absolute_url()),
            badge=Badge("Undone") if upload.undone_at else None,
        )
        for upload in uploads[:most]
        if upload.stored_at
    ]


def _changes(holdings: Holdings) -> list[Event]:
    account_history: Any = Account.history
    events = changes_in(account_history.filter(id__in=holdings.accounts().values("pk")))
    if not holdings.account:
        events += as_events(history_of(Customer, id=holdings.customer.pk))
        events += as_events(history_of(User, customer=holdings.customer.pk))
    return events


def latest(holdings: Holdings, most: int) -> list[Event]:
    events = [*_steps(holdings, most), *_comments(holdings, most), *_uploads(holdings, most), *_changes(holdings)]
    return sorted(events, key=lambda event: event.when, reverse=True)[:most]
