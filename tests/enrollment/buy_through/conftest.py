import pytest

from tests.enrollment.buy_through.market import Market
from tests.enrollment.buy_through.running import Running


@pytest.fixture
def srp(db, clock):
    return Market()


@pytest.fixture
def mill(srp):
    return Running(srp)
