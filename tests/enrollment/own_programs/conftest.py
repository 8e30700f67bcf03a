import pytest
from django.core.cache import cache

from tests.enrollment.own_programs.shop import Shop


@pytest.fixture
def shop(db, clock):
    cache.clear()
    return Shop()
