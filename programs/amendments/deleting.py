"""Deleting a record that nothing uses, and saying what uses one that cannot go."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from copy import copy
from datetime import date
from typing import Any

from django.db import models
from django.db.models import Q, QuerySet

from programs import bulk
from programs.amendments.operations import amending, give_reason, locked
from programs.amendments.words import name_of
from programs.errors import Refused
from programs.models import User
from programs.workflow import dry_run
from programs.workflow.cases import Taken
from programs.workflow.transitions import Method

MOST_NAMED = 3
ROWS_AT_ONCE = 500

DELETABLE: set[type] = set()
_goes_along: dict[type, Q] = {}
_let_go: set[tuple[Any, str]] = set()
_afterwards: dict[type, list[Callable[[Any, Taken], None]]] = defaultdict(list)
_other_uses: dict[type, list[Callable[[Any], str | None]]] = defaultdict(list)


def after_deleting(kind: type) -> Callable[[Method], Method]:
    """Adds `function(row, taken)`, run when an administrator has deleted a row of this kind."""

    def attach(function: Method) -> Method:
        _afterwards[kind].append(function)
        return function

    return attach


def deletable(*kinds: type) -> None:
    DELETABLE.update(kinds)


def goes_along(kind: type, only: Q | None = None) -> None:
    """Rows of this kind do not count as a use of what they refer to. They are deleted with it."""
    _goes_along[kind] = only or Q(pk__isnull=False)


def lets_go(kind: type, field_name: str) -> None:
    """This reference is no use of the record. It is cleared when the record is deleted."""
    _let_go.add((kind, field_name))


def use_of(*kinds: type) -> Callable[[Method], Method]:
    """Adds a use that no foreign key shows. The function says what it is, or returns None."""

    def attach(function: Method) -> Method:
        for kind in kinds:
            _other_uses[kind].append(function)
        return function

    return attach


def _referring(rows: Sequence[Any]) -> Iterator[tuple[QuerySet[Any], QuerySet[Any]]]:
    """For each kind of row that refers to these: those that go along, and those that use them."""
    for relation in rows[0]._meta.get_fields(include_hidden=True):
        if isinstance(relation, models.ManyToOneRel) and relation.on_delete in (models.PROTECT, models.SET_NULL):
            kind: Any = relation.related_model
            if (kind, relation.field.name) in _let_go:
                continue
            found = kind._base_manager.filter(**{f"{relation.field.name}__in": rows})
            along = _goes_along.get(kind, Q(pk__in=[]))
            yield found.filter(along), found.exclude(along)


def _named(rows: QuerySet[Any]) -> str | None:
    if not (count := rows.count()):
        return None
    options = rows.model._meta
    if not hasattr(rows.model, "scope"):
        return "the history of what was done"
    names = ", ".join(f"“{row}”" + " (void)" * getattr(row, "is_void", False) for row in rows[:MOST_NAMED])
    kind = options.verbose_name if count == 1 else options.verbose_name_plural
    return f"{count:,} {kind} ({names}{' and more' * (count > MOST_NAMED)})"


def _referrers(rows: Sequence[Any]) -> Iterator[str | None]:
    for along, using in _referring(rows):
        yield _named(using)
        if going := list(along):
            yield from _referrers(going)


def uses(rows: Sequence[Any]) -> list[str]:
    """For rows of one kind."""
    found = [function(row) for row in rows for function in _other_uses[type(row)]]
    return list(dict.fromkeys(filter(None, [*found, *_referrers(rows)])))


def _delete(rows: Sequence[Any], taken: Taken) -> None:
    for along, _ in _referring(rows):
        if going := list(along):
            _delete(going, taken)
    for kind, name in _let_go:
        if kind._meta.get_field(name).related_model is type(rows[0]):
            kind._base_manager.filter(**{f"{name}__in": rows}).update(**{name: None})
    for row in rows:
        give_reason(row, taken)
        row.delete()


def remove(rows: Sequence[Any], taken: Taken) -> None:
    for some in bulk.in_chunks(rows, ROWS_AT_ONCE):
        if found := uses(some):
            subject = name_of(some[0]) if len(rows) == 1 else f"One of the {some[0]._meta.verbose_name_plural}"
            raise Refused(
                f"{subject} cannot go, because this uses it: {'; '.join(found)}. Move or take away that first."
            )
        _delete(some, taken)


def take_away(rows: Sequence[Any], taken: Taken) -> None:
    """For what an undone act made. A row that can be void is kept."""
    if not (rows and hasattr(rows[0], "void")):
        remove(rows, taken)
        return
    for row in rows:
        if why := getattr(row, "why_in_use", None):
            raise Refused(why)
        row.void = True
        give_reason(row, taken)
        row.save(update_fields=["void"])


def delete(row: Any, *, reason: str, by: User, on: date) -> None:
    if type(row) not in DELETABLE:
        raise Refused("Records of that kind are never deleted.")
    if row == by:
        raise Refused("You cannot delete your own sign-in.")
    with amending(row, f"Deleted: {name_of(row)}", reason=reason, by=by, on=on) as taken:
        row = locked(row)
        dry_run.say(f"{name_of(row)} is deleted. The history keeps what it held")
        for along, _ in _referring([row]):
            if named := _named(along):
                dry_run.say(f"With it: {named}")
        as_it_was = copy(row)
        remove([row], taken)
        for function in _afterwards[type(row)]:
            function(as_it_was, taken)
