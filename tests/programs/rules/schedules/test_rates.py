from datetime import date
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from programs.rules.periods import Hour, Month, add_business_days, clock
from programs.rules.schedules import measuring, rates
from programs.rules.schedules.rates import Hours, Window

CENTRAL = ZoneInfo("America/Chicago")
WEEKDAYS = Window(Hours.ON_PEAK, range(5), 7, 22)


@pytest.mark.parametrize(("month", "hours"), [(Month(2022, 3), 743), (Month(2022, 11), 721), (Month(2024, 2), 696)])
def test_a_months_hours(month, hours):
    assert len(clock(month, CENTRAL).day) == hours


def test_the_skipped_hour_has_no_place_and_the_repeated_one_has_its_first():
    assert clock(Month(2022, 3), CENTRAL).position(Hour(date(2022, 3, 13), 3)) is None
    assert clock(Month(2022, 11), CENTRAL).position(Hour(date(2022, 11, 6), 2)) == 5 * 24 + 1


def test_business_days_skip_weekends_and_holidays():
    holidays = {date(2024, 7, 4)}
    assert add_business_days(date(2024, 7, 3), 2, holidays) == date(2024, 7, 8)
    assert add_business_days(date(2024, 7, 8), -2, holidays) == date(2024, 7, 3)


@pytest.mark.parametrize(
    ("text", "months"), [("Nov-Feb, april", {11, 12, 1, 2, 4}), ("May to Jun", {5, 6}), ("", set(range(1, 13)))]
)
def test_seasons(text, months):
    assert rates.parse_season(text) == months


def test_a_season_that_is_not_understood():
    with pytest.raises(ValueError, match="'summer'"):
        rates.parse_season("summer")


def test_windows_holidays_and_shoulders():
    july = clock(Month(2024, 7), CENTRAL)  # 23 weekdays, one of them a holiday.
    windows = [Window(Hours.ON_PEAK, range(5), 15, 19, skips_holidays=True), Window(Hours.SHOULDER, range(7), 18, 2)]
    periods = measuring.time_of_use(july, windows, [date(2024, 7, 4)])
    assert periods[Hours.ON_PEAK].sum() == 22 * 5
    assert periods[Hours.SHOULDER].sum() == 31 * 9 - 22 * 2
    assert periods[Hours.OFF_PEAK].sum() == 744 - 110 - 235


def test_of_equal_peaks_the_earliest_counts_and_half_hours_double():
    june = clock(Month(2024, 6), CENTRAL)
    wh = np.full(1440, 1000)
    wh[[101, 900]] = 7000  # Monday the 3rd at 02:30, and Wednesday the 19th at 18:00.
    measured = measuring.measure(wh, june, measuring.time_of_use(june, [WEEKDAYS], []))
    assert (measured["all_kw"].value, measured["all_kw"].hour) == (14, Hour(date(2024, 6, 3), 3))
    assert measured["on_peak_kw"].hour == Hour(date(2024, 6, 19), 19)
    assert measured["on_peak_kwh"].value == 20 * 16 * 2 + 6
