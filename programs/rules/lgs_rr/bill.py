"""The two credits on one bill."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import accumulate

from programs.rules.exact import dollars
from programs.rules.hourly import Hourly
from programs.rules.lgs_rr.credit import RenewableCredit, Resource, bss_line
from programs.rules.lgs_rr.terms import Terms
from programs.rules.lines import RATE_PLACES, Figure, Line
from programs.rules.rated import Rated
from programs.rules.schedules.plan_cells import PlanCells
from programs.rules.schedules.plans import Plan, hour_labels
from programs.rules.sheets import HOURS, Book


@dataclass(frozen=True)
class Production:
    resources: Sequence[Resource]
    node: str
    lmp_per_mwh: Hourly
    pca_per_kwh: Fraction
    terms: Terms
    illustrative: bool = False

    def credit(self, plan: Plan) -> RenewableCredit:
        assert self.terms.base_power_cost is not None
        fuel = Fraction(self.terms.base_power_cost) + self.pca_per_kwh
        return RenewableCredit(self.resources, plan.hourly_kwh, self.lmp_per_mwh, fuel, self.terms)


@dataclass(frozen=True)
class Inputs(Rated):
    production: Production | None  # None in a month with no supply.
    bss_revenue: Fraction
    bss_costs: Fraction
    statement: str

    def lines(self, plan: Plan) -> list[Line]:
        lines = [bss_line(self.bss_revenue, self.bss_costs, Figure("SPP settlement statement", self.statement))]
        if made := self.production:
            figures = [
                Figure("Prices (Lh)", f"Day-ahead, at {made.node}"),
                Figure("Base Power Cost", f"{dollars(made.terms.base_power_cost or 0, RATE_PLACES)} per kWh"),
                Figure("Power Cost Adjustment (PCA)", f"{dollars(made.pca_per_kwh, RATE_PLACES)} per kWh"),
            ]
            lines.insert(0, made.credit(plan).line(*figures, illustrative=made.illustrative))
        return lines

    def formulas(self, book: Book, cells: PlanCells) -> list[str]:
        book.heading("LGS-RR")
        bss = f"{book.value('BSS costs ($)', self.bss_costs)}-{book.value('BSS revenue ($)', self.bss_revenue)}"
        if not (made := self.production):
            return [bss]
        terms, load = made.terms, cells.loads[HOURS]
        base, pca = (
            book.value("Base Power Cost ($/kWh)", terms.base_power_cost),
            book.value("PCA ($/kWh)", made.pca_per_kwh),
        )
        offered = "+".join(_production(book, resource) for resource in made.resources)
        capped = book.derived("Ph, capped at consumption (kWh)", f"MAX(0,MIN({offered},{load}))")
        price = book.column(f"Price at {made.node} ($/MWh)", made.lmp_per_mwh)
        hourly = book.derived("Renewable Credit in the hour ($)", f"{capped}*({base}+{pca}-{price}/1000)")
        used = book.formula("Consumption, C (kWh)", f"ROUND(SUM({load.all}),3)")
        produced = book.formula("Production, P (kWh)", f"SUM({capped.all})")
        floor, full = (
            book.value("Floor (kWh)", terms.floor_kwh),
            book.value("X and Y are at their most from (kWh)", terms.full_kwh),
        )

        def sliding(name: str, *ends: object) -> str:
            least, most = (
                book.value(f"{name}, {end}", value) for end, value in zip(("least", "most"), ends, strict=True)
            )
            between = f"{least}+({used}-{floor})*({most}-{least})/({full}-{floor})"
            return book.formula(name, f"IF({used}<{floor},0,IF({used}>={full},{most},{between}))")

        allowed = f"{sliding('X (%)', terms.least_percent, terms.most_percent)}/100*{used}"
        collar = sliding("Y ($)", terms.least_collar, terms.most_collar)
        ratio = book.formula("Energy Adjustment", f"IF({produced}>MAX({allowed},0),{allowed}/{produced},1)")
        return [f"-MAX(-{collar},MIN({collar},SUM({hourly.all})*{ratio}))", bss]

    def charts(self, plan: Plan) -> list[dict[str, object]]:
        if not (made := self.production):
            return []
        credit, labels = made.credit(plan), hour_labels(plan.clock)
        running = [round(total, 2) for total in accumulate(credit.by_hour.drawn())]
        production = [
            {"label": "Production that counts", "data": credit.capped_kwh.drawn(0.001)},
            {"label": f"Price at {made.node}", "data": made.lmp_per_mwh.drawn(), "yAxisID": "right"},
        ]
        edge = round(float(credit.collar), 2) * (-1 if credit.adjusted < 0 else 1)
        total = [
            {"label": "Running credit", "data": running},
            *[
                {
                    "label": "After the Energy Adjustment",
                    "data": [round(v * float(credit.energy_adjustment), 2) for v in running],
                }
            ]
            * (credit.energy_adjustment != 1),
            {"label": "Collar", "data": [edge] * len(labels), "borderDash": [5, 4]},
        ]
        return [
            {
                "title": "Production and price",
                "chart": {"unit": "MWh", "right": "$/MWh", "labels": labels, "sets": production},
            },
            {
                "title": "The Renewable Credit through the month",
                "chart": {"unit": "$", "labels": labels, "sets": total},
            },
        ]


def _production(book: Book, resource: Resource) -> str:
    share = book.value(f"Enrolled share of {resource.name} (%)", resource.percent)
    bss = book.column(f"BSS, {resource.name} (kWh)", resource.bss_kwh)
    if resource.meter_kwh is not None:
        counted = f"MIN({bss},{book.column(f'Meter, {resource.name} (kWh)', resource.meter_kwh)}*{share}/100)"
    else:
        verified = f"{book.value(f'Registry total, {resource.name} (kWh)', resource.registry_kwh)}*{share}/100"
        scale = f"IF(SUM({bss.all})>{verified},{verified}/SUM({bss.all}),1)"
        counted = f"{bss}*{book.formula(f'Share of the BSS that is verified, {resource.name}', scale)}"
    return str(book.derived(f"Production, {resource.name} (kWh)", counted))
