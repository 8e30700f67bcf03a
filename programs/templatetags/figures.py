"""How numbers, dates and states are written on pages. Loaded in every template."""

from decimal import Decimal
from fractions import Fraction
from typing import Any

from django import forms, template
from django.contrib import messages
from django.utils.html import format_html, format_html_join

from programs.pages import display
from programs.rules import exact

register = template.Library()


@register.filter
def cents(value: int | None) -> str:
    return exact.dollars(Fraction(value, 100)) if isinstance(value, int) else ""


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
def change(value: int | None) -> str:
    """Cents, with a plus sign on a rise."""
    return f"+{cents(value)}" if value and value > 0 else cents(value)


@register.filter
def count_of(count: int, nouns: str) -> str:
    """`nouns` is "hour", or "facility,facilities"."""
    return exact.count_of(count, *nouns.split(","))


register.filter(display.due)


@register.filter
def month_cells(cells: list[tuple[Any, str, str]], url: str) -> str:
    """A row of a grid, each cell a month with its tone and word. A template's loop is slow for hundreds of them."""
    badge = '<a class="badge {}" href="{}{}/">{}</a>'
    badges = (format_html(badge, tone, url, month, word) if word else "" for month, tone, word in cells)
    return format_html_join("", "<td>{}</td>", ([one] for one in badges))


@register.filter
def test_result(passed: bool | None) -> display.Badge:
    if passed is None:
        return display.Badge("To be confirmed", display.WARN)
    return display.Badge("Passes", display.GOOD) if passed else display.Badge("Fails", display.BAD)


@register.filter
def tone_of(message: Any) -> str:
    return display.BAD if message.level == messages.ERROR else display.GOOD


@register.filter
def button_style(tags: list[str] | str) -> str:
    """For django-allauth's buttons."""
    return display.BUTTON if "cancel" in tags else display.PRIMARY


@register.filter
def is_checkbox(field: forms.BoundField) -> bool:
    return field.widget_type == "checkbox"


@register.filter
def is_short_of(rows: list[Any], count: int) -> bool:
    return len(rows) < count


@register.filter
def is_short(rows: list[Any]) -> bool:
    """Whether a list that folds away should start open."""
    return len(rows) <= 10
