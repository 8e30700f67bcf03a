from datetime import date
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from programs.rules.hourly import Hourly
from programs.rules.lgs_rr import notices
from programs.rules.lgs_rr.credit import RenewableCredit, Resource
from programs.rules.lgs_rr.terms import Terms

day = date.fromisoformat


@pytest.mark.parametrize(
    ("received", "first"),
    [
        ("2024-05-01", "2024-06-01"),  # 31 days.
        ("2024-05-02", "2024-06-01"),  # 30.
        ("2024-05-03", "2024-07-01"),  # 29.
        ("2023-01-30", "2023-03-01"),
        ("2023-01-31", "2023-04-01"),
        ("2024-01-31", "2024-03-01"),  # A leap year.
        ("2024-02-01", "2024-04-01"),
    ],
)
def test_a_start_needs_30_days(received, first):
    assert notices.starting(day(received), Terms()).first_day == day(first)


@pytest.mark.parametrize(
    ("received", "supplied_from", "last"),
    [
        ("2024-05-30", "2020-01-01", "2024-06-30"),  # 31 days.
        ("2024-05-31", "2020-01-01", "2024-06-30"),  # 30.
        ("2024-06-01", "2020-01-01", "2024-07-31"),  # 29.
        ("2023-01-29", "2020-01-01", "2023-02-28"),
        ("2023-01-30", "2020-01-01", "2023-03-31"),
        ("2024-01-30", "2020-01-01", "2024-02-29"),
        ("2023-02-10", "2023-02-01", "2023-05-31"),  # April 30 is day 89.
        ("2024-02-10", "2024-02-01", "2024-04-30"),  # In a leap year it is day 90.
    ],
)
def test_a_stop_needs_30_days_and_90_of_supply(received, supplied_from, last):
    assert notices.stopping(day(received), day(supplied_from), Terms()).first_day - notices.DAY == day(last)


@pytest.mark.parametrize(("received", "reasons"), [("2024-02-20", 2), ("2024-03-20", 1)])
def test_a_restart_after_11_months_is_offered_the_12th(received, reasons):
    effect = notices.starting(day(received), Terms(), stopped_from=date(2023, 5, 1))
    assert (effect.first_day, len(effect.reasons)) == (date(2024, 5, 1), reasons)


def hours(least, most):
    return st.lists(st.integers(least, most), min_size=3, max_size=3).map(Hourly.of)


MONTHS = {"used": hours(0, 10**8), "bss": hours(0, 10**8), "meter": hours(0, 10**8), "lmp": hours(-50, 90)}


@given(**MONTHS)
def test_the_credit_is_within_its_collar(used, bss, meter, lmp):
    credit = RenewableCredit([Resource("", Fraction(80), bss, meter)], used, lmp, Fraction(3, 100), Terms())
    above = sum(used) - 93_500_000
    assert abs(credit.value) <= (0 if above < 0 else min(300_000, 50_000 + above * 250_000 / 173_167_000))
    assert credit.capped_kwh.total() * credit.energy_adjustment <= credit.most_share * sum(used)


@given(by_meter=st.booleans(), **MONTHS)
def test_splitting_a_resource_evenly_changes_nothing(by_meter, used, bss, meter, lmp):
    def credit(parts):
        part = meter * Fraction(1, parts)
        one = Resource("", Fraction(37), bss * Fraction(1, parts), *([part] if by_meter else [None, part.total()]))
        found = RenewableCredit([one] * parts, used, lmp, Fraction(3, 100), Terms())
        return found.adjusted, found.value

    assert credit(2) == credit(1)


def test_hours_multiply_beyond_64_bits():
    large = Hourly(np.array([4 * 10**17] * 744))
    assert (large * large).total() == 744 * 16 * 10**34
