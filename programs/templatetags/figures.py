"""How numbers, dates and states are written on pages. Loaded in every template."""

from datetime import date
from decimal import Decimal
from fractions import Fraction
from typing import Any

from django import template

from programs.rules import exact

register = template.Library()


@register.filter
def cents(value: int | None) -> str:
    return "" if value is None else exact.dollars(Fraction(value, 100))


@register.filter
def number(value: str | exact.Exact | None, places: int = 3) -> str:
    if value is None or value == "":
        return ""
    return exact.number(Decimal(value) if isinstance(value, str) else value, places)


@register.filter
def kilo(value: int | None) -> str:
    """Stored W or Wh, as kW or kWh."""
    return "" if value is None else exact.number(exact.kilo(value))


@register.filter
def percent(share: exact.Exact | None) -> str:
    return "" if share is None else exact.percent(share, 2)


@register.filter
def days_from(day: date, today: date) -> str:
    return "today" if day == today else f"in {exact.count_of((day - today).days, 'day')}"


@register.filter
def plain(value: exact.Exact) -> str:
    """For an attribute, where separators do not belong."""
    return exact.fixed(value, 3)


@register.filter
def state_for(case: Any, user: Any) -> str:
    return case.state_label(user)


@register.filter
def mega(value: int | None) -> str:
    """Stored Wh, as MWh."""
    return "" if value is None else exact.number(Fraction(value, 10**6), 6)


@register.filter
def price(value: Decimal) -> str:
    return exact.dollars(value, 4)


@register.filter
def unsigned(value: int) -> int:
    return abs(value)
