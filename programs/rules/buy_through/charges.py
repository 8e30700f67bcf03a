"""The Buy-Through Charge, resupply and the FPPAM Settlement Adjustment."""

import calendar
from dataclasses import dataclass
from datetime import date, datetime
from fractions import Fraction
from functools import lru_cache
from math import trunc
from zoneinfo import ZoneInfo

import numpy as np

from programs.rules import holidays
from programs.rules.buy_through.terms import TARIFF, Terms
from programs.rules.exact import count_of, dollars, number, percent, scaled
from programs.rules.hourly import Hourly
from programs.rules.lines import Figure, Line, priced
from programs.rules.periods import HOUR, Clock, Mask

PACIFIC = ZoneInfo("America/Los_Angeles")
CHARGES = f"{TARIFF}, Customer Charges and Credits"


def buy_through_line(billing_kw: Fraction, terms: Terms, *figures: Figure) -> Line:
    return priced(
        "buy_through_charge",
        "Buy-Through Charge",
        billing_kw,
        "kW",
        terms.charge_per_kw,
        clause=f"{CHARGES} B",
        figures=figures,
    )


def invoice_line(provider: str, amount: Fraction, *figures: Figure) -> Line:
    return Line(
        "gsp_invoice", f"Energy from {provider}", amount, f"{CHARGES} C", f"{dollars(amount)}, as invoiced", figures
    )


def nerc_holidays(year: int) -> set[date]:
    return set(holidays.nerc(year))


@lru_cache(maxsize=64)
def peak_hours(hours: Clock) -> Mask:
    """Hours ending 7 to 22 Pacific prevailing time, Monday to Saturday, NERC holidays excepted."""
    starts = (datetime.fromtimestamp(hours.start + n * HOUR, PACIFIC) for n in range(len(hours.day)))
    return np.array(
        [
            6 <= at.hour <= 21 and at.weekday() != calendar.SUNDAY and at.date() not in holidays.nerc(at.year)
            for at in starts
        ]
    )


def resupply_line(
    participating_kwh: Hourly, index_per_mwh: Hourly, hours: Mask, losses: Fraction, terms: Terms, *figures: Figure
) -> Line:
    mwh = participating_kwh.where(hours) * (1 / (1 - losses) / 1000)
    adder = (index_per_mwh * (Fraction(terms.resupply_percent) / 100)).at_least(terms.resupply_adder)
    at_index, added, total = (mwh * index_per_mwh).total(), (mwh * adder).total(), mwh.total()
    shown = [
        Figure(
            "Total Load Requirements",
            f"Participating metered energy / (1 - {percent(losses)} losses) = {number(total, 6)} MWh in "
            f"{count_of(int(hours.sum()), 'hour')}",
        ),
        Figure(
            "Adder",
            f"In each hour, the greater of {dollars(terms.resupply_adder)} per MWh and "
            f"{number(terms.resupply_percent)}% of the index",
        ),
        *figures,
    ]
    return Line(
        "resupply",
        "Resupply Energy",
        at_index + added,
        f"{TARIFF}, section V and Resupply Price",
        f"{dollars(at_index, 6)} at the index + {dollars(added, 6)} adder = {dollars(at_index + added, 6)}",
        shown,
        quantity=total,
        unit="MWh",
        rate=(at_index + added) / total if total else Fraction(),
    )


@dataclass(frozen=True)
class Fsa:
    """An under-collected balance is positive, and is a charge."""

    balance: Fraction
    customer_kwh: Fraction
    total_kwh: Fraction
    beyond: Fraction
    installments: int

    @property
    def applies(self) -> bool:
        """A customer that enrolled within the limit has no FSA, at cancellation either (Charges and Credits E)."""
        return bool(self.excess(self.balance))

    def excess(self, balance: Fraction) -> Fraction:
        return max(abs(balance) - self.beyond, Fraction()) * (-1 if balance < 0 else 1)

    def cents_at(self, balance: Fraction) -> int:
        return scaled(self.excess(balance) * self.customer_kwh / self.total_kwh, 2)

    def settled_cents(self, months: int) -> int:
        """By the first so many bills. The last installment takes the odd cents."""
        whole = self.cents_at(self.balance)
        return whole if months >= self.installments else trunc(Fraction(whole, self.installments)) * months

    def _working(self, balance: Fraction) -> str:
        share = f"{number(self.customer_kwh)} kWh / {number(self.total_kwh)} kWh"
        return (
            f"F × C / T = {dollars(self.excess(balance))} × {share} = {dollars(Fraction(self.cents_at(balance), 100))}"
        )

    def line(self, earlier_months: int, final_balance: Fraction | None = None) -> Line | None:
        """With `final_balance`, the reconciliation at cancellation."""
        settled, label = self.settled_cents(earlier_months), "FPPAM Settlement Adjustment (FSA)"
        figures = [
            Figure(
                "FPPAM balance at enrollment", f"{dollars(self.balance)}. F is the part beyond {dollars(self.beyond)}"
            ),
            Figure("FSA at enrollment", self._working(self.balance)),
            Figure("Settled on earlier bills", dollars(Fraction(settled, 100))),
        ]
        if final_balance is None:
            cents, clause = self.settled_cents(earlier_months + 1) - settled, "E.i and ii"
            formula = (
                "The lump sum" if self.installments == 1 else f"Installment {earlier_months + 1} of {self.installments}"
            )
        else:
            cents, clause, label = self.cents_at(final_balance) - settled, "E.iii", f"{label}, final"
            formula = f"At cancellation, {self._working(final_balance)}, less {dollars(Fraction(settled, 100))} settled"
        amount = Fraction(cents, 100)
        return (
            Line("fsa", label, amount, f"{CHARGES} {clause}", f"{formula}: {dollars(amount)}", figures)
            if cents
            else None
        )
