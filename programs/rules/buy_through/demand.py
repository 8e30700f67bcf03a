"""Annual Peak Demand and load factor, from twelve months of half-hour energy."""

from collections.abc import Sequence
from fractions import Fraction

from programs.rules.buy_through.terms import Terms
from programs.rules.exact import Exact, kilo
from programs.rules.periods import Ints


def peak_kw(half_hours_wh: Ints) -> Fraction:
    return kilo(int(half_hours_wh.max()) * 2)


def average_load_factor(months: Sequence[Ints]) -> Fraction:
    """The mean of the monthly ones, each kWh / (peak kW × hours)."""
    factors = [Fraction(int(wh.sum()), int(wh.max()) * len(wh)) if wh.max() > 0 else Fraction() for wh in months]
    return sum(factors, Fraction()) / len(factors)


def change(old_kw: Exact, new_kw: Exact) -> Fraction:
    return Fraction(new_kw) / Fraction(old_kw) - 1


def may_adjust(old_kw: Exact, new_kw: Exact, terms: Terms) -> bool:
    return abs(change(old_kw, new_kw)) * 100 > terms.review_change  # Appendix B: "by more than 15%"
