import pytest

from tests.billing.books.office import Office


@pytest.fixture
def office(db, clock):
    return Office()
