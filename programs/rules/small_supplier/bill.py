"""The monthly payment (paragraph 1) and the true-up (2). What the town pays is negative, as on every bill."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

from programs.rules.exact import dollars, number, percent
from programs.rules.lines import RATE_PLACES, Figure, Line, priced, total_of
from programs.rules.rated import Rated
from programs.rules.schedules.plan_cells import PlanCells
from programs.rules.schedules.plans import Plan
from programs.rules.sheets import Book
from programs.rules.small_supplier.terms import TARIFF, Terms


def _clause(with_demand: bool, paragraph: int) -> str:
    return f"{TARIFF}, Rate SPP {'DEMAND' if with_demand else 'NO DEMAND'}, paragraph {paragraph}"


def _due(amount: Fraction) -> str:
    return f"{dollars(abs(amount), 6)} {'that you owe' if amount < 0 else 'due to you'}"


def _rate(rate: Fraction) -> str:
    return dollars(rate, RATE_PLACES)


@dataclass(frozen=True)
class Demand:
    avoided_kw: Fraction
    per_kw: Fraction


@dataclass(frozen=True)
class Payment:
    supplied_kwh: Fraction
    per_kwh: Fraction
    demand: Demand | None
    terms: Terms
    source: str = "The case"

    @property
    def losses(self) -> Fraction:
        assert self.terms.supplier_losses is not None
        return (Fraction(self.terms.supplier_losses) + Fraction(self.terms.town_losses)) / 100

    @property
    def fee(self) -> Fraction:
        return Fraction(self.terms.demand_fee if self.demand else self.terms.no_demand_fee)

    def lines(self) -> list[Line]:
        clause, duke = _clause(bool(self.demand), 1), Figure("Price", "What the town paid Duke Energy this month")
        credits = [
            priced(
                "energy_credit",
                "Solar energy you supplied",
                self.supplied_kwh,
                "kWh",
                -self.per_kwh,
                clause=clause,
                figures=[Figure("Reading", self.source), duke],
            )
        ]
        if self.demand:
            about = Figure("What it is for", "The estimated amount by which your panels lower the town's peak")
            credits.append(
                priced(
                    "demand_credit",
                    "Demand credit",
                    self.demand.avoided_kw,
                    "kW",
                    -self.demand.per_kw,
                    clause=clause,
                    figures=[about, duke],
                )
            )
        earned, shares = (
            total_of(credits),
            f"{number(self.terms.supplier_losses or 0, 8)}% on Duke's lines and "
            f"{number(self.terms.town_losses)}% on the town's",
        )
        losses = Line(
            "loss_credit",
            "Extra for line losses saved",
            earned * self.losses,
            clause,
            f"{percent(self.losses, 8)} × {dollars(earned, 6)} = {dollars(earned * self.losses, 6)}",
            [Figure("What it is for", f"Power made nearby is not lost on the way: {shares}")],
        )
        return [
            *credits,
            losses,
            priced("supplier_fee", "Meter reading and billing fee", 1, "month", self.fee, clause=clause),
        ]

    def formulas(self, book: Book) -> list[str]:
        kwh, price = (
            book.value("Energy supplied (kWh)", self.supplied_kwh),
            book.value("Energy rate ($/kWh)", self.per_kwh),
        )
        credits = [f"-{kwh}*{price}"]
        if self.demand:
            kw, price = (
                book.value("Demand avoided (kW)", self.demand.avoided_kw),
                book.value("Demand rate ($/kW)", self.demand.per_kw),
            )
            credits.append(f"-{kw}*{price}")
        duke, town = (
            book.value("Duke's losses (%)", self.terms.supplier_losses),
            book.value("The town's losses (%)", self.terms.town_losses),
        )
        return [*credits, f"({''.join(credits)})*({duke}+{town})/100", book.value("Fee ($)", self.fee)]


@dataclass(frozen=True)
class PaidMonth:
    """A month as it was paid, with Duke's final rates for it."""

    label: str
    supplied_kwh: Fraction
    per_kwh: Fraction
    adjusted_per_kwh: Fraction
    demand: Demand | None = None
    adjusted_per_kw: Fraction = Fraction()
    losses: Fraction = Fraction()

    @property
    def energy_due(self) -> Fraction:
        return (self.adjusted_per_kwh - self.per_kwh) * self.supplied_kwh


@dataclass(frozen=True)
class TrueUp:
    year: str
    months: Sequence[PaidMonth]
    actual_kw: Fraction = Fraction()

    @property
    def _demands(self) -> list[tuple[Demand, Fraction]]:
        return [(month.demand, month.adjusted_per_kw) for month in self.months if month.demand]

    def lines(self) -> list[Line]:
        clause, energy = _clause(bool(self._demands), 2), sum((month.energy_due for month in self.months), Fraction())
        working = [
            Figure(
                m.label,
                f"{number(m.supplied_kwh)} kWh × ({_rate(m.adjusted_per_kwh)} final - {_rate(m.per_kwh)} paid) = "
                f"{dollars(m.energy_due, 6)}",
            )
            for m in self.months
        ]
        formula = f"Each month's energy × the change in Duke's price = {_due(energy)}"
        lines = [Line("true_up_energy", f"True-up for {self.year}: energy", -energy, clause, formula, working)]
        if demands := self._demands:
            change = sum((adjusted - demand.per_kw for demand, adjusted in demands), Fraction()) / len(demands)  # PPADR
            estimated = sum((demand.avoided_kw for demand, _ in demands), Fraction()) / len(demands)
            due = change * (self.actual_kw - estimated)
            formula = (
                f"{_rate(change)} per kW × ({number(self.actual_kw)} kW actual - {number(estimated, 6)} kW "
                f"estimated) = {_due(due)}"
            )
            mean = Figure("Price per kW", "Duke's final price less the one paid, averaged over the months")
            lines.append(Line("true_up_demand", f"True-up for {self.year}: demand", -due, clause, formula, [mean]))
        return lines

    def full_reconciliation(self) -> Fraction:
        """What paying each month again at the final figures would add. The tariff does not pay this."""
        return sum(
            (
                (
                    m.energy_due
                    + (m.adjusted_per_kw * self.actual_kw - m.demand.per_kw * m.demand.avoided_kw if m.demand else 0)
                )
                * (1 + m.losses)
                for m in self.months
            ),
            Fraction(),
        )

    def formulas(self, book: Book, sheet: str) -> list[str]:
        book.column("Month", [m.label for m in self.months], sheet)
        kwh = book.column("Energy supplied (kWh)", [m.supplied_kwh for m in self.months], sheet).all
        paid = book.column("Paid ($/kWh)", [m.per_kwh for m in self.months], sheet).all
        final = book.column("Final ($/kWh)", [m.adjusted_per_kwh for m in self.months], sheet).all
        amounts = [f"-SUMPRODUCT({kwh}*({final}-{paid}))"]
        if self._demands:
            kw = book.column("Estimated (kW)", [m.demand and m.demand.avoided_kw for m in self.months], sheet).all
            paid = book.column("Paid ($/kW)", [m.demand and m.demand.per_kw for m in self.months], sheet).all
            final = book.column("Final ($/kW)", [m.demand and m.adjusted_per_kw for m in self.months], sheet).all
            actual = book.value("Actual demand (kW)", self.actual_kw)
            amounts.append(f"-(AVERAGE({final})-AVERAGE({paid}))*({actual}-AVERAGE({kw}))")
        return amounts


@dataclass(frozen=True)
class Inputs(Rated):
    payment: Payment | None  # None for a supplier that has left.
    true_ups: Sequence[TrueUp] = ()  # Two, for a household that left and came back within the year.
    illustrative: bool = False

    def lines(self, plan: Plan) -> list[Line]:
        lines = [
            *(self.payment.lines() if self.payment else ()),
            *(line for one in self.true_ups for line in one.lines()),
        ]
        return [
            replace(line, illustrative=self.illustrative and line.code != "supplier_fee", taxable=False)
            for line in lines
        ]

    def formulas(self, book: Book, cells: PlanCells) -> list[str]:
        book.heading("Solar supply")
        amounts = self.payment.formulas(book) if self.payment else []
        return amounts + [
            amount for n, one in enumerate(self.true_ups) for amount in one.formulas(book, f"TrueUp_{n + 1}")
        ]
