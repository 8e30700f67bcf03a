"""An account's projects on one bill."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

from programs.rules.community_solar import lines as solar
from programs.rules.hourly import Hourly
from programs.rules.lines import Figures, Line
from programs.rules.rated import Rated
from programs.rules.schedules.plan_cells import PlanCells
from programs.rules.schedules.plans import Plan
from programs.rules.schedules.rates import Charge, Component, Kind
from programs.rules.sheets import Book


@dataclass(frozen=True)
class Project:
    name: str
    output_kwh: Hourly
    repa_per_mwh: Fraction
    figures: Figures
    utility_meter: bool = False
    lmp_per_mwh: Hourly | None = None  # Class II has prices, and Class I has none.
    node: str = ""


def _marked(charges: Sequence[Charge], kind: Kind, component: Component) -> list[Charge]:
    return [charge for charge in charges if (charge.kind, charge.component) == (kind, component)]


@dataclass(frozen=True)
class Inputs(Rated):
    projects: Sequence[Project]
    fee: Fraction
    invented_fee: bool = False
    invented_prices: bool = False

    def lines(self, plan: Plan) -> list[Line]:
        lines = []
        for project in self.projects:
            site = solar.Site(project.name, project.lmp_per_mwh is None, project.output_kwh, project.repa_per_mwh)
            lines.append(replace(solar.repa_line(site, *project.figures), illustrative=self.invented_prices))
            if project.lmp_per_mwh is None:
                lines += self._class_one(plan, project, site)
            else:
                lines.append(solar.avoided_cost_line(site, project.lmp_per_mwh, project.node))
            if self.fee:
                lines.append(replace(solar.fee_line(site, self.fee), illustrative=self.invented_fee))
        return lines

    def _class_one(self, plan: Plan, project: Project, site: solar.Site) -> list[Line]:
        peak, delivery = plan.quantities["delivery_kw"], _marked(plan.borrowed, Kind.DEMAND, Component.DELIVERY)
        assert peak.position is not None
        lines = [solar.delivery_line(site, peak.position, sum((c.rate for c in delivery), Fraction()), str(peak.hour))]
        if project.utility_meter and (meter := solar.schedule_rate(plan.borrowed, Kind.FIXED, Component.METER)):
            lines.append(solar.meter_line(site, meter))
        return [replace(line, illustrative=any(charge.illustrative for charge in delivery)) for line in lines]

    def formulas(self, book: Book, cells: PlanCells) -> list[str]:
        book.heading("Community Solar")
        plan, fee, amounts = cells.plan, book.value("Administrative fee ($ a month)", self.fee), []
        for project in self.projects:
            output = book.column(f"Output, {project.name} (kWh)", project.output_kwh)
            price = book.value(f"REPA price, {project.name} ($/MWh)", project.repa_per_mwh)
            amounts.append(f"SUM({output.all})/1000*{price}")
            if project.lmp_per_mwh is None:
                rate = cells.rate_of(_marked(plan.charges, Kind.DEMAND, Component.DELIVERY))
                amounts.append(f"{cells.in_hour_of('delivery_kw', output)}*{rate}")
                if project.utility_meter and solar.schedule_rate(plan.borrowed, Kind.FIXED, Component.METER):
                    amounts.append(cells.rate_of(_marked(plan.charges, Kind.FIXED, Component.METER)))
            else:
                prices = book.column(f"Price at {project.node} ($/MWh)", project.lmp_per_mwh)
                amounts.append(f"-SUMPRODUCT({output.all},{prices.all})/1000")
            amounts += [fee] * bool(self.fee)
        return amounts
