"""A provider's hourly MW. The meter reader does the reading, and this holds it to section VII."""

from collections.abc import Sequence
from datetime import UTC
from functools import partial
from typing import Any

import numpy as np

from metering.readers.files.unpacking import Named
from metering.readers.findings import MOST_LISTED, Findings
from metering.readers.intervals import checks, summary
from metering.readers.intervals.columns.tracks import MAIN
from metering.readers.intervals.readings import Readings
from metering.readers.intervals.series import GENERATION, read_series
from metering.readers.intervals.zones import zone_named
from programs.rules.exact import kilo, number

WH_PER_MWH = 10**6
MOST_MW = 10_000


def read_hours(named: Sequence[Named], findings: Findings, *, whole_mw: bool) -> Readings | None:
    findings.options = {"readings": "interval", **findings.options}  # A schedule can ramp up all day.
    if not (hours := read_series(named, GENERATION, findings).get(MAIN)):
        return None
    if hours.minutes != 60:
        findings.fail(None, f"The file has {hours.minutes}-minute intervals. Send one value for each hour.")
    faults = {"is negative": hours.values < 0, "is too large to be real": hours.values > MOST_MW * WH_PER_MWH}
    faults["is not a whole number of MW (7.8)"] = (hours.values % WH_PER_MWH != 0) & whole_mw
    for fault, found in faults.items():
        for slot in np.flatnonzero(found)[:MOST_LISTED].tolist():
            findings.error(int(hours.lines[slot]), f"{number(kilo(int(hours.values[slot])) / 1000, 6)} MW {fault}.")
    return hours


def check(named: Sequence[Named], findings: Findings, *, whole_mw: bool) -> dict[str, Any]:
    if not (hours := read_hours(named, findings, whole_mw=whole_mw)):
        return {}
    zone = zone_named(findings.options.get("timezone", "UTC")) or UTC
    for first, end in checks.runs(~hours.present):
        when = summary.span_label(hours.at(first), hours.at(end), 60, zone)
        findings.error(int(hours.lines[first]) or None, f"There is no value for {when}. Give every hour, even at 0 MW.")
    return summary.figures({MAIN: hours}, GENERATION)


CHECKS = {"gsp-schedule": partial(check, whole_mw=True), "gsp-tags": partial(check, whole_mw=False)}
