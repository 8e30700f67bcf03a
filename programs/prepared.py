"""Queries that are built once, and then only run.

Django takes three times as long to build and compile a small query as the database takes to answer it. That counts
for the few queries that every page or every application makes. Write any other as usual.
"""

from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from copy import copy
from datetime import date, datetime
from functools import cache, wraps
from typing import Any, TypeVar

from django.db import DEFAULT_DB_ALIAS, connections
from django.db.backends.postgresql.base import ServerBindingCursor
from django.db.models import BigIntegerField, Expression, Field, Model, QuerySet
from django.db.transaction import TransactionManagementError

from programs.rules.periods import Month

Row = TypeVar("Row", bound=Model)
RUNS_BEFORE_A_PLAN_IS_KEPT = 2
_keeps_plans = ContextVar("keeps_plans", default=False)


class Blank(Expression):
    """Stands in a query for a value that comes later."""

    def __init__(self, name: str) -> None:
        super().__init__(output_field=Field())
        self.name = name

    def as_sql(self, compiler: Any, connection: Any) -> Any:
        return "%s", [self]


def _as_stored(value: Any, database: Any) -> Any:
    if isinstance(value, Month):
        return str(value)
    if isinstance(value, datetime):
        return database.ops.adapt_datetimefield_value(value)
    if isinstance(value, date):
        return database.ops.adapt_datefield_value(value)
    if isinstance(value, int) and abs(value) > BigIntegerField.MAX_BIGINT:
        return None  # No row has it, and SQLite would refuse it.
    return value


@contextmanager
def keeping_plans() -> Iterator[None]:
    """Within the block PostgreSQL keeps each prepared query's plan too, which is most of its work on one.

    It is for short work. A plan that was made for a small table would outlast a long import that fills the table.
    """
    token = _keeps_plans.set(True)
    try:
        yield
    finally:
        _keeps_plans.reset(token)


@contextmanager
def prepared_by_the_server(database: Any) -> Iterator[None]:
    """For a cursor that is opened within the block, and whose statement is always the same."""
    if database.vendor != "postgresql" or not _keeps_plans.get():
        yield
        return
    database.close_if_health_check_failed()
    database.ensure_connection()
    driver = database.connection
    usual = driver.cursor_factory, driver.prepare_threshold
    driver.cursor_factory, driver.prepare_threshold = ServerBindingCursor, RUNS_BEFORE_A_PLAN_IS_KEPT
    try:
        yield
    finally:
        driver.cursor_factory, driver.prepare_threshold = usual


class _Compiled:
    def __init__(self, rows: QuerySet[Any]) -> None:
        self.rows = rows
        self.compiler = rows.all().query.get_compiler(DEFAULT_DB_ALIAS)
        self.sql, self.parameters = self.compiler.as_sql()
        self.converters = self.compiler.get_converters([column for column, _, _ in self.compiler.select])

    def run(self, values: dict[str, Any]) -> list[Any]:
        database = connections[DEFAULT_DB_ALIAS]
        if self.rows.query.select_for_update and database.features.has_select_for_update and database.get_autocommit():
            raise TransactionManagementError("Outside a transaction, a lock would hold nothing.")
        filled = [_as_stored(values[one.name], database) if isinstance(one, Blank) else one for one in self.parameters]
        with prepared_by_the_server(database), database.cursor() as cursor:
            cursor.execute(self.sql, filled)
            fetched = cursor.fetchall()
        return self._as_rows(fetched, database) if fetched else []

    def _as_rows(self, fetched: list[tuple[Any, ...]], database: Any) -> list[Any]:
        """Django makes them as always, from a compiler that has done its work already."""
        compiler: Any = copy(self.compiler)
        compiler.connection = database
        compiler.execute_sql = lambda *_, **__: [[columns[: compiler.col_count] for columns in fetched]]
        compiler.get_converters = lambda columns: self.converters
        rows: Any = self.rows.all()
        rows.query.get_compiler = lambda using: compiler
        return list(rows)


def prepared(build: Callable[..., QuerySet[Any, Any]]) -> Callable[..., list[Any]]:
    """For a function that returns a query. It then returns the rows, read afresh at each call.

    Positional arguments, such as a model, choose the query's shape. The function runs once for each shape.
    Keyword arguments are the values: IDs, text, days, times or months. The function gets a `Blank` for each, which it
    can only put in a lookup. A value of None matches no row.
    """

    @cache
    def compiled(shape: tuple[Hashable, ...], names: tuple[str, ...]) -> _Compiled:
        return _Compiled(build(*shape, **{name: Blank(name) for name in names}))

    @wraps(build)
    def run(*shape: Hashable, **values: Any) -> list[Any]:
        return compiled(shape, tuple(values)).run(values)

    return run


@prepared
def rows_of(model: type[Model], **lookups: Any) -> QuerySet[Any]:
    """As `model.objects.filter(**lookups)`."""
    return model._default_manager.filter(**lookups)


@prepared
def _with_id(model: type[Model], is_locked: bool, *, pk: int) -> QuerySet[Any]:
    rows = model._base_manager.filter(pk=pk).order_by()
    return rows.select_for_update(no_key=True) if is_locked else rows


def row_of(model: type[Row], pk: int, *, is_locked: bool = False) -> Row:
    """In no one's scope: for an ID that comes from another row."""
    if not (found := _with_id(model, is_locked, pk=pk)):
        raise model.DoesNotExist(f"There is no {model._meta.verbose_name} {pk}.")  # type: ignore[attr-defined]
    return found[0]
