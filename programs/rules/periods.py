"""Months, spans of days, business days, and a month's hours on the local clock."""

import calendar
import re
from collections.abc import Container, Iterator
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta, tzinfo
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]
HOUR = 3600
DAY = 24 * HOUR
DAYS = (31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)
MONTH_NAMES = tuple(calendar.month_name)
FIRST_YEAR, LAST_YEAR = 1900, 2199


@dataclass(frozen=True)
class Period:
    """The days from `start` up to, but not including, `end`."""

    start: date
    end: date

    def __contains__(self, day: date) -> bool:
        return self.start <= day < self.end

    @property
    def days(self) -> int:
        return max((self.end - self.start).days, 0)

    def within(self, start: date | None, end: date | None) -> "Period":
        """The part that is also between two bounds, either of which may be open."""
        return Period(max(self.start, start or self.start), min(self.end, end or self.end))

    def through(self, first: date | None, last: date | None) -> "Period":
        """As `within`, for a last day that still counts."""
        return self.within(first, last + timedelta(days=1) if last and last < self.end else None)


@dataclass(frozen=True, order=True)
class Month:
    year: int
    number: int

    @classmethod
    @lru_cache(maxsize=1024)
    def parse(cls, text: str) -> "Month":
        found = re.fullmatch(r"(\d{4})-(0[1-9]|1[0-2])", text.strip())
        if not found or not FIRST_YEAR <= int(found[1]) <= LAST_YEAR:
            raise ValueError(f"'{text}' is not a month. Write it as YYYY-MM, such as 2024-06.")
        return cls(int(found[1]), int(found[2]))

    @classmethod
    def of(cls, day: date) -> "Month":
        return cls(day.year, day.month)

    def __str__(self) -> str:
        return f"{self.year:04}-{self.number:02}"

    def __add__(self, months: int) -> "Month":
        year, index = divmod(self.year * 12 + self.number - 1 + months, 12)
        return Month(year, index + 1)

    def __sub__(self, months: int) -> "Month":
        return self + -months

    def since(self, earlier: "Month") -> int:
        return (self.year - earlier.year) * 12 + self.number - earlier.number

    def through(self, last: "Month") -> Iterator["Month"]:
        month = self
        while month <= last:
            yield month
            month += 1

    @property
    def label(self) -> str:
        return f"{MONTH_NAMES[self.number]} {self.year}"

    @property
    def short_label(self) -> str:
        return f"{calendar.month_abbr[self.number]} {self.year}"

    @property
    def first_day(self) -> date:
        return date(self.year, self.number, 1)

    @property
    def last_day(self) -> date:
        return date(self.year, self.number, self.days)

    @property
    def days(self) -> int:
        return DAYS[self.number - 1] + (self.number == 2 and calendar.isleap(self.year))

    @property
    def period(self) -> Period:
        return _period_of(self.year, self.number)


@lru_cache(maxsize=1024)
def _period_of(year: int, number: int) -> Period:
    month = Month(year, number)
    return Period(month.first_day, (month + 1).first_day)


def add_business_days(start: date, days: int, holidays: Container[date]) -> date:
    """The day that many business days after `start`, or before it when negative."""
    step = timedelta(days=1 if days > 0 else -1)
    day = start
    for _ in range(abs(days)):
        day += step
        while day.weekday() >= calendar.SATURDAY or day in holidays:
            day += step
    return day


def add_months(day: date, months: int) -> date:
    """The same day of a later month, or that month's last if it is shorter."""
    month = Month.of(day) + months
    return month.first_day.replace(day=min(day.day, month.days))


def first_of_month_from(day: date) -> date:
    """The first 1st of a month that is on or after the day."""
    return day if day.day == 1 else Month.of(day).period.end


@lru_cache(maxsize=4096)
def midnight(day: date, zone: tzinfo) -> int:
    """The Unix time at which a local day begins."""
    return int(datetime.combine(day, time(), zone).timestamp())


@lru_cache(maxsize=4096)
def day_label(day: date) -> str:
    return f"{day:%b} {day.day}, {day.year}"


def moment_label(instant: int, zone: tzinfo) -> str:
    return datetime.fromtimestamp(instant, zone).strftime("%Y-%m-%d %H:%M %Z")


@dataclass(frozen=True)
class Hour:
    """An hour as the tariffs name it: the local day and the hour-ending, 1 to 24."""

    day: date
    ending: int

    def __str__(self) -> str:
        return f"{day_label(self.day)}, hour ending {self.ending}"


@dataclass(frozen=True, eq=False)
class Clock:
    """A month's hours in order. Daylight saving gives one month an hour fewer and one an hour more."""

    month: Month
    start: int
    day: Ints
    ending: Ints
    weekday: Ints

    def hour(self, position: int) -> Hour:
        return Hour(self.month.first_day.replace(day=int(self.day[position])), int(self.ending[position]))

    def during(self, days: Period) -> Mask:
        ordinals = self.day + self.month.first_day.toordinal() - 1
        return (ordinals >= days.start.toordinal()) & (ordinals < days.end.toordinal())

    def position(self, hour: Hour) -> int | None:
        """Where an hour falls; the earlier if the clock shows it twice, None if never."""
        if hour.day not in self.month.period:
            return None
        found = np.flatnonzero((self.day == hour.day.day) & (self.ending == hour.ending))
        return int(found[0]) if len(found) else None


@lru_cache(maxsize=256)
def clock(month: Month, zone: tzinfo) -> Clock:
    start, end = midnight(month.first_day, zone), midnight(month.period.end, zone)
    local = [datetime.fromtimestamp(instant, zone) for instant in range(start, end, HOUR)]
    day, ending, weekday = np.array([(t.day, t.hour + 1, t.weekday()) for t in local], dtype=np.int64).T
    return Clock(month, start, day, ending, weekday)
