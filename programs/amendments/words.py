"""Rows and their values, in words."""

from datetime import date, datetime
from decimal import Decimal
from fractions import Fraction
from typing import Any

from django.db.models import Field
from django.utils import timezone
from django.utils.text import capfirst

from programs.models import Account
from programs.rules.exact import dollars, kilo, number
from programs.rules.periods import Month, day_label


def kind_of(row: Any) -> str:
    return str(row._meta.verbose_name)


def name_of(row: Any) -> str:
    return f"{capfirst(kind_of(row))} “{row}”"


def label_of(field: "Field[Any, Any]") -> str:
    return capfirst(str(field.verbose_name).removesuffix(" w").removesuffix(" cents").removesuffix(" kw"))


def shown(field: "Field[Any, Any]", value: Any) -> str:
    """An account goes by its number alone, since another customer may read this."""
    if value in (None, ""):
        return "none"
    if field.choices:
        return str(dict(field.flatchoices).get(value, value))
    if isinstance(value, Account):
        return value.number
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, datetime):
        return f"{day_label(local := timezone.localtime(value))}, {local:%H:%M}"
    if isinstance(value, date):
        return day_label(value)
    if isinstance(value, Month):
        return value.label
    if isinstance(value, int) and field.name.endswith("_w"):
        return f"{number(kilo(value))} kW"
    if isinstance(value, int) and field.name.endswith("_thousandths"):
        return number(kilo(value), 3)
    if isinstance(value, int) and field.name.endswith("_cents"):
        return dollars(Fraction(value, 100))
    if isinstance(value, int | Decimal) and field.name != "year":
        return number(value, 10)
    return str(value)[:200]
