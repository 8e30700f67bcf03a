"""The open corrections, gathered by what led to them."""

import hashlib
import json
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from django.db.models import QuerySet, TextField
from django.db.models.functions import Cast

from billing.models import Correction
from programs.display import Link
from programs.models import Utility
from programs.rules.periods import Month
from programs.workflow.counts import counted


class Open(NamedTuple):
    pk: int
    account_id: int
    month: Month
    cents: int | None  # None for a bill that cannot be worked out again.


@dataclass(frozen=True)
class Group:
    key: str
    causes: list[Link]
    count: int
    accounts: int
    months: str
    owed_cents: int  # By customers.
    owed_back_cents: int
    blocked: int


def open_corrections(utility: Utility) -> QuerySet[Correction]:
    return Correction.objects.filter(utility=utility, state=Correction.State.OPEN)


def _by_cause(utility: Utility) -> dict[str, list[Open]]:
    """By their causes, as the JSON that is stored."""
    found = defaultdict(list)
    rows = open_corrections(utility).order_by("pk").annotate(written=Cast("causes", TextField()))
    for causes, *row in rows.values_list("written", "pk", "bill__account", "bill__month", "difference_cents"):
        found[causes].append(Open(*row))
    return found


def _key(causes: str) -> str:
    return hashlib.sha256(causes.encode()).hexdigest()[:16]


def _summed(causes: str, members: Sequence[Open]) -> Group:
    first, last = min(one.month for one in members), max(one.month for one in members)
    written: Any = json.loads(causes)
    return Group(
        _key(causes),
        [Link(cause["text"], cause["url"]) for cause in written] or [Link("No cause is recorded", "")],
        len(members),
        len({one.account_id for one in members}),
        first.label if first == last else f"{first.short_label} to {last.short_label}",
        sum(max(one.cents or 0, 0) for one in members),
        -sum(min(one.cents or 0, 0) for one in members),
        sum(one.cents is None for one in members),
    )


@counted
def groups(utility: Utility) -> list[Group]:
    """The largest first."""
    found = [_summed(causes, members) for causes, members in _by_cause(utility).items()]
    return sorted(found, key=lambda group: -group.count)


def members_of(utility: Utility, key: str) -> tuple[Group | None, list[Open]]:
    """Those that have a figure. The others are settled one by one."""
    for causes, members in _by_cause(utility).items():
        if _key(causes) == key:
            return _summed(causes, members), [one for one in members if one.cents is not None]
    return None, []


def digest(members: Sequence[Open]) -> str:
    return hashlib.sha256(repr([(one.pk, one.cents) for one in members]).encode()).hexdigest()
