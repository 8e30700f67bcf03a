"""Explained lines: what every rule returns, and every page, PDF and command renders."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from programs.rules.exact import Exact, dollars, fixed, number, scaled

RATE_PLACES = 10


@dataclass(frozen=True)
class Figure:
    """An input or an intermediate result, in words and with its unit."""

    label: str
    value: str


@dataclass(frozen=True)
class Line:
    """One charge, unrounded. A credit is negative."""

    code: str
    label: str
    amount: Fraction
    clause: str
    formula: str
    figures: Sequence[Figure] = ()
    quantity: Fraction | None = None
    unit: str = ""
    rate: Fraction | None = None
    component: str = ""
    illustrative: bool = False
    taxable: bool = True

    def as_json(self) -> dict[str, Any]:
        return {
            "code": self.code,
            "label": self.label,
            "quantity": _plain(self.quantity, 6),
            "unit": self.unit,
            "rate": _plain(self.rate, RATE_PLACES),
            "amount": fixed(self.amount, 2),
            "unrounded": _plain(self.amount, RATE_PLACES),
            "clause": self.clause,
            "formula": self.formula,
            "figures": [{"label": figure.label, "value": figure.value} for figure in self.figures],
            "component": self.component,
            "illustrative": self.illustrative,
        }


def _plain(value: Fraction | None, places: int) -> str | None:
    return None if value is None else number(value, places).replace(",", "")


def priced(code: str, label: str, quantity: Exact, unit: str, rate: Exact, **details: Any) -> Line:
    """A line that is a quantity times a rate."""
    amount = Fraction(quantity) * Fraction(rate)
    formula = f"{number(quantity, 6)} {unit} × {dollars(rate, RATE_PLACES)} per {unit} = {dollars(amount, 6)}"
    return Line(
        code, label, amount, formula=formula, quantity=Fraction(quantity), unit=unit, rate=Fraction(rate), **details
    )


def total_of(lines: Iterable[Line]) -> Fraction:
    return sum((line.amount for line in lines), Fraction())


def with_rounding(lines: Sequence[Line]) -> tuple[list[Line], int]:
    """The lines as they are billed, and the total in cents.

    The total is the rounded sum of the unrounded lines (Rider WP-DG, Appendix 2, example 3), so the
    printed lines may need a Rounding line to add up to it.
    """
    exact = total_of(lines)
    total = scaled(exact, 2)
    printed = sum(scaled(line.amount, 2) for line in lines)
    if printed == total:
        return list(lines), total
    rounding = Line(
        "rounding",
        "Rounding",
        Fraction(total - printed, 100),
        clause="The total is the rounded sum of the unrounded lines",
        formula=f"{dollars(exact)} total - {dollars(Fraction(printed, 100))} sum of the lines as shown",
        figures=[Figure("Sum of the unrounded lines", dollars(exact, 6))],
    )
    return [*lines, rounding], total
