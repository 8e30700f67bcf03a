"""Checks bills against their inputs before the utility's lock is taken, since that is the slow part of a step."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import datetime
from typing import Any, Generic, TypeVar

from billing.drafts.compute import recomputed
from billing.models import Bill

Finding = TypeVar("Finding")
Version = tuple[int, datetime]  # A draft that is computed again keeps its ID.


def _version(bill: Bill) -> Version:
    return bill.pk, bill.computed_at


class Recheck(Generic[Finding]):
    """`finding(bill, now)` gives what is worth keeping of what a bill would say now."""

    def __init__(self, finding: Callable[[Bill, Any], Finding]) -> None:
        self.finding = finding
        self._prechecked: ContextVar[dict[Version, Finding] | None] = ContextVar("ahead", default=None)

    def of(self, bills: Iterable[Bill]) -> dict[int, Finding]:
        """By the bill's ID."""
        precheck, found, by_month = self._prechecked.get() or {}, {}, defaultdict(list)
        for bill in bills:
            if _version(bill) in precheck:
                found[bill.pk] = precheck[_version(bill)]
            else:
                by_month[bill.month].append(bill)
        for own in by_month.values():
            found |= {bill.pk: self.finding(bill, now) for bill, now in recomputed(own).items()}
        return found

    @contextmanager
    def precheck(self, bills: Iterable[Bill]) -> Iterator[None]:
        """Within the block, `of` answers at once for these. An input that changes meanwhile has its own check."""
        listed = list(bills)
        found = self.of(listed)
        token = self._prechecked.set({_version(bill): found[bill.pk] for bill in listed})
        try:
            yield
        finally:
            self._prechecked.reset(token)
