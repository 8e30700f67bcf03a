"""Notes which rows an operation writes, so that it can be undone with no code of its own.

A model takes part if it has a `scope`. It keeps fields out by naming them in `DERIVED`, or all its rows with
`DERIVED = ALL`. Those are worked out again after an undo. With `MADE_AS_NEEDED`, its rows come and go by
themselves, and only changes to them are undone.
"""

import json
import zlib
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import cache, wraps
from inspect import signature
from typing import Any, TypeVar

from django.apps import apps
from django.contrib.contenttypes.models import ContentType
from django.db import transaction
from django.db.models import Field, Model, QuerySet, signals
from django_fsm_log.models import StateLog

from programs import bulk
from programs.workflow.cases import Case
from programs.workflow.models import ALL, Act

Values = dict[str, Any]  # By column, as JSON can hold them.
Operation = TypeVar("Operation", bound=Callable[..., Any])
ROWS_A_QUERY = 900


@dataclass(frozen=True)
class RowChange:
    """`before` is None for a row that was made, and `after` for one that was deleted."""

    label: str
    pk: int
    before: Values | None
    after: Values | None

    @property
    def model(self) -> Any:
        return apps.get_model(self.label)


@dataclass
class UndoLog:
    before: dict[Any, dict[int, Values | None]] = field(default_factory=lambda: defaultdict(dict))
    entries: list[StateLog] = field(default_factory=list)

    def changes(self) -> Iterator[RowChange]:
        for model, rows in self.before.items():
            label = model._meta.label_lower
            now = read_values(model, [pk for pk, old in rows.items() if old is not None])
            for pk, old in rows.items():
                if old is None:
                    yield RowChange(label, pk, None, {})
                elif pk not in now:
                    yield RowChange(label, pk, old, None)
                elif names := [name for name in logged_columns(model) if old[name] != now[pk][name]]:
                    yield RowChange(label, pk, {n: old[n] for n in names}, {n: now[pk][n] for n in names})

    def entries_of(self, case: Case) -> list[int]:
        case_type = ContentType.objects.get_for_model(case)
        return [one.pk for one in self.entries if (one.content_type_id, one.object_id) == (case_type.pk, case.pk)]


_open: ContextVar[UndoLog | None] = ContextVar("journal", default=None)


@cache
def columns(model: Any) -> dict[str, "Field[Any, Any]"]:
    return {item.attname: item for item in model._meta.concrete_fields if not item.primary_key}


@cache
def logged_columns(model: Any) -> list[str]:
    return [name for name, item in columns(model).items() if item.name not in getattr(model, "DERIVED", ())]


def _as_json(item: "Field[Any, Any]", value: Any) -> Any:
    if value is None or isinstance(value, bool | int | str | list | dict):
        return value
    return item.value_to_string(type("Holder", (), {item.attname: value}))  # type: ignore[arg-type]


def from_json(model: Any, name: str, value: Any) -> Any:
    return None if value is None else columns(model)[name].to_python(value)


def _values(rows: QuerySet[Any]) -> dict[int, Values]:
    model: Any = rows.model
    fields = columns(model)
    return {
        pk: {name: _as_json(item, value) for (name, item), value in zip(fields.items(), values, strict=True)}
        for pk, *values in rows.values_list("pk", *fields)
    }


def read_values(model: Any, pks: list[int]) -> dict[int, Values]:
    found: dict[int, Values] = {}
    for some in bulk.in_chunks(pks, ROWS_A_QUERY):
        found |= _values(model._base_manager.filter(pk__in=some))
    return found


def _note_as_it_was(sender: Any, instance: Model, **_: Any) -> None:
    log = _open.get()
    if log and instance.pk is not None and instance.pk not in log.before[sender]:
        log.before[sender][instance.pk] = read_values(sender, [instance.pk]).get(instance.pk)


def _note_new(sender: Any, instance: Model, created: bool, **_: Any) -> None:
    if created and (log := _open.get()):
        log.before[sender].setdefault(instance.pk, None)


def _note_entry(instance: StateLog, **_: Any) -> None:
    if log := _open.get():
        log.entries.append(instance)


def watch() -> None:
    for model in apps.get_models():
        if hasattr(model, "scope") and getattr(model, "DERIVED", ()) != ALL:
            signals.pre_save.connect(_note_as_it_was, model)
            signals.pre_delete.connect(_note_as_it_was, model)
            signals.post_save.connect(_note_new, model)
    signals.post_save.connect(_note_entry, StateLog)


@contextmanager
def in_bulk(rows: QuerySet[Any], changing: list[int] | None = None) -> Iterator[None]:
    """Around writes to these rows that send no signals. `changing` names the old ones that may change, if not all."""
    if not (log := _open.get()):
        yield
        return
    old_pks = set(rows.values_list("pk", flat=True))
    noted = log.before[rows.model]
    for pk, values in read_values(rows.model, sorted(old_pks) if changing is None else changing).items():
        noted.setdefault(pk, values)
    yield
    for pk in sorted(set(rows.all().values_list("pk", flat=True)) - old_pks):
        noted.setdefault(pk, None)


@contextmanager
def act(case: Case, *, in_order: bool = True, key: str = "", what: str = "") -> Iterator[None]:
    """Keeps what the block writes as one act on the locked case. Inside another act, it is a part of that one.

    Unless `what` names it, the act goes by its first line in the case's history.
    """
    if _open.get():
        yield
        return
    log = UndoLog()
    token = _open.set(log)
    try:
        yield
    finally:
        _open.reset(token)
    _keep(log, case, in_order, key, what)


def undoable(
    *, in_order: bool = False, case_of: Callable[[Any], Case] = lambda case: case
) -> Callable[[Operation], Operation]:
    """Makes one transaction and one act of an operation. Its first argument gives a case, whose history it adds to.

    It can be undone at any time. With `in_order` it takes its turn among the steps, the last first.
    """

    def decorate(operation: Operation) -> Operation:
        @wraps(operation)
        def recorded(*arguments: Any, **named: Any) -> Any:
            first = next(iter(signature(operation).bind(*arguments, **named).arguments.values()))
            with transaction.atomic(), act(case_of(first), in_order=in_order):
                return operation(*arguments, **named)

        return recorded  # type: ignore[return-value]

    return decorate


def is_made_as_needed(model: Any) -> bool:
    return getattr(model, "MADE_AS_NEEDED", False)


def _can_be_undone(change: RowChange) -> bool:
    """A case that an act opens has a history of its own, so an undo leaves it."""
    if change.before is None and issubclass(change.model, Case):
        return False
    return bool(change.before and change.after) or not is_made_as_needed(change.model)


def _keep(log: UndoLog, case: Case, in_order: bool, key: str, what: str) -> None:
    changes = [change for change in log.changes() if _can_be_undone(change)]
    if not (entries := log.entries_of(case)):
        return
    first = next(entry for entry in log.entries if entry.pk == entries[0])
    step = case.steps().get(first.transition)
    what = (what or (step.done if step else first.transition))[:255]
    packed = zlib.compress(json.dumps([(one.label, one.pk, one.before, one.after) for one in changes]).encode(), 1)
    shared = {"utility_id": case.utility_id, "what": what, "in_order": in_order}
    whole = Act.objects.create(case=case, key=key, entries=entries, packed_changes=packed, **shared)
    for change in changes:
        if issubclass(change.model, Case) and (change.model, change.pk) != (type(case), case.pk):
            other = change.model._base_manager.get(pk=change.pk)
            Act.objects.create(case=other, part_of=whole, entries=log.entries_of(other), **shared)


def changes_of(whole: Act) -> list[RowChange]:
    return [RowChange(*row) for row in json.loads(zlib.decompress(whole.packed_changes))]
