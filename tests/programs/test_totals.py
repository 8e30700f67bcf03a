"""Totals with no lines are those of the explained bills."""

from fractions import Fraction
from zoneinfo import ZoneInfo

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from programs.rules.hourly import Hourly
from programs.rules.periods import Month, clock
from programs.rules.rate_sheets import RateSheet
from programs.rules.rating import MonthOfLoad, Rating

ZONE = "America/Chicago"
MONTHS = [Month(2023, 10), Month(2023, 11), Month(2024, 2), Month(2024, 3), Month(2024, 10)]
PERIODS = ["on_peak", "shoulder", "night"]

prices = st.decimals(-2, 30, places=5)
seasons = st.sampled_from(["", "Oct", "Nov-Feb", "Mar, Oct"])
spans = st.sampled_from(["month", "day", "year"])
hours = st.sampled_from(["all", "off_peak", *PERIODS])
ratchets = st.just({}) | st.fixed_dictionaries(
    {"ratchet_percent": st.decimals(1, 100, places=1), "ratchet_months": st.integers(1, 12), "ratchet_season": seasons}
)


def blocks(*limits):
    tops = st.lists(st.integers(0, 3000), max_size=3, unique=True).map(sorted)
    return tops.flatmap(
        lambda own: st.tuples(*(fields(up_to=st.just(top), limit=st.sampled_from(limits), rate=prices) for top in own))
    )


def fields(**strategies):
    return st.fixed_dictionaries(strategies)


def charges(kind, more=None, **own):
    named = fields(name=st.just(kind), kind=st.just(kind), rate=prices, season=seasons, **own)
    return st.builds(lambda first, second: first | second, named, st.just({}) if more is None else more)


per_kw = st.tuples(
    fields(up_to=st.just(9000), rate=prices), fields(up_to=st.integers(1, 300), limit=st.just("per_kw"), rate=prices)
)
sheets = st.builds(
    RateSheet,
    demand_minutes=st.sampled_from([15, 30, 60]),
    charges=st.lists(
        charges("fixed", per=spans)
        | charges("tax")
        | charges("minimum", per=spans)
        | charges("minimum", ratchets, per=spans, measure=st.just("kw"))
        | charges("demand", ratchets, per=spans, hours=hours, blocks=blocks("plain"))
        | charges("energy", hours=hours, shared_blocks=st.booleans(), blocks=blocks("plain", "daily", "per_kw_daily"))
        | charges("energy", ratchets, hours=hours, shared_blocks=st.booleans(), blocks=per_kw),
        min_size=1,
        max_size=6,
    ),
    windows=st.lists(
        fields(
            hours=st.sampled_from(PERIODS),
            use=st.sampled_from(["", "energy", "demand"]),
            season=seasons,
            weekdays=st.sampled_from(["", "Mon-Fri", "Sun", "Fri-Mon"]),
            first_hour_ending=st.integers(1, 24),
            last_hour_ending=st.integers(1, 24),
        ),
        max_size=4,
    ),
)


class Explained(Rating):
    NEEDS_LINES = True


def loads(wh, minutes=60):
    sizes = [len(clock(month, ZoneInfo(ZONE)).day) * 60 // minutes for month in MONTHS]
    return [MonthOfLoad(month, minutes, Hourly(wh(size), 1000)) for month, size in zip(MONTHS, sizes, strict=True)]


@settings(max_examples=150)
@given(
    sheets,
    st.sampled_from([15, 60]),
    st.sampled_from([(0, 1), (0, 9_000), (-6_000, 5_000), (0, 10**9)]),
    st.integers(0, 9),
)
def test_they_agree_to_the_cent(sheet, minutes, bounds, seed):
    noise = np.random.default_rng(seed)
    load = loads(lambda size: noise.integers(*bounds, size), minutes)
    assert Rating(sheet, load, ZONE).cents == Explained(sheet, load, ZONE).cents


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
