"""Taking back what someone did to a customer's list of people, once it turns out that they never belonged there."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

from django.urls import reverse

from programs.mail import notices
from programs.models import Customer, User
from programs.roles import Role
from programs.workflow import dry_run
from programs.workflow.cases import Taken


def _records(customer: Customer) -> dict[int, list[Any]]:
    """By the ID of each of its people, their history, the earliest first."""
    history: Any = User.history
    records = defaultdict(list)
    for record in history.filter(id__in=customer.users.values("pk")).order_by("history_id"):
        records[record.id].append(record)
    return records


def _with_their_guests(user_ids: set[int], records: dict[int, list[Any]]) -> set[int]:
    """And the guests' guests."""
    guests = {pk for pk, own in records.items() if own[0].history_user_id in user_ids} - user_ids
    return _with_their_guests(user_ids | guests, records) if guests else user_ids


def _has_access_but_for(outsiders: set[int], records: Sequence[Any]) -> bool:
    has_access = records[0].is_active
    for before, after in pairwise(records):
        if before.is_active != after.is_active and after.history_user_id not in outsiders:
            has_access = after.is_active
    return has_access


def _save(user: User, what: str, taken: Taken) -> str:
    user._history_user, user._change_reason = taken.by, taken.note[:100]  # type: ignore[attr-defined]
    user.save()
    dry_run.say(line := f"{user} ({user.email}) {what}")
    return line


def guests_of(user: User) -> list[User]:
    if not user.customer:
        return []
    return list(
        user.customer.users.filter(
            pk__in=_with_their_guests({user.pk}, _records(user.customer)) - {user.pk}, is_active=True
        )
    )


def take_back(users: Sequence[User], customer: Customer, taken: Taken, *, guests_go_to: Customer | None = None) -> None:
    """Those whom these users invited lose their access, or go with them. Whoever they shut out gets in again."""
    records = _records(customer)
    user_ids = {user.pk for user in users}
    outsiders = _with_their_guests(user_ids, records)
    lines = []
    for user in customer.users.exclude(pk__in=user_ids):
        if user.pk in outsiders and guests_go_to and not guests_go_to.provisional:
            user.customer = guests_go_to
            lines.append(_save(user, f"was invited by mistake, and no longer signs in for {customer}", taken))
        elif user.pk in outsiders and user.is_active:
            user.is_active = False
            user.set_unusable_password()
            lines.append(_save(user, "was invited by someone who had no right to, and loses access", taken))
        elif user.pk not in outsiders and user.is_active != _has_access_but_for(
            outsiders, records.get(user.pk, [user])
        ):
            user.is_active = not user.is_active
            lines.append(_save(user, "has access again" if user.is_active else "loses access again", taken))
    if lines:
        remaining = [one for one in notices.audience(customer.utility_id, Role.CUSTOMER, customer) if one not in users]
        body = "\n".join(f"{line}." for line in lines)
        notices.send(remaining, f"Who can sign in for {customer} has changed", body, link=reverse("users"))
