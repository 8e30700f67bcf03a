"""When a notice takes effect (3.7), and the supply that a resource's notices add up to."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import date, timedelta
from decimal import Decimal

from programs.rules.lgs_rr.terms import Terms
from programs.rules.periods import Month, add_months, day_label, first_of_month_from

DAY = timedelta(days=1)


@dataclass(frozen=True)
class Effect:
    first_day: date  # The first day of the new state of things, and always a 1st. A stop's last day is the one before.
    reasons: list[str]


def starting(received_on: date, terms: Terms, *, stopped_from: date | None = None) -> Effect:
    """A start (a) or, with the first day of the stoppage, a restart (c)."""
    noticed = received_on + timedelta(days=int(terms.notice_days))
    day = first_of_month_from(noticed)
    reasons = [
        f"{terms.notice_days} days after {day_label(received_on)} is {day_label(noticed)}. "
        f"The first month to begin from then begins on {day_label(day)} (3.7({'c' if stopped_from else 'a'}))."
    ]
    if stopped_from and day < (rested := add_months(stopped_from, int(terms.least_stopped_months))):
        day = rested
        reasons.append(
            f"Supply must have been stopped for {terms.least_stopped_months} months. It stopped after "
            f"{day_label(stopped_from - DAY)}, so the earliest day is {day_label(day)}."
        )
    return Effect(day, reasons)


def stopping(received_on: date, supplied_from: date, terms: Terms) -> Effect:
    """A stop, or a change of percentage (b). The days of supply count both the first and the last."""
    noticed = received_on + timedelta(days=int(terms.notice_days))
    last = Month.of(noticed).last_day
    reasons = [
        f"{terms.notice_days} days after {day_label(received_on)} is {day_label(noticed)}. "
        f"The first month-end from then is {day_label(last)} (3.7(b))."
    ]
    if last < (served := supplied_from + timedelta(days=max(int(terms.least_supply_days) - 1, 0))):
        last = Month.of(served).last_day
        reasons.append(
            f"Supply must have run for {terms.least_supply_days} days. Its first day is {day_label(supplied_from)} and "
            f"its day {terms.least_supply_days} is {day_label(served)}, so the earliest month-end is {day_label(last)}."
        )
    return Effect(last + DAY, reasons)


@dataclass(frozen=True)
class Supply:
    """Months of supply at one percentage. `unbroken_from` goes back through changes of percentage."""

    first_day: date
    percent: Decimal
    unbroken_from: date
    last_day: date | None = None

    def covers(self, day: date) -> bool:
        return self.first_day <= day <= (self.last_day or day)


def timeline(notices: Iterable[tuple[date, Decimal | None]]) -> list[Supply]:
    """From each notice's first day and percentage, in order. A stop has no percentage.

    A notice replaces an earlier one that was to take effect on the same day or later.
    """
    periods: list[Supply] = []
    for day, percent in notices:
        running = next((one for one in periods if one.covers(day - DAY)), None)
        unbroken_from = running.unbroken_from if running else day
        periods = [
            replace(one, last_day=day - DAY) if one is running else one for one in periods if one.first_day < day
        ]
        if percent is not None:
            periods.append(Supply(day, percent, unbroken_from))
    return periods
