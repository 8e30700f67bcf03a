"""The one way to cache a computed figure. It is used until its version changes or its time is up.

`counted` applies that to figures that take a pass over all of a large utility's accounts. Their version changes when
staff change anything or long work ends. For what happens by itself, such as mail going out, a worker counts those in
use again and again, and none is shown when over a minute old.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import partial, wraps
from typing import Any, Generic, TypeVar, cast

from django.core.cache import cache
from django.db import transaction
from django.utils import timezone

from programs.models import Utility

Count = TypeVar("Count", bound=Callable[..., Any])
Value = TypeVar("Value")
LARGE_FROM = 2000  # Accounts.
FRESH_SECONDS, RECOUNT_AFTER_SECONDS, IN_USE_SECONDS = 60, 30, 3600
_counters: dict[str, Callable[..., Any]] = {}


@dataclass(frozen=True)
class Cached(Generic[Value]):
    value: Value
    since: datetime  # When computing began.
    version: object = None


def cached(
    key: str, compute: Callable[[], Value], *, seconds: int, version: object = None, renew_after: int | None = None
) -> Cached[Value]:
    """With `renew_after`, one that is as many seconds old is computed again before its time is up."""
    key, now = f"figure:{key}", timezone.now()
    usable_since = now - timedelta(seconds=seconds if renew_after is None else renew_after)
    figure = cache.get(key)
    if not figure or figure.version != version or figure.since <= usable_since:
        figure = Cached(compute(), now, version)
        cache.set(key, figure, seconds)
    return figure


@dataclass(frozen=True)
class Asked:
    name: str
    arguments: tuple[Any, ...]
    at: float


def is_large(utility: Utility) -> bool:
    if "has_many_accounts" not in vars(utility):
        vars(utility)["has_many_accounts"] = utility.accounts.order_by()[LARGE_FROM - 1 :].exists()
    return vars(utility)["has_many_accounts"]


def _version_key(utility_id: int) -> str:
    return f"counts:{utility_id}:version"


def _in_use_key(utility_id: int) -> str:
    return f"counts:{utility_id}:used"


def _count(utility: Utility, key: str, asked: Asked, renew_after: int | None = None) -> Any:
    compute = partial(_counters[asked.name], utility, *asked.arguments)
    version = cache.get(_version_key(utility.pk))
    return cached(key, compute, seconds=FRESH_SECONDS, version=version, renew_after=renew_after).value


def _note_its_use(utility: Utility, key: str, asked: Asked) -> None:
    in_use = cache.get(_in_use_key(utility.pk), {})
    if key not in in_use or asked.at - in_use[key].at > IN_USE_SECONDS / 10:
        recent = {other_key: other for other_key, other in in_use.items() if asked.at - other.at < IN_USE_SECONDS}
        cache.set(_in_use_key(utility.pk), recent | {key: asked}, IN_USE_SECONDS)


def counted(function: Count) -> Count:
    """For `function(utility, *arguments)`. The arguments are short, such as a month. It is the same for all staff."""
    name = f"{function.__module__}.{function.__name__}"
    _counters[name] = function

    @wraps(function)
    def cached_if_large(utility: Utility, *arguments: Any) -> Any:
        if not is_large(utility):
            return function(utility, *arguments)
        key = ":".join([name, str(utility.pk), *map(str, arguments)])
        asked = Asked(name, arguments, time.time())
        _note_its_use(utility, key, asked)
        return _count(utility, key, asked)

    return cast(Count, cached_if_large)


def forget(utility_id: int) -> None:
    """Once the transaction has ended."""

    def change_the_version() -> None:
        if cache.has_key(_in_use_key(utility_id)):
            cache.set(_version_key(utility_id), time.time(), IN_USE_SECONDS)

    transaction.on_commit(change_the_version, robust=True)


def keep_fresh(utility: Utility) -> None:
    for key, asked in cache.get(_in_use_key(utility.pk), {}).items():
        if time.time() - asked.at < IN_USE_SECONDS and asked.name in _counters:
            _count(utility, key, asked, RECOUNT_AFTER_SECONDS)
