"""The demo is played through day by day, so that every history carries the day on which the thing happened.

A story is a generator. `yield day` waits until that day, and nothing is done before its first `yield`.
"""

import gc
import heapq
from collections.abc import Iterator
from datetime import UTC, date, datetime, time

import time_machine
from django.utils import timezone

Story = Iterator[date]
WORKING_HOUR = time(16, tzinfo=UTC)  # It is morning or noon in each sample utility.


def together(*stories: Story) -> Story:
    """One story of them all. Of those that wait for the same day, the first goes first."""
    waiting = [(date.min, position, story) for position, story in enumerate(stories)]
    while waiting:
        day, position, story = heapq.heappop(waiting)
        yield day
        if next_day := next(story, None):
            heapq.heappush(waiting, (next_day, position, story))


def play(story: Story, *, until: datetime) -> None:
    """The clock only goes forward, and a day that has not come is played at `until`."""
    gc.freeze()  # Or the collector spends a tenth of the time looking through Django's own objects.
    with time_machine.travel(0) as clock:
        for day in story:
            moment = min(datetime.combine(day, WORKING_HOUR), until)
            if moment > timezone.now():
                clock.move_to(moment.timestamp())
