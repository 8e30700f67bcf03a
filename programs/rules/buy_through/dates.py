from calendar import SATURDAY
from collections.abc import Container, Iterable, Sequence
from datetime import date, timedelta

from programs.rules.buy_through.terms import Terms
from programs.rules.periods import Period, add_business_days, add_months, first_of_month_from


def deliveries_begin(executed_on: date, terms: Terms) -> date:
    return first_of_month_from(executed_on + timedelta(days=int(terms.contract_lead_days)))  # Appendix C


def earliest_last_delivery(first_day: date, terms: Terms) -> date:
    return add_months(first_day, int(terms.least_delivery_months)) - timedelta(days=1)


def cancellation_period_ends(notice_on: date, terms: Terms) -> date:
    return add_months(notice_on, int(terms.cancellation_months))


def barred_until(effective_on: date, terms: Terms) -> date:
    """The first day on which the customer may take part again."""
    return add_months(effective_on, int(terms.barred_months))


def preschedule_day(flow_day: date, holidays: Container[date]) -> date:
    """WECC's usual pattern: Friday and Saturday on Thursday, Sunday and Monday on Friday, the rest the day before.

    If that day is a holiday, it is the working day before.
    """
    traded_with = flow_day - timedelta(days=1) if flow_day.weekday() == SATURDAY else flow_day
    return add_business_days(traded_with, -1, holidays)


def resupply(participation: Period, obligations: Iterable[Period]) -> list[Period]:
    """The stretches in which no GSP is obligated to deliver (5.2)."""
    gaps, day = [], participation.start
    for covered in sorted((period for period in obligations if period.days), key=lambda period: period.start):
        gaps.append(participation.within(day, covered.start))
        day = max(day, covered.end)
    return [gap for gap in [*gaps, participation.within(day, None)] if gap.days]


def most_held_kw(loads: Sequence[tuple[date, int]], on: date, canceled_from: date | None) -> int:
    """From dated loads, in order: the most on this day or any later one, so that a coming increase already counts."""
    until = canceled_from or date.max
    now = [load_kw for day, load_kw in loads if day <= on][-1:]
    return max([*now, *(load_kw for day, load_kw in loads if on < day < until)], default=0) if on < until else 0
