"""The program's lines on one bill."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

from programs.rules.buy_through import charges
from programs.rules.buy_through.imbalance import Imbalance
from programs.rules.buy_through.terms import Terms
from programs.rules.exact import dollars, number, percent
from programs.rules.hourly import Hourly, spanning
from programs.rules.lines import Figure, Figures, Line, priced
from programs.rules.periods import Mask, Period
from programs.rules.rated import Rated
from programs.rules.schedules import rates
from programs.rules.schedules.plan_cells import PlanCells
from programs.rules.schedules.plans import Plan, hour_labels
from programs.rules.schedules.rates import Charge, Component, Hours, Kind
from programs.rules.sheets import HOURS, Book, Column


@dataclass(frozen=True)
class Deliveries:
    served: Sequence[tuple[int, int]]  # Spans of hours.
    delivered_kwh: Hourly
    cut_kwh: Hourly
    wholly_cut: Sequence[tuple[int, int]]
    elap_per_mwh: Hourly
    figures: Figures


@dataclass(frozen=True)
class Resupply:
    hours: Sequence[tuple[int, int]]
    index_per_mwh: Hourly
    figures: Figures


@dataclass(frozen=True)
class Invoice:
    provider: str
    amount: Fraction
    reference: str


@dataclass(frozen=True)
class Service:
    days: Period
    service_days: int  # The account's own, in the month.
    price_plan: str
    load_kw: int
    peak_kw: int
    terms: Terms
    deliveries: Deliveries | None
    resupply: Resupply | None
    invoices: Sequence[Invoice]
    illustrative: bool = False

    @property
    def factor(self) -> Fraction:
        return Fraction(self.load_kw, self.peak_kw)

    def imbalance(self, plan: Plan) -> Imbalance:
        assert self.deliveries
        flows, losses = self.deliveries, self.terms.losses(self.price_plan)
        served, wholly_cut = spanning(plan.hours, flows.served), spanning(plan.hours, flows.wholly_cut)
        return Imbalance(
            plan.hourly_kwh * self.factor, flows.delivered_kwh, losses, served, flows.cut_kwh, wholly_cut, self.terms
        )

    def lines(self, plan: Plan) -> list[Line]:
        peak = plan.entered.get("on_peak_kw") or plan.measured(["on_peak_kw"], 30)["on_peak_kw"]
        share = Fraction(self.days.days, self.service_days)
        factor = [
            Figure(
                "Participation factor",
                f"{number(self.load_kw)} kW / {number(self.peak_kw)} kW = {percent(self.factor, 6)}",
            )
        ]
        factor += [Figure("Days in the program", f"{self.days.days} of {self.service_days}")] * (share < 1)
        lines = [self._waiver(plan, charge, peak.value, factor) for charge in _waived(plan)]
        demand = [Figure("On-peak half-hour demand", f"{number(peak.value)} kW on {peak.hour}. {peak.source}"), *factor]
        own = [charges.buy_through_line(peak.value * self.factor * share, self.terms, *demand)]
        if self.deliveries:
            own += self.imbalance(plan).lines(self.deliveries.elap_per_mwh, *self.deliveries.figures, *factor)
        if resupply := self.resupply:
            hours, losses = spanning(plan.hours, resupply.hours), self.terms.losses(self.price_plan)
            own.append(
                charges.resupply_line(
                    plan.hourly_kwh * self.factor,
                    resupply.index_per_mwh,
                    hours,
                    losses,
                    self.terms,
                    *resupply.figures,
                    *factor,
                )
            )
        lines += [replace(line, illustrative=True) for line in own] if self.illustrative else own
        return lines + [
            charges.invoice_line(i.provider, i.amount, Figure("Invoice", i.reference)) for i in self.invoices
        ]

    def _hours(self, plan: Plan) -> Mask | None:
        """None for all of the account's days."""
        return plan.clock.during(self.days) if self.days.days < self.service_days else None

    def _waiver(self, plan: Plan, charge: Charge, on_peak_kw: Fraction, figures: Sequence[Figure]) -> Line:
        assert charge.quantity_name
        whole, unit = plan.quantities[charge.quantity_name].value, rates.unit_of(charge.quantity_name)
        measured = whole
        if charge.kind == Kind.DEMAND:
            whole = min(whole, on_peak_kw) if charge.hours in (Hours.ALL, Hours.ON_PEAK) else whole
            whole *= Fraction(self.days.days, self.service_days)
        elif (hours := self._hours(plan)) is not None:
            whole = plan.hourly_kwh.where(hours & plan.periods[charge.hours]).total()
        if not plan.is_plain:
            return self._share_waived(plan, charge, whole, measured, figures)
        return priced(
            f"{charge.component}_waived",
            f"Less {charge.name}, participating share",
            whole * self.factor,
            unit,
            -charge.rate,
            clause=f"{charges.CHARGES} A",
            figures=[Figure("Before the factor", f"{number(whole)} {unit}"), *figures],
            component=charge.component,
            illustrative=charge.illustrative,
        )

    def _share_waived(
        self, plan: Plan, charge: Charge, part: Fraction, measured: Fraction, figures: Sequence[Figure]
    ) -> Line:
        """With blocks, a ratchet or a discount there is no one rate, so it is a share of what the charge came to."""
        amount, unit = plan.pricing.came_to(charge), rates.unit_of(charge.quantity_name or "")
        share = (part / measured if measured else Fraction(self.days.days, self.service_days)) * self.factor
        return Line(
            f"{charge.component}_waived",
            f"Less {charge.name}, participating share",
            -amount * share,
            f"{charges.CHARGES} A",
            f"{percent(share, 6)} × {dollars(amount, 6)} = {dollars(amount * share, 6)}, waived",
            [
                Figure("The charge came to", dollars(amount, 6)),
                Figure("Before the factor", f"{number(part)} of {number(measured)} {unit}"),
                *figures,
            ],
            quantity=part * self.factor,
            unit=unit,
            component=charge.component,
            illustrative=charge.illustrative,
        )

    def formulas(self, book: Book, cells: PlanCells) -> list[str]:
        plan, terms, load = cells.plan, self.terms, cells.loads[HOURS]
        load_kw, peak_kw = (
            book.value("Participating load (kW)", self.load_kw),
            book.value("Annual Peak Demand (kW)", self.peak_kw),
        )
        factor, peak = book.formula("Participation factor", f"{load_kw}/{peak_kw}"), cells.quantity("on_peak_kw", 30)
        days = f"{book.value('Days in the program', self.days.days)}/{self.service_days}"
        inside = book.column("In the program (1 is yes)", plan.clock.during(self.days).astype(int).tolist())
        amounts = []
        for charge in _waived(plan):
            whole = measured = cells.quantity(charge.quantity_name or "")
            if charge.kind == Kind.DEMAND:
                whole = f"{f'MIN({whole},{peak})' if charge.hours in (Hours.ALL, Hours.ON_PEAK) else whole}*{days}"
            elif self._hours(plan) is not None:
                period = f'*({cells.periods[HOURS].all}="{charge.hours}")' * (charge.hours != Hours.ALL)
                whole = f"SUMPRODUCT({load.all}*{inside.all}{period})"
            if plan.is_plain:
                amounts.append(f"-{whole}*{factor}*{cells.rate_of([charge])}")
            else:
                amounts.append(f"-IF({measured}=0,{days},{whole}/{measured})*{factor}*{cells.came_to(charge)}")
        amounts.append(f"{peak}*{factor}*{days}*{book.value('Buy-Through Charge ($/kW)', terms.charge_per_kw)}")
        own = book.derived("Participating metered energy (kWh)", f"{load}*{factor}")
        after_losses = f"(1-{book.value('Line losses', terms.losses(self.price_plan))})"
        amounts += self._imbalance_formulas(book, plan, own, after_losses) if self.deliveries else []
        if self.resupply:
            hours = book.column("Resupplied (1 is yes)", spanning(plan.hours, self.resupply.hours).astype(int).tolist())
            index = book.column("Index ($/MWh)", self.resupply.index_per_mwh)
            least, share = (
                book.value("Resupply adder, at least ($/MWh)", terms.resupply_adder),
                book.value("Resupply adder (%)", terms.resupply_percent),
            )
            cost = book.derived(
                "Resupply ($)", f"{hours}*{own}/{after_losses}/1000*({index}+MAX({least},{index}*{share}/100))"
            )
            amounts.append(f"SUM({cost.all})")
        return amounts + [
            book.value(f"Invoice from {invoice.provider} ($)", invoice.amount) for invoice in self.invoices
        ]

    def _imbalance_formulas(self, book: Book, plan: Plan, own: Column, after_losses: str) -> list[str]:
        assert self.deliveries
        flows, terms = self.deliveries, self.terms
        served = book.column(
            "A provider is obligated (1 is yes)", spanning(plan.hours, flows.served).astype(int).tolist()
        )
        delivered, cut = (
            book.column("Delivered (kWh)", flows.delivered_kwh),
            book.column("Cut by the utility (kWh)", flows.cut_kwh),
        )
        wholly = book.column(
            "Cut, with no amount (1 is yes)", spanning(plan.hours, flows.wholly_cut).astype(int).tolist()
        )
        raw = book.derived("Imbalance before cuts (kWh)", f"{served}*({delivered}*{after_losses}-{own})")
        kwh = book.derived("Imbalance (kWh)", f"IF({raw}>=0,{raw},IF({wholly}=1,0,MIN(0,{raw}+{cut}*{after_losses})))")
        least, share = (
            book.value("Tier 1 band, at least (kWh)", terms.band_kwh),
            book.value("Tier 1 band (%)", terms.band_percent),
        )
        band = f"MAX({least},{own}*{share}/100)"
        tier = book.derived("Tier", f"IF(ROUND(ABS({kwh})-{band},7)>0,2,1)")
        owed = book.derived(
            "At the ELAP price ($)", f"-{kwh}*{book.column('ELAP price ($/MWh)', flows.elap_per_mwh)}/1000"
        )
        low, high = (
            book.value("Tier 2, when paid (%)", terms.low_multiplier),
            book.value("Tier 2, when paying (%)", terms.high_multiplier),
        )
        charged = book.derived("Imbalance ($)", f"{owed}*IF({tier}=1,100,IF({owed}>0,{high},{low}))/100")
        return [f"SUMIF({tier.all},{n},{charged.all})" for n in (1, 2)]


def _waived(plan: Plan) -> list[Charge]:
    kinds = {Component.FPPAM.value: [Kind.ENERGY], Component.GENERATION.value: [Kind.ENERGY, Kind.DEMAND]}
    return [charge for charge in plan.charges if charge.kind in kinds.get(charge.component, [])]


@dataclass(frozen=True)
class Inputs(Rated):
    service: Service | None  # None if all that is left is the FSA's reconciliation.
    fsa: charges.Fsa | None = None
    earlier_months: int = 0
    final_balance: Fraction | None = None

    def _fsa_line(self) -> Line | None:
        return self.fsa.line(self.earlier_months, self.final_balance) if self.fsa else None

    def lines(self, plan: Plan) -> list[Line]:
        return [*(self.service.lines(plan) if self.service else ()), *filter(None, [self._fsa_line()])]

    def formulas(self, book: Book, cells: PlanCells) -> list[str]:
        book.heading("Buy-Through")
        amounts = self.service.formulas(book, cells) if self.service else []
        if not (self.fsa and self._fsa_line()):
            return amounts
        share = f"{book.value('C (kWh)', self.fsa.customer_kwh)}/{book.value('T (kWh)', self.fsa.total_kwh)}"
        beyond, count = (
            book.value("F is the balance beyond ($)", self.fsa.beyond),
            book.value("Installments", self.fsa.installments),
        )

        def cents(when: str, balance: Fraction) -> str:
            cell = book.value(f"FPPAM balance at {when} ($)", balance)
            return book.formula(
                f"FSA at {when} (cents)", f"ROUND(SIGN({cell})*MAX(ABS({cell})-{beyond},0)*{share}*100,0)"
            )

        whole = cents("enrollment", self.fsa.balance)
        before, after = (
            f"IF({n}>={count},{whole},TRUNC({whole}/{count})*{n})"
            for n in (self.earlier_months, self.earlier_months + 1)
        )
        return [
            *amounts,
            f"({after if self.final_balance is None else cents('cancellation', self.final_balance)}-{before})/100",
        ]

    def charts(self, plan: Plan) -> list[dict[str, object]]:
        if not (self.service and self.service.deliveries):
            return []
        return [
            {
                "title": "Imbalance against the Tier 1 band",
                "chart": self.service.imbalance(plan).chart(hour_labels(plan.clock)),
            }
        ]
