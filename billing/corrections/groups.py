"""The open corrections, gathered by what led to them."""

import json
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

from django.db.models import QuerySet, TextField
from django.db.models.functions import Cast

from billing.models import Correction
from programs.caching import counted
from programs.digests import digest_of
from programs.models import Utility
from programs.pages.display import Link
from programs.rules.periods import Month

MOST_LISTED = 100
Cause = tuple[str, str]  # Its text and its page.
NO_CAUSE = ("No cause is recorded", "")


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


def _by_cause(utility: Utility) -> dict[Cause, list[Open]]:
    """A correction with several causes is under each."""
    found = defaultdict(list)
    rows: Any = open_corrections(utility).order_by("pk").annotate(written=Cast("causes", TextField()))
    for written, *row in rows.values_list("written", "pk", "bill__account", "bill__month", "difference_cents"):
        one = Open(*row)
        for cause in _causes(written):
            found[cause].append(one)
    return found


@lru_cache(maxsize=64)
def _causes(written: str) -> list[Cause]:
    return list(dict.fromkeys((cause["text"], cause["url"]) for cause in json.loads(written))) or [NO_CAUSE]


def _key(cause: Cause) -> str:
    return digest_of(cause)[:16]


def _gathered(utility: Utility) -> Iterator[tuple[Group, Sequence[Open]]]:
    """Causes that led to just the same corrections are one group."""
    causes_of: dict[tuple[Open, ...], list[Cause]] = defaultdict(list)
    for cause, own in _by_cause(utility).items():
        causes_of[tuple(own)].append(cause)
    for members, causes in causes_of.items():
        months = {one.month for one in members}
        first, last = min(months), max(months)
        group = Group(
            _key(causes[0]),
            [Link(text, url) for text, url in causes],
            len(members),
            len({one.account_id for one in members}),
            first.label if first == last else f"{first.short_label} to {last.short_label}",
            sum(max(one.cents or 0, 0) for one in members),
            -sum(min(one.cents or 0, 0) for one in members),
            sum(one.cents is None for one in members),
        )
        yield group, members


@counted
def groups(utility: Utility) -> list[Group]:
    """The largest, in order."""
    found = sorted((group for group, _ in _gathered(utility)), key=lambda group: -group.count)
    return found[:MOST_LISTED]


def members_of(utility: Utility, key: str) -> tuple[Group | None, list[Open]]:
    """Those that have a figure. The others are settled one by one."""
    for group, members in _gathered(utility):
        if group.key == key:
            return group, [one for one in members if one.cents is not None]
    return None, []


def digest(members: Sequence[Open]) -> str:
    return digest_of([(one.pk, one.cents) for one in members])
