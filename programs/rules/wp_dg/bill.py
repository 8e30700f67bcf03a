"""A register's make-whole adjustments on one bill."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction

from programs.rules.hourly import Hourly
from programs.rules.lines import Figure, Line
from programs.rules.rated import Rated
from programs.rules.schedules.plan_cells import PlanCells
from programs.rules.schedules.plans import Plan
from programs.rules.sheets import Book
from programs.rules.wp_dg import make_whole
from programs.rules.wp_dg.make_whole import Facility, SolarFactor
from programs.rules.wp_dg.terms import Terms

FACILITIES, DAYS = "Facilities", "Days"


@dataclass(frozen=True)
class Inputs(Rated):
    facilities: Sequence[Facility]
    terms: Terms
    factor: SolarFactor | None
    illustrative: bool = False
    metered_kwh: dict[int, Hourly] = field(default_factory=dict)  # Behind each metered output, by its place above.

    def lines(self, plan: Plan) -> list[Line]:
        peak, month = plan.quantities["capacity_kw"], make_whole.stretches(plan.month, self.facilities, self.terms)
        demand = make_whole.mwda(make_whole.stretch_on(peak.hour.day, month) if peak.hour else month[-1], self.factor)
        demand = replace(
            demand, figures=[Figure("Hour of the Capacity Billing Demand", str(peak.hour)), *demand.figures]
        )
        lines = make_whole.make_whole_lines(demand, make_whole.mwea(month), plan.borrowed)
        return [replace(line, illustrative=True) for line in lines] if self.illustrative else lines

    def formulas(self, book: Book, cells: PlanCells) -> list[str]:
        book.heading("WP-DG")
        month, listed = cells.plan.month, self.facilities or [Facility(Fraction(), cells.plan.month.period, 0)]
        cap = book.value("Qualified generation, at most (kW)", self.terms.qualified_cap_kw)
        large_from = book.value("A facility is unqualified from (kW)", self.terms.large_facility_kw)
        capacity_factor = book.value("Capacity factor (%)", self.terms.capacity_factor)
        solar_factor = book.value("Solar factor", self.factor.value if self.factor else 0)
        book.column("Facility", [f.name or "Solar" for f in listed], FACILITIES)
        kw = book.column("Nameplate (kW)", [f.kw for f in listed], FACILITIES).all
        count = book.column("How many", [f.count for f in listed], FACILITIES).all
        first = book.column("First day", [f.connected.start.day for f in listed], FACILITIES).all
        last = book.column("Last day", [f.connected.start.day + f.connected.days - 1 for f in listed], FACILITIES).all
        by_formula = book.column("By the formulas (1 is yes)", [int(not f.output) for f in listed], FACILITIES).all
        day = book.column("Day", range(1, month.days + 1), DAYS)
        connected = f"({first}<={day})*({last}>={day})*{kw}*{count}"
        small = book.derived("Smaller facilities (kW)", f"SUMPRODUCT({connected}*({kw}<{large_from}))", DAYS)
        share = book.derived("Their unqualified share", f"IF({small}>{cap},({small}-{cap})/{small},0)", DAYS)
        unqualified = f"(({kw}>={large_from})+({kw}<{large_from})*{share})"
        ekw = book.derived("EkW", f"SUMPRODUCT({connected}*{by_formula}*{unqualified})", DAYS)
        day_of_hour = book.tables["Hours"][0]
        peak_day = book.formula("Day of the Capacity Billing Demand", cells.in_hour_of("capacity_kw", day_of_hour))
        demands, energies = (
            [f"INDEX({ekw.all},{peak_day})*{solar_factor}"],
            [f"SUM({ekw.all})*24*{capacity_factor}/100"],
        )
        for place, facility in enumerate(self.facilities):
            if not facility.output:
                continue
            days = f"({day}>=INDEX({first},{place + 1}))*({day}<=INDEX({last},{place + 1}))"
            own = book.derived(
                f"Unqualified share, {facility.name}",
                f"{days}*IF(INDEX({kw},{place + 1})>={large_from},1,{share})",
                DAYS,
            )
            if place in self.metered_kwh:
                hours = book.column(f"Output, {facility.name} (kWh)", self.metered_kwh[place])
                at_peak, daily = cells.in_hour_of("capacity_kw", hours), f"SUMIF({day_of_hour.all},{day},{hours.all})"
            else:
                at_peak = book.value(f"Estimated output at the peak, {facility.name} (kW)", facility.output.kw_at_peak)
                estimate = book.value(f"Estimated output, {facility.name} (kWh)", facility.output.kwh)
                daily = f"{estimate}/{facility.connected.days}"
            kwh = book.derived(f"Unqualified energy, {facility.name} (kWh)", f"{daily}*{own}", DAYS)
            demands.append(f"{at_peak}*INDEX({own.all},{peak_day})")
            energies.append(f"SUM({kwh.all})")
        mwda, mwea = _summed(book, "MWDA (kW)", demands), _summed(book, "MWEA (kWh)", energies)
        rates = [cells.rate_of(charges) for charges in make_whole.borrowed_rates(cells.plan.charges).values()]
        return [f"{quantity}*{rate}" for quantity, rate in zip((mwda, mwda, mwea), rates, strict=True)]


def _summed(book: Book, label: str, parts: Sequence[str]) -> str:
    """A row for each part, since one formula cannot be as long as a large register would make it."""
    rows = [book.formula(f"{label}, part {n}", part) for n, part in enumerate(parts, 1)]
    return book.formula(label, f"SUM({rows[0]}:{rows[-1].partition('!')[2]})")
