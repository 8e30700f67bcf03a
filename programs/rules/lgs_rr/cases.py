"""`riderdesk calc lgs-rr`."""

from decimal import Decimal
from fractions import Fraction
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from programs.rules.cases import Amount, Case, Part, Signed, check_lengths, result
from programs.rules.exact import count_of, fixed
from programs.rules.hourly import Hourly
from programs.rules.lgs_rr.credit import RenewableCredit, Resource, bss_line
from programs.rules.lgs_rr.terms import Terms


class CaseResource(Part):
    percent: Annotated[Amount, Field(gt=0, le=100)]
    bss_kwh: list[Amount]
    meter_kwh: list[Amount] | None = None
    registry_kwh: Amount | None = None

    @model_validator(mode="after")
    def _check_verification(self) -> Self:
        if (self.meter_kwh is None) == (self.registry_kwh is None):
            raise ValueError("give one of meter_kwh and registry_kwh")
        return self

    def rated(self, name: str) -> Resource:
        meter = None if self.meter_kwh is None else Hourly.of(self.meter_kwh)
        registry = None if self.registry_kwh is None else Fraction(self.registry_kwh)
        return Resource(name, Fraction(self.percent), Hourly.of(self.bss_kwh), meter, registry)


class LgsRrCase(Case):
    base_power_cost_per_kwh: Amount
    pca_per_kwh: Signed
    consumption_kwh: Annotated[list[Amount], Field(min_length=1)]
    lmp_per_mwh: list[Signed]
    resources: list[CaseResource]
    bss_revenue: Signed = Decimal()
    bss_costs: Signed = Decimal()

    @model_validator(mode="after")
    def _check_hours(self) -> Self:
        own = {
            f"resources[{n}].{name}": getattr(resource, name)
            for n, resource in enumerate(self.resources)
            for name in ("bss_kwh", "meter_kwh")
        }
        check_lengths({"consumption_kwh": self.consumption_kwh, "lmp_per_mwh": self.lmp_per_mwh, **own})
        return self

    def calculate(self) -> dict[str, Any]:
        resources = [given.rated(f"Resource {n}") for n, given in enumerate(self.resources, 1)]
        fuel = Fraction(self.base_power_cost_per_kwh) + Fraction(self.pca_per_kwh)
        credit = RenewableCredit(resources, Hourly.of(self.consumption_kwh), Hourly.of(self.lmp_per_mwh), fuel, Terms())
        bss = bss_line(Fraction(self.bss_revenue), Fraction(self.bss_costs))
        figures = {
            "production_kwh": fixed(credit.capped_kwh.total(), 3),
            "max_percent": fixed(credit.most_share * 100, 4),
            "collar": fixed(credit.collar, 2),
            "energy_adjustment": fixed(credit.energy_adjustment, 6),
            "renewable_credit": fixed(credit.value, 2),
            "bss_credit": fixed(-bss.amount, 2),
        }
        warnings = [
            f"{resource.name}: the BSS is above its verification in {count_of(over, 'hour')}."
            for resource in resources
            if (over := int((resource.bss_kwh > resource.verified_kwh).sum()))
        ]
        return result([credit.line(), bss], figures, warnings)


CALCULATIONS = {"lgs-rr": LgsRrCase}
