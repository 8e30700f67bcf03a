import pytest

from tests.enrollment.buy_through.market import Market


@pytest.fixture
def srp(db, clock):
    return Market()
