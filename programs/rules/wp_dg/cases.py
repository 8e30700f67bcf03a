"""`riderdesk calc wp-dg`."""

from fractions import Fraction
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from programs.rules.cases import Amount, Case, MonthText, Part, Whole, WpRates, result
from programs.rules.exact import fixed
from programs.rules.schedules.rates import Quantity, schedule_lines, total_energy
from programs.rules.wp_dg import make_whole
from programs.rules.wp_dg.make_whole import Facility, Output, SolarFactor
from programs.rules.wp_dg.terms import Terms

GIVEN = "Given in the case"


class Usage(Part):
    capacity_kw: Amount
    delivery_kw: Amount
    on_peak_kwh: Amount
    off_peak_kwh: Amount

    def quantities(self) -> dict[str, Quantity]:
        given = {name: Quantity(Fraction(value), GIVEN) for name, value in self if name != "about"}
        energy = {name: given[name] for name in ("on_peak_kwh", "off_peak_kwh")}
        return {**given, "all_kwh": total_energy(energy)}


class CaseFacility(Part):
    kw: Amount
    count: Annotated[Whole, Field(ge=1, le=10**9)] = 1
    metered_kwh: Amount | None = None
    metered_kw_at_peak: Amount | None = None

    @model_validator(mode="after")
    def _check_metering(self) -> Self:
        if (self.metered_kwh is None) != (self.metered_kw_at_peak is None):
            raise ValueError("metered_kwh and metered_kw_at_peak go together; one is missing")
        if self.metered_kwh is not None and self.count != 1:
            raise ValueError("count cannot be used with metered_kwh; list each metered facility")
        return self

    def output(self) -> Output | None:
        if self.metered_kwh is None or self.metered_kw_at_peak is None:
            return None
        return Output(Fraction(self.metered_kwh), Fraction(self.metered_kw_at_peak), GIVEN)


class WpDgCase(Case):
    month: MonthText
    rates: WpRates
    usage: Usage
    facilities: list[CaseFacility]
    solar_factor: Annotated[Amount, Field(le=1)] | None = None
    prior_year_peak_hour_ending: Annotated[Whole, Field(ge=1, le=24)] | None = None

    @model_validator(mode="after")
    def _check_factor(self) -> Self:
        if (self.solar_factor is None) == (self.prior_year_peak_hour_ending is None):
            raise ValueError("give exactly one of solar_factor and prior_year_peak_hour_ending")
        return self

    def calculate(self) -> dict[str, Any]:
        facilities = [
            Facility(Fraction(given.kw), self.month.period, given.count, f"Facility {n}", given.output())
            for n, given in enumerate(self.facilities, 1)
        ]
        if self.prior_year_peak_hour_ending:
            factor = SolarFactor.from_table(self.month, self.prior_year_peak_hour_ending, GIVEN.lower())
        else:
            factor = SolarFactor(Fraction(self.solar_factor or 0), GIVEN)
        month = make_whole.stretches(self.month, facilities, Terms())
        demand, energy = make_whole.mwda(month[0], factor), make_whole.mwea(month)
        charges = self.rates.charges()
        lines = schedule_lines(charges, self.usage.quantities())
        lines += make_whole.make_whole_lines(demand, energy, charges)
        figures = {
            "qualified_kw": month[0].split.qualified_kw,
            "unqualified_kw": month[0].split.unqualified_kw,
            "mwda_kw": demand.value,
            "mwea_kwh": energy.value,
        }
        warnings = [
            f"{f.name} is metered above its nameplate capacity."
            for f in facilities
            if f.output and (f.output.kw_at_peak > f.kw or f.output.kwh > f.kw * 24 * self.month.days)
        ]
        return result(lines, {name: fixed(value, 3) for name, value in figures.items()}, warnings)


CALCULATIONS = {"wp-dg": WpDgCase}
