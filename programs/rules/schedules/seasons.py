"""Months and weekdays as people write them: `Nov-Apr, Jul` and `Mon-Fri`."""

import calendar
import re
from collections.abc import Collection, Sequence
from functools import cache, lru_cache


def _parse_cycle(text: str, names: Sequence[str], first: int, example: str) -> frozenset[int]:
    """Reads `May-Oct` or `Nov-Apr, Jul`. A range may wrap; blank means all."""

    def index(word: str) -> int:
        matches = [i for i, name in enumerate(names) if len(word) >= 3 and name.lower().startswith(word)]
        if not matches:
            raise ValueError(f"'{word}' is not understood. Write it like {example}.")
        return matches[0]

    chosen = set() if text.strip() else set(range(len(names)))
    for part in filter(str.strip, text.lower().split(",")):
        ends = [index(word.strip()) for word in re.split(r"-|–|\bto\b", part, maxsplit=1)]
        chosen |= {(ends[0] + step) % len(names) for step in range((ends[-1] - ends[0]) % len(names) + 1)}
    return frozenset(i + first for i in chosen)


@lru_cache(maxsize=4096)
def parse_season(text: str) -> frozenset[int]:
    return _parse_cycle(text, calendar.month_name[1:], 1, "May-Oct or Nov-Feb, Apr")


@lru_cache(maxsize=256)
def parse_weekdays(text: str) -> frozenset[int]:
    return _parse_cycle(text, calendar.day_name[:], 0, "Mon-Fri or Sat, Sun")


def _cycle_text(chosen: Collection[int], names: Sequence[str], first: int) -> str:
    """What `_parse_cycle` reads back."""
    places = {number - first for number in chosen}
    spans = []
    for start in sorted(place for place in places if (place - 1) % len(names) not in places):
        end = start
        while (end + 1) % len(names) in places:
            end = (end + 1) % len(names)
        spans.append(names[start] if start == end else f"{names[start]}-{names[end]}")
    return ", ".join(spans)


def season_text(months: Collection[int]) -> str:
    return _season_text(frozenset(months))


@cache
def _season_text(months: frozenset[int]) -> str:
    return _cycle_text(months, calendar.month_abbr[1:], 1)


def weekdays_text(weekdays: Collection[int]) -> str:
    return _cycle_text(weekdays, calendar.day_abbr[:], 0)
