"""`riderdesk calc small-supplier` and `calc true-up`."""

from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from programs.rules.cases import Amount, Case, Part, result
from programs.rules.exact import fixed
from programs.rules.lines import Line, total_of
from programs.rules.small_supplier.bill import Demand, PaidMonth, Payment, TrueUp
from programs.rules.small_supplier.terms import Terms

Rate = Literal["demand", "no-demand"]


def _need(given: Part, *names: str, where: str = "") -> None:
    if missing := [where + name for name in names if getattr(given, name) is None]:
        raise ValueError(f"{', '.join(missing)}: missing, and the demand rate needs it")


def _exact(value: Decimal | None) -> Fraction:
    return Fraction(value or 0)


def _paid(lines: Sequence[Line]) -> dict[str, Any]:
    return result(lines, {"payment": fixed(-total_of(lines), 2)})


class SupplierCase(Case):
    rate: Rate
    supplied_kwh: Amount
    energy_per_kwh: Amount
    supplier_loss_factor: Annotated[Amount, Field(lt=1)]
    demand_avoided_kw: Amount | None = None
    demand_per_kw: Amount | None = None

    @model_validator(mode="after")
    def _check_demand(self) -> Self:
        if self.rate == "demand":
            _need(self, "demand_avoided_kw", "demand_per_kw")
        return self

    def calculate(self) -> dict[str, Any]:
        demand = Demand(_exact(self.demand_avoided_kw), _exact(self.demand_per_kw)) if self.rate == "demand" else None
        terms = Terms(supplier_losses=self.supplier_loss_factor * 100)
        return _paid(Payment(_exact(self.supplied_kwh), _exact(self.energy_per_kwh), demand, terms).lines())


class CaseMonth(Part):
    supplied_kwh: Amount
    energy_per_kwh: Amount
    adjusted_energy_per_kwh: Amount
    demand_per_kw: Amount | None = None
    adjusted_demand_per_kw: Amount | None = None


class TrueUpCase(Case):
    rate: Rate
    months: Annotated[list[CaseMonth], Field(min_length=1, max_length=12)]
    demand_avoided_kw: Amount | None = None
    actual_demand_kw: Amount | None = None

    @model_validator(mode="after")
    def _check_demand(self) -> Self:
        if self.rate == "demand":
            _need(self, "demand_avoided_kw", "actual_demand_kw")
            for n, month in enumerate(self.months):
                _need(month, "demand_per_kw", "adjusted_demand_per_kw", where=f"months[{n}].")
        return self

    def calculate(self) -> dict[str, Any]:
        months = [
            PaidMonth(
                f"Month {n}",
                _exact(m.supplied_kwh),
                _exact(m.energy_per_kwh),
                _exact(m.adjusted_energy_per_kwh),
                Demand(_exact(self.demand_avoided_kw), _exact(m.demand_per_kw)) if self.rate == "demand" else None,
                _exact(m.adjusted_demand_per_kw),
            )
            for n, m in enumerate(self.months, 1)
        ]
        return _paid(TrueUp("the year", months, _exact(self.actual_demand_kw)).lines())


CALCULATIONS = {"small-supplier": SupplierCase, "true-up": TrueUpCase}
