"""A rate sheet on a load, and hourly numbers that are too large for 64 bits."""

from fractions import Fraction
from zoneinfo import ZoneInfo

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from programs.rules.hourly import Hourly
from programs.rules.periods import Month, clock
from programs.rules.schedules.rate_sheets import RateSheet
from programs.rules.schedules.rating import MonthOfLoad, Rating

ZONE = "America/Chicago"
MONTHS = [Month(2023, 10), Month(2023, 11), Month(2024, 2), Month(2024, 3), Month(2024, 10)]


def loads(wh, minutes=60):
    sizes = [len(clock(month, ZoneInfo(ZONE)).day) * 60 // minutes for month in MONTHS]
    return [MonthOfLoad(month, minutes, Hourly(wh(size), 1000)) for month, size in zip(MONTHS, sizes, strict=True)]


def test_a_flat_load_by_hand():
    """February 2024 at 10 kW: 29 days, and 21 weekdays of 4 on-peak hours."""
    sheet = RateSheet(
        charges=[
            {"name": "Basic", "kind": "fixed", "per": "year", "rate": "100"},
            {
                "name": "Peak",
                "kind": "energy",
                "hours": "on_peak",
                "rate": "0.2",
                "blocks": [{"up_to": 500, "rate": "0.1"}],
            },
            {"name": "Demand", "kind": "demand", "per": "day", "rate": "0.5"},
            {"name": "Tax", "kind": "tax", "rate": "5"},
        ],
        windows=[{"weekdays": "Mon-Fri", "first_hour_ending": 15, "last_hour_ending": 18}],
    )
    cents = Rating(sheet, loads(lambda size: np.full(size, 10_000)), ZONE).cents[Month(2024, 2)]
    assert cents == round((Fraction(100, 12) + 50 + 68 + 145) * 105)


whole_numbers = st.lists(st.integers(-(2**63) + 1, 2**63 - 1) | st.integers(-(2**31), 2**31), min_size=3, max_size=3)


@given(whole_numbers, whole_numbers, st.integers(1, 2**40), st.fractions())
def test_hourly_numbers_never_overflow(first, second, per, factor):
    ours, theirs = Hourly(np.array(first, dtype=np.int64), per), Hourly(np.array(second, dtype=np.int64), 1000)
    expected = [
        (Fraction(a, per) + Fraction(b, 1000)) * factor - Fraction(a * b, per * 1000)
        for a, b in zip(first, second, strict=True)
    ]
    found = (ours + theirs) * factor - ours * theirs
    assert (list(found), found.total(), ours.total()) == (expected, sum(expected), Fraction(sum(first), per))
