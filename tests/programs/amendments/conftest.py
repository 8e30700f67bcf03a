from copy import deepcopy

import pytest

from billing.models import Bill
from tests import crowd
from tests.world import TODAY, Wholesale


@pytest.fixture(scope="module")
def built_books(build_once):
    def build():
        desk = Wholesale()
        crowd.one_of_each(desk)
        desk.compute()
        for draft in Bill.objects.all():
            desk.step(draft, "issue", desk.billing, on=TODAY)
        desk.catch_up()
        return desk

    return build_once(build)


@pytest.fixture
def books(built_books, db, clock):
    """An account in each program, with June issued."""
    return deepcopy(built_books)
