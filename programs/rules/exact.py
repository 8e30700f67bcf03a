"""Exact numbers: the one rounding rule, and how figures are written."""

from decimal import Decimal
from fractions import Fraction

Exact = int | Decimal | Fraction


def divide(numerator: int, denominator: int) -> int:
    """The nearest whole quotient, half away from zero. The denominator is positive."""
    whole = (2 * abs(numerator) + denominator) // (2 * denominator)
    return whole if numerator >= 0 else -whole


def scaled(value: Exact, places: int) -> int:
    """The value in units of 10**-places: `scaled(dollars, 2)` is cents."""
    numerator, denominator = value.as_integer_ratio()
    return divide(numerator * 10**places, denominator)


def rounded(value: Exact, places: int) -> Decimal:
    # Built from text, because Decimal arithmetic would round to the context's 28 digits.
    return Decimal(f"{scaled(value, places)}E-{places}")


def fixed(value: Exact, places: int) -> str:
    """For programs: `1234.500`."""
    return f"{rounded(value, places):f}"


def number(value: Exact, places: int = 3) -> str:
    """For people: `1,234.5`."""
    text = f"{rounded(value, places):,f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def dollars(value: Exact, places: int = 2) -> str:
    """`-$1,234.50`. With more places, as for a rate, zeros past the cents are dropped."""
    amount = rounded(value, places)
    whole, _, part = f"{amount.copy_abs():,f}".partition(".")
    return f"{'-' if amount < 0 else ''}${whole}.{part.rstrip('0').ljust(2, '0')}"


def percent(share: Exact, places: int = 4) -> str:
    return f"{number(Fraction(share) * 100, places)}%"


def kilo(units: int) -> Fraction:
    """Stored W or Wh as kW or kWh."""
    return Fraction(units, 1000)


def count_of(count: int, one: str, many: str = "") -> str:
    return f"{count:,} {one if count == 1 else many or one + 's'}"
