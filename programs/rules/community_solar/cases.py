"""`riderdesk calc community-solar`."""

from decimal import Decimal
from fractions import Fraction
from typing import Annotated, Any, Literal, Self

from pydantic import Field, StrictBool, model_validator

from programs.rules.cases import Amount, Case, Signed, WpRates, check_lengths, result
from programs.rules.community_solar import lines as solar
from programs.rules.exact import dollars, fixed
from programs.rules.lines import Line
from programs.rules.schedules.rates import Quantity, schedule_lines, total_energy


class CommunitySolarCase(Case):
    solar_class: Literal["I", "II"] = Field(alias="class")
    rates: WpRates
    repa_per_mwh: Amount
    load_kwh: Annotated[list[Signed], Field(min_length=1)]
    output_kwh: list[Amount]
    on_peak: list[StrictBool]
    lmp_per_mwh: list[Signed] | None = None
    meter_charge: Amount = Decimal()
    admin_fee: Amount = Decimal()
    spp_costs: Signed = Decimal()

    @model_validator(mode="after")
    def _check_hours(self) -> Self:
        if self.solar_class == "II" and self.lmp_per_mwh is None:
            raise ValueError("lmp_per_mwh: missing, and Class II needs it")
        if self.solar_class == "I" and min(self.load_kwh) < 0:
            raise ValueError("load_kwh: it can be negative only for Class II")
        check_lengths({name: getattr(self, name) for name in ("load_kwh", "output_kwh", "on_peak", "lmp_per_mwh")})
        return self

    def calculate(self) -> dict[str, Any]:
        output = [Fraction(kwh) for kwh in self.output_kwh]
        site = solar.Site("the project", self.solar_class == "I", output, Fraction(self.repa_per_mwh))
        load = [Fraction(kwh) for kwh in self.load_kwh]
        if not site.class_one:
            load = [max(net + made, Fraction()) for net, made in zip(load, output, strict=True)]
        peak, source = load.index(max(load)), "The case's load" + ("" if site.class_one else ", with output added back")
        energy = {
            name: Quantity(
                sum((kwh for kwh, on in zip(load, self.on_peak, strict=True) if on == wanted), Fraction()), source
            )
            for name, wanted in (("on_peak_kwh", True), ("off_peak_kwh", False))
        }
        demand = dict.fromkeys(("capacity_kw", "delivery_kw"), Quantity(load[peak], source))
        lines = schedule_lines(self.rates.charges(), {**demand, **energy, "all_kwh": total_energy(energy)})
        lines.append(solar.repa_line(site))
        if site.class_one:
            lines.append(solar.delivery_line(site, peak, Fraction(self.rates.delivery_per_kw), f"hour {peak} from 0"))
            lines += [solar.meter_line(site, Fraction(self.meter_charge))] * bool(self.meter_charge)
        else:
            lines.append(solar.avoided_cost_line(site, [Fraction(lmp) for lmp in self.lmp_per_mwh or []], "the node"))
        lines += [solar.fee_line(site, Fraction(self.admin_fee))] * bool(self.admin_fee)
        if self.spp_costs:
            lines.append(
                Line("one_off", "SPP costs", Fraction(self.spp_costs), f"{solar.TARIFF}, IV.3", dollars(self.spp_costs))
            )
        amounts = {line.code: line.amount for line in lines}
        figures = {
            "billing_demand_kw": fixed(load[peak], 3),
            "repa_charge": fixed(amounts["repa"], 2),
            "solar_delivery_charge": fixed(amounts.get("solar_delivery", 0), 2),
            "avoided_cost_credit": fixed(-amounts.get("avoided_cost", 0), 2),
        }
        unused = self.meter_charge and not site.class_one
        return result(
            lines, figures, ["Class II has no meter charge, so meter_charge is not billed."] if unused else []
        )


CALCULATIONS = {"community-solar": CommunitySolarCase}
