"""Once its slips are mended, a story ends as the same story does when it is told without them."""

import pytest
from django.core.cache import cache
from django.db import transaction

from tests.programs.amendments.tellings import HAPPENINGS, HurriedTelling, Telling
from tests.world import TODAY

LENGTH = 45


def told(kind, seed, clock):
    cache.clear()
    clock.move_to(f"{TODAY} 12:00")
    with transaction.atomic():
        telling = kind(seed, clock)
        ending = telling.tell(LENGTH)
        transaction.set_rollback(True)
    return telling, ending


@pytest.mark.parametrize("seed", [1, *(pytest.param(seed, marks=pytest.mark.thorough) for seed in range(2, 9))])
def test_slips_that_are_mended_leave_no_mark(db, clock, seed):
    _, plain_ending = told(Telling, seed, clock)
    hurried, ending = told(HurriedTelling, seed, clock)
    assert ending == plain_ending
    assert len(hurried.slips) >= 10
    assert len(hurried.happened) >= len(HAPPENINGS) - 1
