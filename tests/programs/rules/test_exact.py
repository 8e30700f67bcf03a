from decimal import ROUND_HALF_UP, Decimal
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from programs.rules import exact
from programs.rules.lines import Line, with_rounding

AMOUNTS = st.decimals(-(10**9), 10**9, places=5)


@given(AMOUNTS)
def test_rounding_is_half_away_from_zero(value):
    assert exact.rounded(value, 2) == value.quantize(Decimal("0.01"), ROUND_HALF_UP)


@pytest.mark.parametrize(
    ("value", "places", "text"),
    [("-1234.505", 2, "-$1,234.51"), ("-0.004", 2, "$0.00"), ("0.01042", 10, "$0.01042"), ("500", 10, "$500.00")],
)
def test_dollars(value, places, text):
    assert exact.dollars(Decimal(value), places) == text


@given(st.lists(AMOUNTS, max_size=12))
def test_billed_lines_add_up_to_the_rounded_sum_of_the_unrounded(amounts):
    lines, cents = with_rounding([Line("x", "X", Fraction(amount), "", "") for amount in amounts])
    assert cents == sum(amounts, Decimal()).quantize(Decimal("0.01"), ROUND_HALF_UP) * 100
    assert sum(Decimal(line.as_json()["amount"]) for line in lines) * 100 == cents
