"""Stored deadlines: kept in step with their cases, and the source of reminders and work queues."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date, timedelta
from typing import Any

from django.contrib.contenttypes.models import ContentType
from django.db import transaction

from programs import bulk
from programs.mail import notices
from programs.models import Utility
from programs.roles import Role
from programs.rules.exact import count_of
from programs.rules.periods import day_label
from programs.workflow.cases import Case, Todo
from programs.workflow.models import Deadline, MissedDeadline
from programs.workflow.transitions import SCHEDULER

REMINDER_DAYS = (30, 7, 1)  # Before the due date. Once overdue, weekly.
REPLY = "reply"  # The key of the wait that a customer's message opens. The case itself knows nothing of it.


def sync(case: Case, on: date, *, is_new: bool = False, met_on: date | None = None) -> list[Todo]:
    """Makes the stored deadlines say what the case is waiting for. Returns the new ones worth a notice.

    A wait that ends was met today, unless `met_on` gives the day on which a paper really came.
    """
    return sync_together([case], on, are_new=is_new, met_on=met_on)[case.pk]


def sync_together(
    cases: Sequence[Case], on: date, *, are_new: bool = False, met_on: date | None = None
) -> dict[int, list[Todo]]:
    """`sync` for cases of one kind, by their IDs."""
    stored: dict[int, dict[str, Deadline]] = defaultdict(dict)
    for deadline in Deadline.objects.of_all(cases) if cases and not are_new else ():
        stored[deadline.case_id][deadline.key] = deadline
    opened: dict[int, list[Todo]] = {case.pk: [] for case in cases}
    new, over = [], []
    for case in cases:
        own = stored[case.pk]
        for todo in [] if case.is_void else case.todos(on):
            values = _values(case, todo)
            if todo.key in own:
                _keep_up(own.pop(todo.key), values)
                continue
            new.append(Deadline(**_attached_to(case), key=todo.key, opened_on=on, **values))
            if todo.announce and todo.role != SCHEDULER:
                opened[case.pk].append(todo)
            if todo.due_on and not are_new:  # An undo has opened it again.
                MissedDeadline.objects.of(case).filter(key=todo.key, due_on=todo.due_on).delete()
        if case.is_void:
            MissedDeadline.objects.of(case).delete()
        else:
            own.pop(REPLY, None)
            for deadline in own.values():
                _note_if_missed(deadline, case, met_on or on)
        over += [deadline.pk for deadline in own.values()]
    bulk.insert(new)
    if over:
        Deadline.objects.filter(pk__in=over).delete()
    return opened


def _attached_to(case: Case) -> dict[str, Any]:
    return {
        "case_type_id": ContentType.objects.get_for_model(case).pk,
        "case_id": case.pk,
        "utility_id": case.utility_id,
        "customer_id": case.owner.pk if case.owner else None,
    }


def _values(case: Case, todo: Todo) -> dict[str, Any]:
    provider = case.provider if todo.role == Role.PROVIDER else None
    return {
        "title": todo.title[:300],
        "role": todo.role,
        "due_on": todo.due_on,
        "url": todo.url or case.get_absolute_url(),
        "lapse_step": todo.lapse_step,
        "provider_id": provider.pk if provider else None,
    }


def _keep_up(deadline: Deadline, values: dict[str, Any]) -> None:
    if any(getattr(deadline, name) != value for name, value in values.items()):
        Deadline.objects.filter(pk=deadline.pk).update(**values)


def _note_if_missed(deadline: Deadline, case: Case, met_on: date) -> None:
    if deadline.due_on and deadline.due_on < met_on and deadline.role != SCHEDULER:
        fields = {name: getattr(deadline, name) for name in ("key", "title", "role", "due_on", "url", "customer_id")}
        MissedDeadline.objects.create(case=case, utility_id=case.utility_id, ended_on=met_on, **fields)


def latest_reminder_day(due_on: date, today: date) -> date | None:
    """The last day up to today on which a reminder fell due. A late run sends that one alone."""
    if today > due_on:
        return today - timedelta(days=((today - due_on).days - 1) % 7)
    days = [due_on - timedelta(days=days_before) for days_before in REMINDER_DAYS]
    return max((day for day in days if day <= today), default=None)


def remind(utility: Utility, today: date) -> None:
    horizon = today + timedelta(days=max(REMINDER_DAYS))
    for deadline in (
        Deadline.objects.filter(utility=utility, due_on__lte=horizon).exclude(role=SCHEDULER).select_related("customer")
    ):
        assert deadline.due_on
        day = latest_reminder_day(deadline.due_on, today)
        if day is None or day <= deadline.opened_on:  # The notice that opened it has just said so.
            continue
        late = (today - deadline.due_on).days
        when = f"was due {day_label(deadline.due_on)}, {count_of(late, 'day')} ago"
        notices.send(
            notices.audience(utility.pk, deadline.role, deadline.customer, deadline.provider),
            f"{'Overdue' if late > 0 else 'Reminder'}: {deadline.title}",
            f"{deadline.title} ({deadline.customer or utility}).\n"
            f"This {when if late > 0 else 'is due ' + day_label(deadline.due_on)}.",
            link=deadline.url,
            once_key=f"reminder:{deadline.pk}:{day}",
        )


@transaction.atomic
def refresh(case: Case, on: date) -> None:
    """For a case whose waits can change with the date, or with something outside it."""
    case = case.locked()
    for todo in sync(case, on):
        notices.send(
            notices.audience(case.utility_id, todo.role, case.owner, case.provider),
            todo.title,
            f"{todo.title} ({case.owner or case.utility}).",
            link=todo.url or case.get_absolute_url(),
        )
