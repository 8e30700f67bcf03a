from datetime import date

import pytest

from programs.rules import holidays
from programs.rules.periods import Month
from riderdesk.demo import samples
from tests.world import START, Desk

DECEMBER = Month(2025, 12)
A_WEEKDAY_CENTS = 16 * 10_000 * 6  # 16 hours of 10 MW, at 6 cents over the off-peak rate.


@pytest.fixture
def desk(db, clock):
    """A flat 10 MW, at $0.10 in hours ending 7 to 22 on weekdays but not holidays, and otherwise $0.04."""
    clock.move_to("2026-01-10")
    desk = Desk("CITY", "America/Chicago")
    charges = [("On", "energy", "on_peak", "", "", "0.10"), ("Off", "energy", "off_peak", "", "", "0.04")]
    version = samples.schedule(desk.utility, "T", "Time of use", START, charges)
    version.windows.create(weekdays="Mon-Fri", first_hour_ending=7, last_hour_ending=22, skips_holidays=True)
    desk.account, _ = desk.add_customer("Mill", version.schedule)
    desk.meter = desk.utility.series.create(account=desk.account, name="Main")
    desk.readings(desk.meter, DECEMBER, 10_000)
    return desk


def test_the_federal_holidays_are_the_eleven_in_statute_on_their_observed_days():
    # 5 U.S.C. 6103. In 2021 four fell on a weekend, and New Year's Day of 2022 was kept on December 31.
    days = ["01-01", "01-18", "02-15", "05-31", "06-18", "07-05", "09-06", "10-11", "11-11", "11-25", "12-24", "12-31"]
    assert sorted(holidays.federal(2021)) == [date.fromisoformat(f"2021-{day}") for day in days]
    assert date(2020, 6, 19) not in holidays.federal(2020)


def test_a_closing_by_executive_order_is_no_holiday(desk):
    assert desk.compute(DECEMBER).total_cents == 50_880_000


def test_a_change_of_holidays_rechecks_issued_bills(desk):
    bill = desk.issue(DECEMBER)

    def difference():
        desk.catch_up()
        return sum(bill.corrections.filter(state="open").values_list("difference_cents", flat=True))

    eve = desk.utility.own_holidays.create(day=date(2025, 12, 24), name="Christmas Eve")
    assert difference() == -A_WEEKDAY_CENTS
    eve.applies_to = "business"
    eve.save()
    assert difference() == 0
    worked = desk.utility.own_holidays.create(day=date(2025, 12, 25), name="Christmas", removed=True)
    assert difference() == A_WEEKDAY_CENTS
    worked.delete()
    assert difference() == 0
    desk.utility.peak_holidays = "none"
    desk.utility.save()
    assert difference() == A_WEEKDAY_CENTS


def test_business_days_and_on_peak_hours_have_a_list_each(desk):
    veterans_day = date(2025, 11, 11)
    desk.utility.peak_holidays = "nerc"
    assert [veterans_day in desk.utility.holidays_in([2025], use) for use in ("business", "peak")] == [True, False]
