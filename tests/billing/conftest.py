import pytest

from tests.billing.ledger.office import Office


@pytest.fixture
def office(db, clock):
    return Office()
