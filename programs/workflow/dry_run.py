"""Shows what would follow from an operation by running it, with all its checks, and rolling it back."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

from django.core.files.storage import default_storage
from django.db import transaction

from programs.digests import digest_of
from programs.models import User
from programs.rules.periods import Month


@dataclass(frozen=True)
class BillEffect:
    name: str
    account: str
    month: Month
    url: str
    before_cents: int | None  # None for a bill that cannot be worked out.
    after_cents: int | None

    @property
    def difference_cents(self) -> int | None:
        if self.before_cents is None or self.after_cents is None:
            return None
        return self.after_cents - self.before_cents


@dataclass
class DryRun:
    changes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    capacity: list[str] = field(default_factory=list)
    bills: list[BillEffect] = field(default_factory=list)
    bills_not_tried: int = 0
    told: dict[str, str] = field(default_factory=dict)  # Names, by email address.
    reaches: list[Any] = field(default_factory=list)  # Billing's notes of the inputs that changed.
    files: list[str] = field(default_factory=list)  # A rollback does not remove them.

    @property
    def digest(self) -> str:
        return digest_of((self.changes, self.capacity, self.bills))

    @property
    def about_bills(self) -> str:
        if self.bills:
            return (
                "An issued bill never changes: its difference arrives as a correction. "
                "A draft is marked to be computed again."
            )
        return "None of the latest bills changes." if self.bills_not_tried else "No bill changes."

    @property
    def who_is_told(self) -> str:
        return ("; ".join(f"{name} ({email})" for email, name in self.told.items()) or "Nobody") + "."


# Each is called while the operation's writes stand. What it returns is called once they are rolled back.
OBSERVERS: list[Callable[[DryRun], Callable[[], None]]] = []

_running: ContextVar[DryRun | None] = ContextVar("trial", default=None)


def current() -> DryRun:
    """Outside a trial, one that nobody reads."""
    return _running.get() or DryRun()


def say(*changes: str) -> None:
    current().changes.extend(changes)


def will_tell(users: Iterable[User]) -> None:
    current().told.update({user.email: user.name for user in users})


@contextmanager
def listening() -> Iterator[DryRun]:
    """So that a real run can keep what it says."""
    token = _running.set(current())
    try:
        yield current()
    finally:
        _running.reset(token)


def try_out(operation: Callable[[], Any]) -> DryRun:
    """Raises whatever the operation would."""
    trial = DryRun()
    token = _running.set(trial)
    try:
        with transaction.atomic():
            operation()
            afterwards = [observe(trial) for observe in OBSERVERS]
            transaction.set_rollback(True)
    finally:
        _running.reset(token)
        for name in trial.files:
            default_storage.delete(name)
    for finish in afterwards:
        finish()
    return trial
