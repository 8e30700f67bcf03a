"""`riderdesk calc allocation` and `calc buy-through`."""

from dataclasses import asdict
from decimal import Decimal
from fractions import Fraction
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from programs.rules.buy_through import charges
from programs.rules.buy_through.allocation import Claim, allocate
from programs.rules.buy_through.imbalance import Imbalance
from programs.rules.buy_through.terms import Terms
from programs.rules.cases import Amount, Case, Part, Signed, Whole, check_lengths, result
from programs.rules.exact import fixed, percent
from programs.rules.hourly import Hourly, marked
from programs.rules.lines import Figure, total_of

Name = Annotated[str, Field(min_length=1, coerce_numbers_to_str=True)]


class CaseAccount(Part):
    account: Name
    customer: Name
    baseline_kw: Annotated[Amount, Field(gt=0)]
    concurrent_kw: Amount = Decimal()


class AllocationCase(Case):
    accounts: list[CaseAccount]

    @model_validator(mode="after")
    def _check_names(self) -> Self:
        seen: set[str] = set()
        for n, given in enumerate(self.accounts):
            if given.account in seen:
                raise ValueError(f"accounts[{n}].account: '{given.account}' is listed twice")
            seen.add(given.account)
        return self

    def calculate(self) -> dict[str, Any]:
        claims = [Claim(given.customer, given.baseline_kw, given.concurrent_kw) for given in self.accounts]
        results = dict(zip((given.account for given in self.accounts), allocate(claims, Terms()), strict=True))
        return {
            "participating_kw": {name: str(result.load_kw) for name, result in results.items()},
            "total_kw": str(sum(result.load_kw for result in results.values())),
            "steps": {name: [asdict(step) for step in result.steps] for name, result in results.items()},
            "warnings": [],
        }


class BuyThroughCase(Case):
    price_plan: Literal["E-63", "E-65", "E-67"]
    participating_kw: Annotated[Amount, Field(gt=0)]
    annual_peak_kw: Annotated[Amount, Field(gt=0)]
    on_peak_demand_kw: Amount
    metered_kwh: Annotated[list[Amount], Field(min_length=1)]
    delivered_kwh: list[Amount]
    elap_per_mwh: list[Signed]
    index_per_mwh: list[Signed] | None = None
    gsp_invoice: Signed = Decimal()
    cut_hours: list[Whole] = []
    resupply_hours: list[Whole] = []

    @model_validator(mode="after")
    def _check_hours(self) -> Self:
        check_lengths(
            {name: getattr(self, name) for name in ("metered_kwh", "delivered_kwh", "elap_per_mwh", "index_per_mwh")}
        )
        if self.participating_kw > self.annual_peak_kw:
            raise ValueError("participating_kw is above annual_peak_kw")
        if self.resupply_hours and self.index_per_mwh is None:
            raise ValueError("index_per_mwh: missing, and resupply_hours needs it")
        for name in ("cut_hours", "resupply_hours"):
            if outside := [hour for hour in getattr(self, name) if not 0 <= hour < len(self.metered_kwh)]:
                raise ValueError(f"{name}: {outside[0]} is not from 0 to {len(self.metered_kwh) - 1}")
        return self

    def calculate(self) -> dict[str, Any]:
        terms, factor, hours = (
            Terms(),
            Fraction(self.participating_kw) / Fraction(self.annual_peak_kw),
            len(self.metered_kwh),
        )
        own, losses, resupplied = (
            Hourly.of(self.metered_kwh) * factor,
            terms.losses(self.price_plan),
            marked(hours, self.resupply_hours),
        )
        delivered = Hourly.of(self.delivered_kwh)
        imbalance = Imbalance(
            own, delivered, losses, ~resupplied, Hourly.zeros(hours), marked(hours, self.cut_hours), terms
        )
        charge = charges.buy_through_line(
            Fraction(self.on_peak_demand_kw) * factor, terms, Figure("Participation factor", percent(factor, 6))
        )
        tiers = imbalance.lines(Hourly.of(self.elap_per_mwh))
        resupply = (
            [charges.resupply_line(own, Hourly.of(self.index_per_mwh or []), resupplied, losses, terms)]
            if self.resupply_hours
            else []
        )
        invoice = [charges.invoice_line("the GSP", Fraction(self.gsp_invoice))] * bool(self.gsp_invoice)
        figures = {
            "buy_through_charge": fixed(charge.amount, 2),
            "imbalance_charge": fixed(total_of(tiers), 2),
            "resupply_charge": fixed(total_of(resupply), 2),
            "tier2_hours": str(imbalance.tier_two_hours),
            "excessive_imbalance": imbalance.is_excessive(),
        }
        warnings = ["Energy delivered in a resupplied hour is not settled."] * bool(delivered.where(resupplied).total())
        return result([charge, *tiers, *resupply, *invoice], figures, warnings)


CALCULATIONS = {"allocation": AllocationCase, "buy-through": BuyThroughCase}
