"""A project's lines on its customer's Schedule WP bill (section IV)."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

from programs.rules.exact import dollars, number
from programs.rules.hourly import Hourly
from programs.rules.lines import Figure, Line, priced
from programs.rules.schedules.rates import Charge, Component, Kind

TARIFF = "Community Solar Program"


@dataclass(frozen=True)
class Site:
    name: str
    class_one: bool
    output_kwh: Sequence[Fraction]  # For each hour.
    repa_per_mwh: Fraction


def schedule_rate(charges: Sequence[Charge], kind: Kind, component: Component) -> Fraction | None:
    rates = [charge.rate for charge in charges if (charge.kind, charge.component) == (kind, component)]
    return sum(rates, Fraction()) if rates else None


def repa_line(site: Site, *figures: Figure) -> Line:
    return priced(
        "repa",
        f"Solar energy, {site.name}",
        Hourly.of(site.output_kwh).total() / 1000,
        "MWh",
        site.repa_per_mwh,
        clause=f"{TARIFF}, {'IV.1.a' if site.class_one else 'IV.2'}",
        figures=[Figure("Price", "That of the Renewable Energy Purchase Agreement (REPA)"), *figures],
    )


def delivery_line(site: Site, peak_hour: int, rate: Fraction, when: str) -> Line:
    figures = [
        Figure("Output in the hour of the Delivery Billing Demand", f"{number(site.output_kwh[peak_hour])} kW, {when}")
    ]
    return priced(
        "solar_delivery",
        f"Solar delivery, {site.name}",
        site.output_kwh[peak_hour],
        "kW",
        rate,
        clause=f"{TARIFF}, IV.1.b",
        figures=figures,
    )


def avoided_cost_line(site: Site, lmp_per_mwh: Sequence[Fraction], node: str) -> Line:
    output = Hourly.of(site.output_kwh) * Fraction(1, 1000)
    values = output * Hourly.of(lmp_per_mwh)
    credit, mwh = values.total(), output.total()
    figures = [
        Figure("Output", f"{number(mwh, 6)} MWh"),
        Figure("Prices", f"Day-ahead locational marginal prices at {node}"),
        Figure("Their mean, weighted by output", f"{dollars(credit / mwh if mwh else 0, 6)} per MWh"),
        Figure("Taken off by hours with a negative price", dollars(-values.at_most(0).total(), 6)),
    ]
    formula = f"The sum, over {len(values)} hours, of output × price = {dollars(credit, 6)}, credited"
    return Line(
        "avoided_cost", f"Avoided Cost credit, {site.name}", -credit, f"{TARIFF}, II.1 and IV.2", formula, figures
    )


def meter_line(site: Site, rate: Fraction) -> Line:
    return priced("solar_meter", f"Solar meter, {site.name}", 1, "month", rate, clause=f"{TARIFF}, IV.1.d")


def fee_line(site: Site, fee: Fraction) -> Line:
    clause = f"{TARIFF}, {'IV.1.e' if site.class_one else 'IV.2'}"
    return priced("solar_fee", f"Administrative fee, {site.name}", 1, "month", fee, clause=clause)
