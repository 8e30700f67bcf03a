from collections import Counter
from datetime import date

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from programs.rules.buy_through import dates, demand
from programs.rules.buy_through.allocation import Claim, allocate
from programs.rules.buy_through.terms import Terms

BASELINES = st.one_of(
    st.integers(5_000, 130_000), st.integers(5_000, 26_000), st.sampled_from([25_000, 25_001, 50_000])
)
CLAIMS = st.lists(
    st.builds(Claim, st.integers(0, 14), BASELINES, st.sampled_from([0, 0, 0, 4_000, 30_000])), max_size=25
)


def loads(claims):
    return [allotment.load_kw for allotment in allocate(claims, Terms())]


@settings(max_examples=300)
@given(CLAIMS)
@example([Claim(n, 30_001) for n in range(7)])
def test_caps_hold_and_an_oversubscribed_program_is_exactly_full(claims):
    asked, got = Counter(), Counter()
    for claim, load in zip(claims, loads(claims), strict=True):
        preliminary = min(max(claim.baseline_kw - claim.concurrent_kw, 0), 50_000)
        assert 0 <= load <= preliminary
        asked[claim.customer] += preliminary
        got[claim.customer] += load
    assert max(got.values(), default=0) <= 50_000
    assert got.total() == min(200_000, sum(min(total, 50_000) for total in asked.values()))


@settings(max_examples=200)
@given(CLAIMS, st.data())
def test_the_order_of_applications_moves_only_the_odd_kw(claims, data):
    order = data.draw(st.permutations(range(len(claims))))
    first, shuffled = loads(claims), loads([claims[n] for n in order])
    assert all(abs(first[n] - load) <= 1 for n, load in zip(order, shuffled, strict=True))


def test_a_tie_goes_to_the_earlier_application():
    assert loads([Claim("P", 30_000)] * 3) == [16_667, 16_667, 16_666]


@pytest.mark.parametrize(
    ("executed", "begins"), [("2023-12-01", "2024-01-01"), ("2023-12-02", "2024-01-01"), ("2023-12-03", "2024-02-01")]
)
def test_deliveries_begin(executed, begins):
    assert dates.deliveries_begin(date.fromisoformat(executed), Terms()) == date.fromisoformat(begins)


@pytest.mark.parametrize(("peak", "may"), [(23_000, False), (23_001, True), (17_000, False), (16_999, True)])
def test_a_review_needs_more_than_15_percent(peak, may):
    assert demand.may_adjust(20_000, peak, Terms()) == may
