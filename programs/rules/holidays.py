"""The two standard lists of holidays. A one-off closing by executive order is on neither."""

from calendar import MONDAY, SATURDAY, SUNDAY, THURSDAY
from datetime import date, timedelta
from functools import cache

JUNETEENTH_FROM = 2021


def _first_from(day: date, weekday: int) -> date:
    return day + timedelta(days=(weekday - day.weekday()) % 7)


def _on_both_lists(year: int) -> tuple[list[date], list[date]]:
    """Those with a fixed date, and those on a weekday."""
    new_year, independence, christmas = date(year, 1, 1), date(year, 7, 4), date(year, 12, 25)
    memorial = _first_from(date(year, 5, 25), MONDAY)
    labor = _first_from(date(year, 9, 1), MONDAY)
    thanksgiving = _first_from(date(year, 11, 22), THURSDAY)
    return [new_year, independence, christmas], [memorial, labor, thanksgiving]


@cache
def federal(year: int) -> frozenset[date]:
    """The eleven of 5 U.S.C. 6103(a). One on a Saturday is observed on the Friday, one on a Sunday on the Monday."""
    fixed, moving = _on_both_lists(year)
    fixed.append(date(year, 11, 11))  # Veterans Day
    fixed.append(date(year + 1, 1, 1))  # It can be observed on this year's last day.
    if year >= JUNETEENTH_FROM:
        fixed.append(date(year, 6, 19))
    moving.append(_first_from(date(year, 1, 15), MONDAY))  # Birthday of Martin Luther King, Jr.
    moving.append(_first_from(date(year, 2, 15), MONDAY))  # Washington's Birthday
    moving.append(_first_from(date(year, 10, 8), MONDAY))  # Columbus Day
    observed = [day + timedelta(days={SATURDAY: -1, SUNDAY: 1}.get(day.weekday(), 0)) for day in fixed]
    return frozenset(day for day in [*observed, *moving] if day.year == year)


@cache
def nerc(year: int) -> frozenset[date]:
    """NERC's six. One that falls on a Sunday is kept on the Monday. One on a Saturday stays."""
    fixed, moving = _on_both_lists(year)
    observed = [day + timedelta(days=1) if day.weekday() == SUNDAY else day for day in fixed]
    return frozenset([*observed, *moving])
