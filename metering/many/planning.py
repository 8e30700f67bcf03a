"""What storing a file of many meters would do: which are matched, held back or missing, and their new versions."""

import base64
import json
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import combinations
from typing import IO, Any, BinaryIO

import numpy as np

from metering import operations, queries
from metering.many import joining
from metering.many.directory import Directory, Placement
from metering.many.kind import holds_the_doubtful
from metering.models import Series, SeriesMonth
from metering.months import MonthData, merge, pack
from metering.readers.findings import Findings
from metering.readers.intervals import summary
from metering.readers.intervals.checks import SUSPECT_FLAGS, Flag
from metering.readers.intervals.columns.tracks import MAIN
from metering.readers.intervals.meters import MeterRead
from metering.uploads import plausibility
from programs.errors import Refused
from programs.models import Utility
from programs.rules.exact import count_of
from programs.rules.periods import Month

SERIES_A_BATCH = 100

Months = dict[tuple[str, Month], MonthData]  # By channel and month.
OnFile = dict[tuple[str, Month], SeriesMonth]


@dataclass
class Row:
    """A meter as the preview lists it."""

    meter: MeterRead
    places: list[Placement] = field(default_factory=list)
    why_held: str = ""
    remark: str = ""
    is_unknown: bool = False
    unplaced: int | None = None  # Readings other than zero that no place has taken yet.

    @property
    def is_left(self) -> bool:
        """Whether there is something to come back to."""
        return bool(self.why_held or self.is_unknown or self.unplaced)


@dataclass
class Plan:
    rows: list[Row]
    added: int = 0
    replaced: int = 0
    edits_replaced: int = 0
    missing: list[Series] = field(default_factory=list)


def encoded(fields: dict[str, Any]) -> dict[str, Any]:
    return {name: base64.b64encode(value).decode() if "packed" in name else value for name, value in fields.items()}


def decoded(fields: dict[str, Any]) -> dict[str, Any]:
    return {name: base64.b64decode(value) if "packed" in name else value for name, value in fields.items()}


class Planner:
    """Writes a line of JSON to `prepared` for each month of each channel, so that storing is only inserting."""

    def __init__(self, utility: Utility, written: BinaryIO, prepared: IO[bytes], findings: Findings) -> None:
        self.zone, self.written, self.prepared, self.findings = utility.zone, written, prepared, findings
        self.utility, self.directory = utility, Directory(utility)

    def plan(self, meters: Sequence[MeterRead]) -> Plan:
        plan = Plan([self._match(meter) for meter in meters])
        by_series: dict[Series, list[tuple[Row, Placement]]] = defaultdict(list)
        for row in plan.rows:
            for placement in row.places if not row.why_held else ():
                by_series[placement.series].append((row, placement))
        series = sorted(by_series, key=lambda one: one.pk)
        for done in range(0, len(series), SERIES_A_BATCH):
            self.findings.on_progress(done, len(series))
            self._plan_some({one: by_series[one] for one in series[done : done + SERIES_A_BATCH]}, plan)
        plan.missing = list(self._missing(plan))
        return plan

    def _match(self, meter: MeterRead) -> Row:
        row = Row(meter, why_held=" ".join(_with_line(fault.line, fault.message) for fault in meter.faults))
        try:
            row.places = self.directory.find(meter.id, meter.title)
        except Refused as refusal:
            row.why_held = str(refusal)
        row.is_unknown = not (row.places or row.why_held)
        return row

    def _plan_some(self, batch: dict[Series, list[tuple[Row, Placement]]], plan: Plan) -> None:
        usual = plausibility.usual_kw(list(batch))
        stored = SeriesMonth.objects.filter(current=True, series__in=list(batch), month__gte=self._first_month(batch))
        has_months = set(stored.values_list("series", flat=True))
        for series, sources in batch.items():
            rows = [row for row, _ in sources]
            if any(one.days_shared_with(other) > 1 for (_, one), (_, other) in combinations(sources, 2)):
                why = f"The file has {' and '.join(row.meter.id for row in rows)} for {series}, on the same days."
                _hold(rows, why)
                continue
            months, only_cancel = self._months(series, sources)
            own = [data for (channel, _), data in months.items() if channel == MAIN]
            if (caution := plausibility.about_the_average(own, usual[series.pk])) and holds_the_doubtful(self.findings):
                _hold(rows, caution)
                continue
            on_file = _on_file(series, months) if series.pk in has_months else {}
            remark = " ".join(filter(None, [caution, self._write(series, months, on_file, only_cancel, plan)]))
            for row in rows:
                row.remark = remark

    def _first_month(self, batch: dict[Series, list[tuple[Row, Placement]]]) -> Month:
        return summary.month_at(min(row.meter.start for sources in batch.values() for row, _ in sources), self.zone)

    def _months(self, series: Series, sources: list[tuple[Row, Placement]]) -> tuple[Months, set[str]]:
        """With the channels that only cancel what is on file."""
        parts, only_cancel = defaultdict(list), set()
        for row, placement in sources:
            is_change = placement in self.directory.changes and len(sources) == 1
            whole = joining.placed(row.meter.channels(self.written), Placement(series), self.zone, changed_alone=False)
            channels = joining.placed(whole, placement, self.zone, changed_alone=is_change)
            row.unplaced = (_counting(whole) if row.unplaced is None else row.unplaced) - _counting(channels)
            for channel, months, cancels in operations.arriving(series, channels):
                only_cancel |= {channel} if cancels else set()
                for data in months:
                    parts[channel, data.month].append(data)
        return {place: joining.added(found) for place, found in parts.items()}, only_cancel

    def _write(self, series: Series, months: Months, on_file: OnFile, only_cancel: set[str], plan: Plan) -> str:
        """Says what is flagged in the months as they would then be."""
        gaps = flagged = 0
        for (channel, month), new in months.items():
            before = on_file.get((channel, month))
            if not before and channel in only_cancel:
                continue
            merged = merge(before.data(self.zone) if before else None, new)
            line: dict[str, Any] = {"series": series.pk, "channel": channel, "month": str(month)}
            data = operations.with_checks(series, merged.data)
            if merged.added or merged.replaced:
                line["version"] = encoded(operations.version_fields(data))
            if before:
                arrival = {"minutes": new.minutes, "packed_values": pack(new.values), "packed_flags": pack(new.flags)}
                line |= {"before": before.pk, "arrival": encoded(arrival)}
            self.prepared.write(json.dumps(line).encode() + b"\n")
            if channel == MAIN:
                plan.added += merged.added
                plan.replaced += merged.replaced
                plan.edits_replaced += merged.edits_replaced
                gaps += _gaps_between(new, data)
                flagged += int((data.unresolved(SUSPECT_FLAGS) & new.present).sum())
        found = [count_of(gaps, "interval") + " missing"] if gaps else []
        found += [count_of(flagged, "reading") + " flagged"] if flagged else []
        return f"{', and '.join(found)}." if found else ""

    def _missing(self, plan: Plan) -> Iterator[Series]:
        """In service in the month that most of the file is about, not in the file, and with nothing for that month."""
        starts = sorted((row.meter.start + row.meter.end) // 2 for row in plan.rows if not row.meter.faults)
        month = summary.month_at(starts[len(starts) // 2], self.zone)
        listed = {placement.series.pk for row in plan.rows for placement in row.places}
        supplied = set(queries.supplied(self.utility, month).values_list("pk", flat=True))
        for pk, series in self.directory.series.items():
            if pk not in listed and pk not in supplied and series.expected_in(month).days:
                yield series


def _on_file(series: Series, months: Months) -> OnFile:
    rows = series.months.filter(current=True, month__in={month for _, month in months})
    return {(row.channel, row.month): row for row in rows}


def _with_line(line: int | None, message: str) -> str:
    return f"Line {line:,}: {message}" if line else message


def _hold(rows: Sequence[Row], why: str) -> None:
    for row in rows:
        row.why_held = why


def _counting(channels: joining.Channels) -> int:
    return sum(int(np.count_nonzero(readings.values)) for readings in channels.values())


def _gaps_between(new: MonthData, merged: MonthData) -> int:
    """Those from the file's first reading to its last. A file may well stop before the month does."""
    if new.minutes != merged.minutes:
        return 0
    slots = new.present.nonzero()[0]
    return int(merged.unresolved(Flag.MISSING)[slots[0] : slots[-1]].sum())
