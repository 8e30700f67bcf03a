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


def _digits(numerator: int, denominator: int, places: int) -> tuple[str, int, str]:
    """The sign, the whole part, and the decimals without trailing zeros."""
    sign = ""
    if numerator < 0:
        sign, numerator = "-", -numerator
    if denominator == 1:
        return sign, numerator, ""
    scale = 10**places
    units = (2 * numerator * scale + denominator) // (2 * denominator)
    return sign if units else "", units // scale, str(units % scale + scale)[1:].rstrip("0")


def number(value: Exact, places: int = 3) -> str:
    """For people: `1,234.5`."""
    numerator, denominator = value.as_integer_ratio()
    sign, whole, part = _digits(numerator, denominator, places)
    return f"{sign}{whole:,}.{part}" if part else f"{sign}{whole:,}"


def plain(value: Exact, places: int) -> str:
    """As `number`, with no separators: `1234.5`."""
    numerator, denominator = value.as_integer_ratio()
    sign, whole, part = _digits(numerator, denominator, places)
    return f"{sign}{whole}.{part}" if part else f"{sign}{whole}"


def dollars(value: Exact, places: int = 2) -> str:
    """`-$1,234.50`. With more places, as for a rate, zeros past the cents are dropped."""
    numerator, denominator = value.as_integer_ratio()
    sign, whole, part = _digits(numerator, denominator, places)
    return f"{sign}${whole:,}.{part.ljust(2, '0')}"


def percent(share: Exact, places: int = 4) -> str:
    return f"{number(Fraction(share) * 100, places)}%"


def kilo(units: int) -> Fraction:
    """Stored W or Wh as kW or kWh."""
    return Fraction(units, 1000)


def count_of(count: int, one: str, many: str = "") -> str:
    return f"{count:,} {one if count == 1 else many or one + 's'}"
