"""Figures that take a pass over all of a utility's accounts. A large utility's are kept, so its pages stay quick.

They are counted afresh once staff have changed anything, or long work has ended. For what happens by itself, such
as mail going out, a worker counts those in use again and again, and none is shown when over a minute old.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from typing import Any, TypeVar, cast

from django.core.cache import cache
from django.db import transaction

from programs.models import Utility

Count = TypeVar("Count", bound=Callable[..., Any])
LARGE_FROM = 2000  # Accounts.
FRESH_SECONDS, RECOUNT_AFTER_SECONDS, IN_USE_SECONDS = 60, 30, 3600
_counters: dict[str, Callable[..., Any]] = {}


@dataclass(frozen=True)
class Kept:
    value: Any
    since: float  # When counting began.


@dataclass(frozen=True)
class Asked:
    name: str
    arguments: tuple[Any, ...]
    at: float


def is_large(utility: Utility) -> bool:
    if "has_many_accounts" not in vars(utility):
        vars(utility)["has_many_accounts"] = utility.accounts.order_by()[LARGE_FROM - 1 :].exists()
    return vars(utility)["has_many_accounts"]


def _changed_key(utility_id: int) -> str:
    return f"counts:{utility_id}:changed"


def _in_use_key(utility_id: int) -> str:
    return f"counts:{utility_id}:in-use"


def _count(utility: Utility, key: str, asked: Asked) -> Any:
    since = time.time()
    value = _counters[asked.name](utility, *asked.arguments)
    cache.set(key, Kept(value, since), FRESH_SECONDS)
    return value


def _value(utility: Utility, asked: Asked) -> Any:
    key = ":".join(["counts", str(utility.pk), asked.name, *map(str, asked.arguments)])
    stored = cache.get_many([key, _changed_key(utility.pk), _in_use_key(utility.pk)])
    in_use = stored.get(_in_use_key(utility.pk), {})
    if key not in in_use or asked.at - in_use[key].at > IN_USE_SECONDS / 10:
        recent = {own: one for own, one in in_use.items() if asked.at - one.at < IN_USE_SECONDS}
        cache.set(_in_use_key(utility.pk), recent | {key: asked}, IN_USE_SECONDS)
    if key in stored and stored[key].since > stored.get(_changed_key(utility.pk), 0):
        return stored[key].value
    return _count(utility, key, asked)


def counted(function: Count) -> Count:
    """For `function(utility, *arguments)`. The arguments are short, such as a month. It is the same for all staff."""
    name = f"{function.__module__}.{function.__name__}"
    _counters[name] = function

    @wraps(function)
    def kept_if_large(utility: Utility, *arguments: Any) -> Any:
        if not is_large(utility):
            return function(utility, *arguments)
        return _value(utility, Asked(name, arguments, time.time()))

    return cast(Count, kept_if_large)


def forget(utility_id: int) -> None:
    """Once the transaction has ended."""

    def mark() -> None:
        if cache.has_key(_in_use_key(utility_id)):
            cache.set(_changed_key(utility_id), time.time(), IN_USE_SECONDS)

    transaction.on_commit(mark, robust=True)


def keep_fresh(utility: Utility) -> None:
    now, changed_at = time.time(), cache.get(_changed_key(utility.pk), 0)
    for key, asked in cache.get(_in_use_key(utility.pk), {}).items():
        kept = cache.get(key)
        is_fresh = kept and kept.since > max(changed_at, now - RECOUNT_AFTER_SECONDS)
        if not is_fresh and now - asked.at < IN_USE_SECONDS and asked.name in _counters:
            _count(utility, key, asked)
