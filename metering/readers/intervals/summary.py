"""What `check-file` and the preview say about a series."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import UTC, datetime, tzinfo
from fractions import Fraction
from typing import Any

import numpy as np

from metering.readers.files.unpacking import Named
from metering.readers.findings import Findings
from metering.readers.intervals import checks
from metering.readers.intervals.checks import LABELS, Flag
from metering.readers.intervals.columns.tracks import MAIN, REACTIVE, RECEIVED
from metering.readers.intervals.readings import Readings
from metering.readers.intervals.rows.timing import DAILY
from metering.readers.intervals.series import LOAD, PRICE, read_series
from metering.readers.intervals.units import PRICE_PLACES
from metering.readers.intervals.zones import zone_named
from programs.rules.exact import count_of, fixed, kilo, number
from programs.rules.periods import Month, midnight, moment_label

MOST_OF_A_KIND = 40


def per_mwh(stored: int | Fraction) -> Fraction:
    return Fraction(stored, 10**PRICE_PLACES)


def month_at(instant: int, zone: tzinfo) -> Month:
    return Month.of(datetime.fromtimestamp(instant, zone))


def months(readings: Readings, zone: tzinfo) -> Iterator[tuple[Month, int, int]]:
    """Each month that the readings touch, with its first slot and its length. The slots may overhang."""
    zone = UTC if readings.minutes == DAILY else zone
    first, last = (month_at(at, zone) for at in (readings.start, readings.end - 1))
    for month in first.through(last):
        start, end = midnight(month.first_day, zone), midnight(month.period.end, zone)
        yield (month, (start - readings.start) // (readings.minutes * 60), (end - start) // (readings.minutes * 60))


def span_label(start: int, end: int, minutes: int, zone: tzinfo) -> str:
    if minutes == DAILY:
        first, last = moment_label(start, UTC)[:10], moment_label(end - 1, UTC)[:10]
        return first if first == last else f"{first} to {last}"
    return f"{moment_label(start, zone)} to {moment_label(end, zone)}"


def flag_readings(
    readings: Readings, kind: str, zone: tzinfo, findings: Findings, nameplate_w: int | None = None
) -> None:
    """Warns of every gap and doubtful reading, with its time."""
    found = {Flag.MISSING: ~readings.present}
    for _, first, size in months(readings, zone) if kind != PRICE else ():
        part = slice(max(first, 0), first + size)
        cautions = checks.suspect_readings(
            readings.values[part], readings.present[part], readings.minutes, load=kind == LOAD, nameplate_w=nameplate_w
        )
        for flag, mask in cautions.items():
            found.setdefault(flag, np.zeros(len(readings.values), dtype=bool))[part] = mask
    for flag in sorted(found, reverse=True):
        stretches = list(checks.runs(found[flag]))
        for first, end in stretches[:MOST_OF_A_KIND]:
            when = span_label(readings.at(first), readings.at(end), readings.minutes, zone)
            if flag == Flag.MISSING:
                what = f"{count_of(end - first, 'day' if readings.minutes == DAILY else 'interval')} missing"
            else:
                what = f"{number(kilo(int(max(readings.values[first:end], key=abs))) * 60 / readings.minutes)} kW"
            findings.warn(int(readings.lines[first]) or None, f"{LABELS[flag]}: {what}, {when}.")
        if len(stretches) > MOST_OF_A_KIND:
            findings.warn(None, f"{LABELS[flag]}: {len(stretches) - MOST_OF_A_KIND:,} more like these.")


def iso(instant: int) -> str:
    return datetime.fromtimestamp(instant, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def peak_slot(readings: Readings) -> int:
    slots = np.flatnonzero(readings.present)
    return int(slots[readings.values[slots].argmax()])


def figures(channels: Mapping[str, Readings], kind: str) -> dict[str, Any]:
    main = channels[MAIN]
    slots = np.flatnonzero(main.present)
    total, peak = int(main.values.sum()), peak_slot(main)
    result: dict[str, Any] = {
        "intervals": len(slots),
        "minutes": main.minutes,
        "start": iso(main.start),
        "end": iso(main.end),
        "missing": len(main.values) - len(slots),
    }
    if kind == PRICE:
        result["mean_per_mwh"] = fixed(per_mwh(Fraction(total, len(slots))), 4)
        result["min_per_mwh"] = fixed(per_mwh(int(main.values[slots].min())), 4)
        result["max_per_mwh"] = fixed(per_mwh(int(main.values[peak])), 4)
        if main.minutes == DAILY:
            result["days"] = {iso(main.at(n))[:10]: fixed(per_mwh(int(main.values[n])), 4) for n in slots.tolist()}
        return result
    result["total_kwh"] = fixed(kilo(total), 3)
    result["peak_kw"] = fixed(kilo(int(main.values[peak])) * 60 / main.minutes, 3)
    result["peak_start"] = iso(main.at(peak))
    result["estimated"] = int(main.estimates.sum())
    if RECEIVED in channels:
        result["received_kwh"] = fixed(kilo(int(channels[RECEIVED].values.sum())), 3)
    if REACTIVE in channels:
        result["reactive_kvarh"] = fixed(kilo(int(channels[REACTIVE].values.sum())), 3)
    return result


def check(named: Sequence[Named], findings: Findings, *, kind: str) -> dict[str, Any]:
    if not (channels := read_series(named, kind, findings)):
        return {}
    flag_readings(channels[MAIN], kind, zone_named(findings.options.get("timezone", "UTC")) or UTC, findings)
    return figures(channels, kind)
