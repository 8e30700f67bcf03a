"""Time zones, and the way from a local clock to UTC across daylight saving."""

import re
from collections import Counter
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import lru_cache
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np

from metering.readers.findings import Findings
from programs.rules.periods import DAY, HOUR, Ints, Mask

_REGIONS = {
    "eastern": ("E", -5, "America/New_York"),
    "central": ("C", -6, "America/Chicago"),
    "mountain": ("M", -7, "America/Denver"),
    "pacific": ("P", -8, "America/Los_Angeles"),
}
_ABBREVIATIONS = {"Z": 0, "UTC": 0, "GMT": 0, "AKST": -9, "AKDT": -8, "HST": -10}
_ABBREVIATIONS |= {f"{letter}ST": hours for letter, hours, _ in _REGIONS.values()}
_ABBREVIATIONS |= {f"{letter}DT": hours + 1 for letter, hours, _ in _REGIONS.values()}
CHOICES = {
    **{name: f"{region.title()} time, with daylight saving" for region, (_, _, name) in _REGIONS.items()},
    "America/Phoenix": "Arizona time",
    "America/Anchorage": "Alaska time",
    "Pacific/Honolulu": "Hawaii time",
    "UTC": "UTC (GMT)",
    **{f"UTC{hours}": f"{region.title()} Standard Time all year" for region, (_, hours, _) in _REGIONS.items()},
}


def offset_of(text: str) -> int | None:
    """Seconds east of UTC for `Z`, `-06:00`, `UTC-6` or `CST`."""
    text = text.strip().upper()
    if text in _ABBREVIATIONS:
        return _ABBREVIATIONS[text] * HOUR
    found = re.fullmatch(r"(?:UTC|GMT)?\s*([-+])(\d\d?)(?::?([0-5]\d))?(?:\s+[A-Z]{3,4})?", text)
    if not found or int(found[2]) > 14:
        return None
    return (int(found[2]) * HOUR + int(found[3] or 0) * 60) * (-1 if found[1] == "-" else 1)


def zone_named(name: str) -> tzinfo | None:
    if (offset := offset_of(name)) is not None:
        return timezone(timedelta(seconds=offset))
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        return None


def zone_stated(text: str) -> tzinfo | None:
    """The zone that a heading or a title states beyond doubt. "CST" does not: people use it all year."""
    lower = re.sub("[\u2212–]", "-", text.lower())
    if found := re.search(r"(?:america|pacific|us)/[a-z_]+", lower):
        return zone_named(found[0].title().replace("Us/", "US/"))
    if found := re.search(r"(?:utc|gmt)\s*[-+]\d\d?(?::?\d\d)?", lower):
        # Windows names a zone by its winter offset: "(UTC-06:00) Central Time".
        return None if re.search(rf"{'|'.join(_REGIONS)}|\b[ecmp]dt\b|daylight|dst", lower) else zone_named(found[0])
    for region, (letter, _, name) in _REGIONS.items():
        if re.search(rf"(?<![a-z])({letter.lower()}pt|{region} prevailing)(?![a-z])", lower):
            return ZoneInfo(name)
    joined = r"(?<![a-z])(utc|gmt)(?![a-z])|^(utc|gmt)|(time|stamp|start|end|ending)(utc|gmt)$"
    return UTC if re.search(joined, lower) and "local" not in lower else None


def ask_zone(
    findings: Findings, prompt: str = "The file does not state its time zone. Which clock are its times on?"
) -> tzinfo | None:
    if (asked := findings.questions.get("timezone")) and asked.answer:
        return zone_named(asked.answer)
    given = findings.options.get("timezone", "")
    choices = CHOICES | ({given: given} if given and zone_named(given) else {})
    answer = findings.ask("timezone", prompt, choices)
    return zone_named(answer) if answer else None


@lru_cache(maxsize=8192)
def _offset(wall: int, zone: tzinfo, fold: int) -> int:
    local = (datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=wall)).replace(tzinfo=zone, fold=fold)
    return int((local.utcoffset() or timedelta()).total_seconds())


def day_offsets(days: Ints, zone: tzinfo) -> tuple[Ints, Ints]:
    """The UTC offset as each day begins and as it ends. Days count from 1970."""
    changes = np.flatnonzero(np.diff(days, prepend=-1))  # A day's rows mostly stand together, which spares a sort.
    distinct, place = np.unique(days[changes], return_inverse=True)
    where = np.repeat(place, np.diff(changes, append=len(days)))
    pairs = [(_offset(day * DAY, zone, 0), _offset((day + 1) * DAY, zone, 0)) for day in distinct.tolist()]
    table = np.array(pairs, dtype=np.int64).reshape(-1, 2)
    return table[where, 0], table[where, 1]


def to_utc(walls: Ints, zone: tzinfo) -> tuple[Ints, Mask]:
    """Unix times for local clock times in file order, and which of them the clock skips.

    A time that the clock shows twice is taken in order of appearance, whichever way the file runs.
    """
    first, last = day_offsets(walls // DAY, zone)
    instants, skipped = walls - first, np.zeros(len(walls), dtype=bool)
    changing = np.flatnonzero(first != last).tolist()
    newest_first = len(walls) > 1 and np.median(np.diff(walls)) < 0
    seen: Counter[int] = Counter()
    for row in reversed(changing) if newest_first else changing:
        wall = int(walls[row])
        before, after = _offset(wall, zone, 0), _offset(wall, zone, 1)
        skipped[row] = before < after
        instants[row] = wall - (after if seen[wall] % 2 else before)
        seen[wall] += 1
    return instants, skipped


def on_the_new_clock(walls: Ints, seconds: int, zone: tzinfo) -> Ints:
    """Some systems stamp the first interval after a clock change on the old clock, as 02:00 in either season.

    That shows in the row after it, which is on the new clock.
    """
    first, last = day_offsets(walls // DAY, zone)
    onward = -1 if len(walls) > 1 and np.median(np.diff(walls)) < 0 else 1
    mended = walls.copy()
    for row in np.flatnonzero(first != last).tolist():
        wall, shift = int(walls[row]), int(last[row] - first[row])
        if not 0 <= row + onward < len(walls) or walls[row + onward] != wall + shift + seconds:
            continue
        instant = wall - int(first[row])
        offsets = [datetime.fromtimestamp(at, zone).utcoffset() for at in (instant - 1, instant)]
        if offsets[0] != offsets[1]:
            mended[row] += shift
    return mended


def starts_from_ends(walls: Ints, seconds: int, zone: tzinfo) -> tuple[Ints, Mask]:
    """Interval starts for local end stamps.

    The hour before a clock change is stamped either on the old clock or on the new. Both are common, and
    only one of them gives an unbroken run of intervals.
    """
    on_old_clock = to_utc(walls - seconds, zone)
    ends, skipped = to_utc(walls, zone)

    def faults(reading: tuple[Ints, Mask]) -> int:
        return int(reading[1].sum() + (np.diff(np.sort(reading[0][~reading[1]])) != seconds).sum())

    return min(on_old_clock, (ends - seconds, skipped), key=faults)


def starts_from_hours(days: Ints, endings: Ints, repeats: Mask, filled: Mask, zone: tzinfo) -> tuple[Ints, Mask]:
    """Interval starts for a day and an hour-ending, and which of those hours do not exist.

    On a 23- or 25-hour day some files count the hours (1 to 23, 1 to 25) and others follow the clock
    (no 3, or 2 twice). `repeats` marks labels such as `2*`, and `filled` the rows that hold a value.
    """
    first, last = day_offsets(days, zone)
    position = endings - 1
    length = 24 + (first - last) // HOUR
    for day in np.unique(days[first != last]).tolist():
        rows = np.flatnonzero(days == day)
        used = set(endings[rows][filled[rows]].tolist())
        if length[rows[0]] == 23:
            listed = set(endings[rows].tolist())
            if 24 in used or not {2, 3} <= (used if 24 in listed else listed):
                absent = 2 if 3 in used and 2 not in used and 1 in used else 3
                position[rows] = np.where(endings[rows] == absent, -1, position[rows] - (endings[rows] > absent))
        else:
            position[rows] = _long_day(endings[rows].tolist(), repeats[rows].tolist(), 25 in used)
    absent_hours = (position < 0) | (position >= length) | (repeats & (length != 25))
    return days * DAY - first + position * HOUR, absent_hours


def _long_day(endings: list[int], repeats: list[bool], has_25: bool) -> list[int]:
    if has_25:
        at = endings.index(25)
        if {2, 3} != set(endings[max(at - 1, 0) : at + 2]) - {25}:
            return [ending - 1 for ending in endings]
        repeats = [ending == 25 for ending in endings]  # Hour 25 stands where the repeated hour falls.
    if not any(repeats):
        twos = [row for row, ending in enumerate(endings) if ending == 2]
        second = twos[1::2] if endings[0] <= endings[-1] else twos[-2::-2]
        repeats = [row in second for row in range(len(endings))]
    return [2 if repeat else ending - (ending <= 2) for ending, repeat in zip(endings, repeats, strict=True)]
