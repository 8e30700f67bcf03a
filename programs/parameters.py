"""Dated parameters: which are in force, and who may change them."""

from collections.abc import Mapping
from datetime import date
from decimal import Decimal
from typing import Any

from django.db import transaction
from django.db.models import F, Q

from programs.errors import Refused
from programs.models import Parameter, Program, User, Utility
from programs.roles import ADMINISTRATORS
from programs.rules.periods import Month
from programs.rules.terms import declared
from programs.upgrades import is_up_to_date


class ParameterBook:
    """A program's parameters for one month, read once and asked for any number of accounts."""

    def __init__(self, program: Program, month: Month) -> None:
        self.program, self.month = program, month
        self._rows: dict[int | None, dict[str, Parameter]] = {None: {}}
        for row in Parameter.objects.filter(program=program, effective_from__lte=month).order_by("effective_from"):
            row.program = program
            self._rows.setdefault(row.account_id, {})[row.name] = row

    def rows(self, account_id: int | None = None) -> dict[str, Parameter]:
        return self._rows[None] | self._rows.get(account_id, {})

    def terms(self, account_id: int | None = None) -> Any:
        return _terms(self.program, self.month, {name: row.value for name, row in self.rows(account_id).items()})


def _terms(program: Program, month: Month, values: Mapping[str, Decimal]) -> Any:
    names = declared(program.spec.terms)
    if missing := [term.label for name, term in names.items() if name not in values and term.published is not None]:
        raise Refused(f"{program} has no value for {month.label} of: {'; '.join(missing)}.")
    return program.spec.terms(**{name: values[name] for name in names if name in values})


def terms_on(program: Program, day: date, account_id: int | None = None) -> Any:
    """The terms for a step or a page. A day before the program began gets the first terms."""
    month = Month.of(max(day, program.starts_on))
    rows = Parameter.objects.filter(Q(account=None) | Q(account=account_id), program=program, effective_from__lte=month)
    in_order = rows.order_by(F("account").asc(nulls_first=True), "effective_from")  # The last of a name stands.
    return _terms(program, month, dict(in_order.values_list("name", "value")))


def load_published_values(program: Program) -> None:
    """Gives every parameter the tariff's own value from the program's first month, where it has none."""
    spec, first = program.spec, Month.of(program.starts_on)
    present = ParameterBook(program, first).rows()
    for name, term in declared(spec.terms).items():
        if name not in present and term.published is not None:
            program.parameters.create(
                name=name,
                value=term.published,
                effective_from=first,
                clause=f"{spec.tariff}, {term.clause}",
                reason="As published",
            )


def load_new_parameters(**_: Any) -> None:
    """After a complete `migrate`, gives the parameters that a new release declares their published values."""
    if is_up_to_date():
        for program in Program.objects.all():
            load_published_values(program)


@transaction.atomic
def start_program(utility: Utility, key: str, starts_on: date) -> Program:
    program = Program.objects.create(utility=utility, key=key, starts_on=starts_on)
    load_published_values(program)
    return program


def check_backdating(effective_from: Month, *, reason: str, by: User, on: date) -> None:
    if effective_from >= Month.of(on):
        return
    if by.role not in ADMINISTRATORS:
        raise Refused(
            f"{effective_from.label} is in the past, and backdating takes an administrator. "
            f"You can add a value from {Month.of(on).label} or later."
        )
    if not reason.strip():
        raise Refused(f"{effective_from.label} is in the past. Give the reason for backdating.")
