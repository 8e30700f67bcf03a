from datetime import date
from fractions import Fraction
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st

from programs.rules.buy_through import charges
from programs.rules.buy_through.imbalance import Imbalance, repeated_in
from programs.rules.buy_through.terms import Terms
from programs.rules.hourly import Hourly, marked
from programs.rules.periods import Month, clock


def settled(own, delivered, price, cut=0):
    found = Imbalance(
        Hourly.of([own]),
        Hourly.of([Fraction(delivered)]),
        Fraction(),
        marked(1, [0]),
        Hourly.of([cut]),
        marked(1, []),
        Terms(),
    )
    return [line.amount for line in found.lines(Hourly.of([price]))]


@pytest.mark.parametrize(
    ("own", "delivered", "price", "tiers"),
    [
        (20_000, 23_000, 100, [-300, 0]),
        (20_000, 23_001, 100, [0, Fraction("-225.075")]),
        (20_000, 17_000, 100, [300, 0]),
        (20_000, 16_999, 100, [0, Fraction("375.125")]),
        (5_000, 7_000, 100, [-200, 0]),
        (5_000, 2_999, 100, [0, Fraction("250.125")]),
        (5_000, 9_000, -100, [0, 500]),
        (5_000, 1_000, -100, [0, -300]),
        (5_000, 4_000, -100, [-100, 0]),
        (5_000, 0, 0, [0, 0]),
    ],
)
def test_both_tier_boundaries_at_each_sign_of_price(own, delivered, price, tiers):
    assert settled(own, delivered, price) == tiers


@pytest.mark.parametrize(
    ("delivered", "cut", "tiers"),
    [(10_000, 8_000, [200, 0]), (10_000, 5_000, [0, 625]), (19_000, 5_000, [0, 0]), (21_000, 5_000, [-100, 0])],
)
def test_a_cut_forgives_a_shortfall_up_to_its_size(delivered, cut, tiers):
    assert settled(20_000, delivered, 100, cut) == tiers


@pytest.mark.parametrize(
    ("day", "endings"),
    [
        ("2024-03-09", range(8, 24)),  # A Saturday. Arizona is an hour ahead of Pacific standard time.
        ("2024-03-10", []),
        ("2024-03-11", range(7, 23)),
        ("2024-11-02", range(7, 23)),
        ("2024-11-04", range(8, 24)),
        ("2024-11-11", range(8, 24)),  # Veterans Day is not a NERC holiday.
        ("2024-11-28", []),
        ("2024-05-27", []),
        ("2022-12-26", []),  # Christmas was a Sunday.
        ("2026-07-03", range(7, 23)),  # The Fourth is a Saturday, and stays there.
        ("2026-07-04", []),
    ],
)
def test_the_peak_window_on_arizonas_clock(day, endings):
    day = date.fromisoformat(day)
    hours = clock(Month.of(day), ZoneInfo("America/Phoenix"))
    assert hours.ending[charges.peak_hours(hours) & (hours.day == day.day)].tolist() == list(endings)


def fsa(balance, used=1):
    return charges.Fsa(Fraction(balance), Fraction(used), Fraction(1000), Fraction(20_000_000), 36)


@pytest.mark.parametrize("sign", [1, -1])
def test_an_fsa_in_each_direction(sign):
    rated = fsa(sign * 30_000_000)
    assert [rated.line(n).amount * sign for n in range(36)] == [Fraction("277.77")] * 35 + [Fraction("278.05")]
    assert (rated.line(36), fsa(sign * 20_000_000).line(0)) == (None, None)
    assert rated.line(10, Fraction(sign * 21_000_000)).amount * sign == Fraction("-1777.70")


@given(st.integers(-(10**9), 10**9), st.integers(0, 1000))
def test_installments_add_up_exactly(balance, used):
    beyond = balance - max(-20_000_000, min(20_000_000, balance))
    total = sum(line.amount for n in range(40) if (line := fsa(balance, used).line(n)))
    assert abs(total - Fraction(beyond * used, 1000)) <= Fraction(1, 200)


def test_the_twelve_months_roll():
    first = Month(2024, 3)
    assert [repeated_in([first, first + apart], Terms()) for apart in (11, 12)] == [first + 11, None]
