"""The Renewable Credit (sections 3.3, 4 and 5) and the BSS Credit (6)."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

from programs.rules.exact import dollars, number, percent
from programs.rules.hourly import Hourly
from programs.rules.lgs_rr.terms import TARIFF, Terms
from programs.rules.lines import RATE_PLACES, Figure, Line


@dataclass(frozen=True)
class Resource:
    """A BSS states the enrolled share alone. The meter and the registry are for the whole resource (Exhibit 1)."""

    name: str
    percent: Fraction
    bss_kwh: Hourly
    meter_kwh: Hourly | None = None
    registry_kwh: Fraction | None = None

    @cached_property
    def verified_kwh(self) -> Hourly:
        """The most that each hour can count for (3.3)."""
        if self.meter_kwh is not None:
            return self.meter_kwh * (self.percent / 100)
        assert self.registry_kwh is not None
        verified, scheduled = self.registry_kwh * self.percent / 100, self.bss_kwh.total()
        return self.bss_kwh * (verified / scheduled) if scheduled > verified else self.bss_kwh

    @cached_property
    def production_kwh(self) -> Hourly:
        return self.bss_kwh.at_most(self.verified_kwh)

    def explained(self) -> Figure:
        by = (
            "its meter"
            if self.meter_kwh is not None
            else f"a registry total of {_kwh(self.registry_kwh or Fraction())}"
        )
        over = int((self.bss_kwh > self.verified_kwh).sum())
        return Figure(
            f"{self.name}, at {percent(self.percent / 100)}",
            f"BSS of {_kwh(self.bss_kwh.total())}. Verified by {by}, it counts for {_kwh(self.production_kwh.total())}"
            + f". The BSS is above the verification in {number(over)} of the hours" * bool(over),
        )


def _kwh(value: Fraction) -> str:
    return f"{number(value)} kWh"


@dataclass(frozen=True)
class RenewableCredit:
    resources: Sequence[Resource]
    consumption_kwh: Hourly
    lmp_per_mwh: Hourly
    fuel_per_kwh: Fraction
    terms: Terms

    @cached_property
    def offered_kwh(self) -> Hourly:
        return sum((r.production_kwh for r in self.resources), Hourly.zeros(len(self.consumption_kwh)))  # 3.4

    @cached_property
    def capped_kwh(self) -> Hourly:
        return self.offered_kwh.at_most(self.consumption_kwh).at_least(0)  # 5.1(a)

    @cached_property
    def margin_per_kwh(self) -> Hourly:
        return self.lmp_per_mwh * Fraction(-1, 1000) + self.fuel_per_kwh

    @cached_property
    def by_hour(self) -> Hourly:
        return self.capped_kwh * self.margin_per_kwh  # 4

    def _sliding(self, least: Fraction, most: Fraction) -> Fraction:
        """Formulas A and B (5.3)."""
        used, floor, full = self.consumption_kwh.total(), Fraction(self.terms.floor_kwh), Fraction(self.terms.full_kwh)
        if used < floor:
            return Fraction()
        return most if used >= full else least + (used - floor) * (most - least) / (full - floor)

    @cached_property
    def most_share(self) -> Fraction:
        return self._sliding(Fraction(self.terms.least_percent), Fraction(self.terms.most_percent)) / 100

    @cached_property
    def collar(self) -> Fraction:
        return self._sliding(Fraction(self.terms.least_collar), Fraction(self.terms.most_collar))

    @cached_property
    def energy_adjustment(self) -> Fraction:
        produced, allowed = self.capped_kwh.total(), self.most_share * self.consumption_kwh.total()
        return allowed / produced if produced > max(allowed, Fraction()) else Fraction(1)  # 5.4

    @cached_property
    def adjusted(self) -> Fraction:
        return self.by_hour.total() * self.energy_adjustment

    @property
    def value(self) -> Fraction:
        return max(-self.collar, min(self.collar, self.adjusted))  # 5.5 and 5.6

    def line(self, *inputs: Figure, illustrative: bool = False) -> Line:
        used, produced, capped = self.consumption_kwh.total(), self.capped_kwh.total(), self.by_hour.total()
        over = int((self.offered_kwh > self.consumption_kwh).sum())
        share = f"P/C is {percent(produced / used if used > 0 else 0)}, and X is {percent(self.most_share)}"
        collared = f"{dollars(self.adjusted, 6)} is outside it, and becomes {dollars(self.value, 6)}"
        figures = [
            *(resource.explained() for resource in self.resources),
            *inputs,
            Figure("Average fuel cost (Favg)", f"{dollars(self.fuel_per_kwh, RATE_PLACES)} per kWh"),
            Figure("Consumption (C)", _kwh(used)),
            Figure(
                "1. Raw credit (4)",
                f"The sum over {len(self.by_hour)} hours of production × (Favg - price), on "
                f"{_kwh(self.offered_kwh.total())} = {dollars((self.offered_kwh * self.margin_per_kwh).total(), 6)}",
            ),
            Figure(
                "2. Consumption cap (5.1(a))",
                f"Production is above consumption in {over or 'none'} of the hours. "
                f"P is {_kwh(produced)}, and the credit is {dollars(capped, 6)}",
            ),
            Figure(
                "3. Energy Adjustment (5.4)",
                f"{share}, so there is none"
                if self.energy_adjustment == 1
                else f"{share}. × {number(self.energy_adjustment, 8)} gives {dollars(self.adjusted, 6)}",
            ),
            Figure(
                "4. Dollar Adjustment (5.5)",
                f"The collar is ±{dollars(self.collar)}. "
                f"{'The credit is within it' if self.value == self.adjusted else collared}",
            ),
        ]
        formula = (
            f"{dollars(capped, 6)} × {number(self.energy_adjustment, 8)}, within ±{dollars(self.collar, 6)} "
            f"= {dollars(self.value, 6)}{_direction(self.value)}"
        )
        clause = f"{TARIFF}, 4 and 5"
        return Line(
            "renewable_credit", "Renewable Credit", -self.value, clause, formula, figures, illustrative=illustrative
        )


def _direction(credit: Fraction) -> str:
    return ". A negative credit is a charge (1.3)" if credit < 0 else ", credited"


def bss_line(revenue: Fraction, costs: Fraction, *figures: Figure) -> Line:
    formula = (
        f"{dollars(revenue)} SPP revenue - {dollars(costs)} costs = "
        f"{dollars(revenue - costs)}{_direction(revenue - costs)}"
    )
    return Line("bss_credit", "BSS Credit", costs - revenue, f"{TARIFF}, 6", formula, figures)
