"""Explained lines: what every rule returns, and every page, PDF and command renders."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from typing import Annotated, Any

from pydantic import PlainSerializer

from programs.rules.exact import Exact, dollars, fixed, number, plain, scaled

RATE_PLACES = 10
# Lines and figures are never changed. They are not frozen only because that makes each five times as slow to build.


@dataclass(slots=True, unsafe_hash=True)
class Figure:
    """An input or an intermediate result, in words and with its unit."""

    label: str
    value: str


def written_as_list(item: type) -> PlainSerializer:
    """For a field that is a `Sequence`, which pydantic would otherwise write item by item in Python."""
    return PlainSerializer(list, return_type=list[item])  # type: ignore[valid-type]


Figures = Annotated[Sequence[Figure], written_as_list(Figure)]


@dataclass(slots=True, unsafe_hash=True)
class Line:
    """One charge, unrounded. A credit is negative."""

    code: str
    label: str
    amount: Fraction
    clause: str
    formula: str
    figures: Figures = ()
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
    return None if value is None else plain(value, places)


def priced(code: str, label: str, quantity: Exact, unit: str, rate: Exact, **details: Any) -> Line:
    """A line that is a quantity times a rate."""
    quantity = quantity if type(quantity) is Fraction else Fraction(quantity)
    rate = rate if type(rate) is Fraction else Fraction(rate)
    amount = quantity * rate
    formula = f"{number(quantity, 6)} {unit} × {_rate_text(*rate.as_integer_ratio())} per {unit} = {dollars(amount, 6)}"
    return Line(code, label, amount, formula=formula, quantity=quantity, unit=unit, rate=rate, **details)


@lru_cache(maxsize=1024)
def _rate_text(numerator: int, denominator: int) -> str:
    return dollars(Fraction(numerator, denominator), RATE_PLACES)


def total_of(lines: Iterable[Line]) -> Fraction:
    numerator, denominator = 0, 1
    for top, bottom in (line.amount.as_integer_ratio() for line in lines):  # Reduced once, and not at each step.
        numerator, denominator = numerator * bottom + top * denominator, denominator * bottom
    return Fraction(numerator, denominator)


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


def kwh_of(line: Mapping[str, Any]) -> Fraction:
    """The energy that a stored line bills, if it bills any."""
    per_unit = {"kWh": 1, "MWh": 1000}.get(line["unit"])
    return Fraction(line["quantity"]) * per_unit if per_unit else Fraction()


def energy_on(lines: Iterable[Mapping[str, Any]], code: str) -> Fraction:
    return sum((kwh_of(line) for line in lines if line["code"] == code), Fraction())


def cents_of(line: Mapping[str, Any]) -> int:
    """The amount of a line as a bill stores it, which is in whole cents."""
    return int(Decimal(line["amount"]).scaleb(2))
