"""Columns that the console's lists share. Each has an `exported`, which gives its value for a spreadsheet."""

from collections.abc import Callable
from decimal import Decimal
from operator import attrgetter
from typing import Any

from django.contrib import admin
from django.utils.html import format_html
from django.utils.text import slugify

from programs.pages.lists import in_dollars
from programs.rules.exact import kilo, number
from programs.templatetags.figures import cents

Column = Callable[[Any], str]


def _column(
    heading: str, path: str, show: Callable[[Any], str], exported: Callable[[Any], Any], order_by: str = ""
) -> Column:
    read = attrgetter(path)

    @admin.display(description=heading, ordering="__".join(filter(None, [*path.split("."), order_by])))
    def column(row: Any) -> str:
        return "" if read(row) is None else show(read(row))

    column.__name__ = slugify(heading)
    column.exported = lambda row: None if read(row) is None else exported(read(row))  # type: ignore[attr-defined]
    return column


def _link(row: Any, label: object) -> str:
    return format_html('<a class="rd-link" href="{}">{}</a>', row.get_absolute_url(), label)


def _amount(text: str) -> str:
    return format_html('<span class="rd-amount">{}</span>', text)


def customer(path: str = "customer") -> Column:
    return _column("Customer", path, lambda row: _link(row, row), str, "name")


def account(path: str = "account") -> Column:
    return _column("Account", path, lambda row: _link(row, row.number), attrgetter("number"), "number")


def money(heading: str, path: str) -> Column:
    return _column(heading, path, lambda value: _amount(cents(value)), in_dollars)


def kilowatts(heading: str, path: str) -> Column:
    """For a field of watts."""
    return _column(f"{heading} (kW)", path, lambda watts: _amount(number(kilo(watts))), lambda w: Decimal(w) / 1000)
