"""A whole bill as a function of its inputs.

A run gathers the inputs and computes the bill from nothing else. The bill then keeps them, so the same function
serves `riderdesk verify`, `riderdesk calc bill`, the workbook and what-ifs.
"""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property, reduce
from importlib import import_module
from typing import Any, Literal, Self

from pydantic import TypeAdapter, ValidationError

from programs.rules.bounds import UNREAL, holds_endless_number
from programs.rules.cases import BadCase, explain, result
from programs.rules.lines import Line
from programs.rules.rated import Rated
from programs.rules.schedules import rates
from programs.rules.schedules.plan_cells import PlanCells
from programs.rules.schedules.plans import Plan
from programs.rules.sheets import Book

_adapter: Callable[[Any], TypeAdapter[Any]] = cache(TypeAdapter)


@dataclass(frozen=True)
class _Written:
    __pydantic_config__ = {"extra": "forbid"}
    format: Literal[1]
    plan: Plan
    programs: dict[str, Any]
    given: list[Line]
    about: Any = None


@dataclass(frozen=True)
class BillInputs:
    plan: Plan
    programs: dict[str, Rated] = field(default_factory=dict)
    given: Sequence[Line] = ()  # Amounts that are not worked out here, such as one-off charges.

    @cached_property
    def billed_plan(self) -> Plan:
        return reduce(lambda plan, part: part.billed(plan), self.programs.values(), self.plan)

    def lines(self) -> list[Line]:
        """Unrounded, and without the Rounding line."""
        plan = self.billed_plan if self.programs else self.plan
        lines = plan.lines()
        for part in self.programs.values():
            lines += part.lines(plan)
        lines += self.given
        return lines + rates.tax_lines(self.plan.charges, lines)

    def formulas(self, book: Book) -> tuple[list[str], list[str]]:
        """The amounts of the lines before the taxes, and the cell of each tax's percentage."""
        cells = PlanCells(book, self.plan)
        for part in self.programs.values():
            part.billed_cells(book, cells)
        amounts = cells.formulas()
        for part in self.programs.values():
            amounts += part.formulas(book, cells)
        if self.given:
            book.heading("Amounts entered")
        amounts += [book.value(f"{line.label} ($)", line.amount) for line in self.given]
        return amounts, [rate for charge, rate in cells.rates if charge.kind == rates.Kind.TAX]

    def write(self) -> bytes:
        programs = b",".join(
            b'"%s":%s' % (key.encode(), _adapter(type(part)).dump_json(part)) for key, part in self.programs.items()
        )
        plan, given = _adapter(Plan).dump_json(self.plan), _adapter(list[Line]).dump_json(list(self.given))
        return b'{"format":1,"plan":%s,"programs":{%s},"given":%s}' % (plan, programs, given)

    @classmethod
    def read(cls, content: bytes) -> Self:
        """A file from anywhere."""
        try:
            endless = holds_endless_number(json.loads(content, parse_float=str))
        except (ValueError, RecursionError) as error:
            raise BadCase(f"The case cannot be read: {error}") from None
        if endless:
            raise BadCase(f"A number {UNREAL}.")
        return cls.load(content)

    @classmethod
    def load(cls, content: bytes) -> Self:
        """What `write` gave."""
        where = ""
        try:
            written, programs = _adapter(_Written).validate_python(json.loads(content, parse_float=str)), {}
            for key, fields in written.programs.items():
                where = f"programs.{key}."
                programs[key] = _adapter(_inputs_of(key)).validate_python(fields)
        except ValidationError as error:
            raise BadCase("\n".join(where + explain(problem) for problem in error.errors())) from None
        except (ValueError, ZeroDivisionError, TypeError, RecursionError) as error:
            raise BadCase(f"The case cannot be read: {error}") from None
        return cls(written.plan, programs, written.given)

    def calculate(self) -> dict[str, Any]:
        try:
            return result(self.lines(), {})
        except (ArithmeticError, AssertionError, LookupError, ValueError, StopIteration) as error:
            raise BadCase(f"The case's parts do not fit together: {error!r}") from None


def _inputs_of(key: str) -> type[Rated]:
    try:
        return import_module(f"programs.rules.{key if key.isidentifier() else '_'}.bill").Inputs
    except ModuleNotFoundError:
        raise ValueError(f"programs.{key} is not a program") from None
