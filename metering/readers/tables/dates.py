"""Dates and times of day as files spell them."""

import calendar
import re
from collections.abc import Mapping
from datetime import UTC, date, datetime, timedelta
from functools import lru_cache

from metering.readers.findings import Findings, Stop, quoted
from metering.readers.intervals.zones import offset_of
from programs.rules.periods import FIRST_YEAR, HOUR, LAST_YEAR, Month

_STAMP = re.compile(
    r"'?(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+)?"
    r"(\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](?:\d{4}|\d\d)"
    r"|\d\d?[- ]?[a-z]{3,9}\.?[- ,]*(?:\d{4}|\d\d)|[a-z]{3,9}\.?\s+\d\d?(?:st|nd|rd|th)?,?\s+\d{4}"
    r"|(?:19|20)\d\d[01]\d[0-3]\d)(?:(?:T|[\s,_:@-]+(?:at\s+)?)(\d.*))?",
    re.IGNORECASE,
)
_TIME = re.compile(
    r"(\d\d?)(?:[:.]?(\d\d)(?::?(\d\d)(?:[.,]\d+)?)?)?\s*(?:([ap])\.?\s?m\.?)?\s*\(?([a-z+-][^)]*)?\)?", re.IGNORECASE
)
_SERIAL = re.compile(r"[1-7]\d{4}([.,]\d+)?")
_MONTHS = [name.lower() for name in calendar.month_name[1:]]
_SPREADSHEET_DAY_ZERO = datetime(1899, 12, 30, tzinfo=UTC)
ORDERS = {"mdy": "Month first: 3/4/2024 is March 4", "dmy": "Day first: 3/4/2024 is April 3"}


@lru_cache(maxsize=4096)
def _is_date(text: str) -> bool:
    found = _STAMP.fullmatch(text)
    return bool(found and found[1] == text)


def split_stamp(text: str, *, numeric: bool = True) -> tuple[str, str] | None:
    """A cell's date and time of day, still as text. `numeric` allows spreadsheet and Unix times."""
    if text[10:11] in (" ", "T") and text[11:12].isdigit() and _is_date(text[:10]):  # The usual case, and quick.
        return text[:10], text[11:]
    if found := _STAMP.fullmatch(text):
        return found[1], found[2] or ""
    if numeric and _SERIAL.fullmatch(text):
        moment = _SPREADSHEET_DAY_ZERO + timedelta(minutes=round(float(text.replace(",", ".")) * 1440))
        return f"{moment:%Y-%m-%d}", "" if text.isdigit() else f"{moment:%H:%M}"
    if numeric and (found := re.fullmatch(r"(20\d\d[01]\d[0-3]\d)(\d\d|\d{4}|\d{6})", text)):
        return found[1], found[2]
    if numeric and re.fullmatch(r"1\d{9}(000)?", text):
        moment = datetime.fromtimestamp(int(text[:10]), UTC)
        return f"{moment:%Y-%m-%d}", f"{moment:%H:%M:%S}Z"
    return None


@lru_cache(maxsize=8192)
def read_time(text: str) -> tuple[int, int | None] | None:
    """Seconds into the day, up to 24:00, and the UTC offset if the text gives one."""
    if re.fullmatch(r"0[.,]\d{3,}|0[.,](5|25|75)", text):  # A spreadsheet's fraction of a day.
        return round(float(text.replace(",", ".")) * 1440) * 60, None
    if not (found := _TIME.fullmatch(text.removesuffix(" DST") or "0")):  # ERCOT marks the repeated hour so.
        return None
    hour, minute, second = (int(part or 0) for part in found.group(1, 2, 3))
    if found[4]:
        if not 1 <= hour <= 12:
            return None
        hour = hour % 12 + (12 if found[4].lower() == "p" else 0)
    seconds = hour * HOUR + minute * 60 + second
    offset = offset_of(found[5]) if found[5] else None
    if minute > 59 or second > 59 or seconds > 24 * HOUR or (found[5] and offset is None):
        return None
    return seconds, offset


@lru_cache(maxsize=8192)
def _read_date(text: str, order: str) -> date | None:
    parts = re.findall(r"\d+|[a-z]{3,}", text.lower())
    names = [part for part in parts if part.isalpha()]
    numbers = [part for part in parts if part.isdigit()]
    try:
        if names:
            month = next(n for n, name in enumerate(_MONTHS, 1) if name.startswith(names[0]))
            day, year = map(int, numbers)
        elif len(numbers) == 1:
            year, month, day = int(text[:4]), int(text[4:6]), int(text[6:])
        elif len(numbers[0]) == 4:
            year, month, day = map(int, numbers)
        else:
            first, second, year = map(int, numbers)
            month, day = (first, second) if order == "mdy" else (second, first)
        if year < 100 and all(len(number) <= 2 for number in numbers):  # 24 is 2024, and 0024 is not.
            year += 2000 if year < 69 else 1900
        return date(year, month, day) if FIRST_YEAR <= year <= LAST_YEAR else None
    except (ValueError, StopIteration):
        return None


def read_month(text: str) -> Month | None:
    """From `2019-04`, `201904`, `4/2019`, `April 2019` or `Apr-19`."""
    year_last = re.fullmatch(r"([A-Za-z]{3,9}|\d\d?(?=[./ -]+\d{4}))[./, -]+((?:19|20)?\d\d)", text)
    year_first = re.fullmatch(r"((?:19|20)\d\d)(?:[-/.](\d\d?)|(\d\d))", text)
    if year_last:
        month, year = year_last[1].lower(), f"20{year_last[2]}"[-4:]
    elif year_first:
        month, year = year_first[2] or year_first[3], year_first[1]
    else:
        return None
    number = (
        int(month) if month.isdigit() else next((n for n, name in enumerate(_MONTHS, 1) if name.startswith(month)), 0)
    )
    return Month(int(year), number) if 1 <= number <= 12 else None


def means_never(text: str) -> bool:
    """How billing systems write a date that is not set: the last one that they can hold, or the first."""
    return bool(re.search(r"(?<![\d.:])(9999|0001)(?!\d)|^29584\d\d(\.\d+)?$", text))


def read_dates(
    cells: Mapping[str, int], column: str, findings: Findings, *, consecutive: bool = False, order: str = ""
) -> dict[str, date]:
    """Reads distinct dates, each given with its first line. All of them share one order of day and month.

    With `consecutive`, as in interval data, an order that makes the days follow one another settles it.
    """
    readings = {name: {text: _read_date(text, name) for text in cells} for name in ORDERS}
    failures = {name: sum(day is None for day in days.values()) for name, days in readings.items()}
    if readings["mdy"] == readings["dmy"] or failures["mdy"] != failures["dmy"]:
        order = min(failures, key=lambda name: failures[name])
        if failures["mdy"] != failures["dmy"]:
            findings.date_orders.add(order)
    elif not order:
        spans = {name: _adjacent(days) for name, days in readings.items()}
        monthly = all(day and day.day == 1 for day in readings["mdy"].values())  # 1/1, 2/1 and 3/1 may be months.
        if (
            consecutive
            and min(spans.values()) == 0 < max(spans.values())
            and not (monthly or "date-order" in findings.options)
        ):
            order = max(spans, key=lambda name: spans[name])
        else:
            example = next(text for text in cells if readings["mdy"][text] != readings["dmy"][text])
            prompt = f"{quoted(example)} on line {cells[example]} can be read two ways. Which comes first?"
            if not (order := findings.ask("date-order", prompt, ORDERS) or ""):
                raise Stop
    findings.date_order_used = order
    for text, day in readings[order].items():
        if day is None:
            other = readings["dmy" if order == "mdy" else "mdy"][text]
            why = "has its day and month the other way around from the rest" if other else "is not a real date"
            findings.error(cells[text], f"{quoted(text)} {why}.", column)
    return {text: day for text, day in readings[order].items() if day}


def _adjacent(days: Mapping[str, date | None]) -> int:
    known = {day for day in days.values() if day}
    return sum(day + timedelta(days=1) in known for day in known)
