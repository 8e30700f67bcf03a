"""Annual Peak Demand and load factor, from twelve months of half-hour energy."""

from collections.abc import Sequence
from fractions import Fraction

from programs.rules.buy_through.terms import Terms
from programs.rules.exact import Exact, kilo
from programs.rules.periods import Ints


def peak_kw(half_hours_wh: Ints) -> Fraction:
    return kilo(int(half_hours_wh.max()) * 2)


def _load_factor(half_hours_wh: Ints) -> Fraction:
    peak_wh = int(half_hours_wh.max())
    return Fraction(int(half_hours_wh.sum()), peak_wh * len(half_hours_wh)) if peak_wh > 0 else Fraction()


def average_load_factor(months: Sequence[Ints]) -> Fraction:
    """The mean of the monthly ones, each kWh / (peak kW × hours)."""
    return sum(map(_load_factor, months), Fraction()) / len(months)


def change(old_kw: Exact, new_kw: Exact) -> Fraction:
    return Fraction(new_kw) / Fraction(old_kw) - 1


def may_adjust(old_kw: Exact, new_kw: Exact, terms: Terms) -> bool:
    return abs(change(old_kw, new_kw)) * 100 > terms.review_change  # Appendix B: "by more than 15%"
