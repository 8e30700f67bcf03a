"""Green Button (NAESB ESPI) feeds: their usage points, and the channels of each."""

from collections import defaultdict
from dataclasses import dataclass, replace
from decimal import Decimal

import numpy as np

from metering.readers import tally
from metering.readers.files.unpacking import File
from metering.readers.findings import Findings
from metering.readers.intervals import registers, units
from metering.readers.intervals.columns.tracks import MAIN, REACTIVE, RECEIVED, choose_channels
from metering.readers.intervals.formats import espi
from metering.readers.intervals.formats.espi import Feed, Intervals
from metering.readers.intervals.readings import Part, unsigned
from metering.readers.intervals.rows.timing import MINUTES
from metering.readers.tables.headers import unit_in

__all__ = ["Feed", "Stream", "parts_of", "read", "usage_points"]

_UNITS = {"72": "Wh", "38": "W"}
_VARH = "73"
_FLOWS = {"1": "Delivered", "19": "Received", "4": "Net"}
_ELECTRICITY = {"0", "1", "2"}  # CommodityKind: none, secondary metered, primary metered.
_RUNNING = {"2", "3", "9"}  # AccumulationKind: continuous cumulative, cumulative, summation.


@dataclass
class Stream:
    """One meter reading's intervals, with the fields of the ReadingType that it links to."""

    point: str  # Its usage point's ID.
    title: str
    kind: dict[str, str]
    intervals: Intervals
    fate: str = tally.OTHER_ROWS

    @property
    def is_electricity(self) -> bool:
        service = self.kind.get("service", "0").lower()
        return self.kind.get("commodity", "1") in _ELECTRICITY and service[:5] in ("0", "elect")

    @property
    def seconds(self) -> int:
        stated = self.kind.get("intervalLength") or self.kind.get("secondsPerInterval", "")
        if seconds := self.intervals.durations[0] or (int(stated) if stated.isdecimal() else 0):
            return seconds
        steps = np.diff(np.unique(self.intervals.starts))
        return int(steps.min()) if len(steps) else 0

    @property
    def unit(self) -> str | None:
        """Empty if the feed states none, and None for one that is not energy or power."""
        if "uom" in self.kind:
            return _UNITS.get(self.kind["uom"])
        return unit_in(self.kind["unitOfMeasure"]) if self.kind.get("unitOfMeasure") else ""

    @property
    def flow(self) -> str:
        return _FLOWS.get(self.kind.get("flowDirection", "1"), "Other")


def _same(one: str, other: str) -> bool:
    return one == other or one.endswith("/" + other.lstrip("/")) or other.endswith("/" + one.lstrip("/"))


def _above(address: str, owners: dict[str, str]) -> str:
    """The owner that links to an address, or under which the address lies."""
    while address and address not in owners:
        address = address.rpartition("/")[0]
    return owners.get(address, "")


def _reading_type(feed: Feed, reading: str, findings: Findings) -> dict[str, str]:
    links = feed.related.get(reading, [])
    linked = [feed.types[link] for link in links if link in feed.types]
    linked = linked or [kind for href, kind in feed.types.items() for link in links if _same(href, link)]
    if not linked and len(feed.types) > 1:
        findings.fail(None, "The feed does not say which ReadingType, and so which unit, its readings have.")
    return next(iter(linked or feed.types.values()), {})


def _streams(feed: Feed, findings: Findings) -> list[Stream]:
    readings = {link: own for own, links in feed.related.items() for link in links} | {own: own for own in feed.related}
    points = {link: own for own, point in feed.points.items() for link in (*point.related, own)}
    streams: dict[tuple[str, ...], Stream] = {}
    for (address, *stated), intervals in feed.blocks.items():
        reading = _above(address, readings)
        point_address = _above(reading or address, points) or _above(feed.parents.get(reading, ""), points)
        if not point_address and len(feed.points) == 1:
            point_address = next(iter(feed.points))
        point = feed.points.get(point_address, espi.UsagePoint())
        kind = {"service": point.service, **dict(zip(espi.BLOCK_FIELDS, stated, strict=True))}
        kind = {name: value for name, value in kind.items() if value} | _reading_type(feed, reading, findings)
        kind["service"] = kind.get("serviceType") or kind.get("service", "0")
        identity = (
            kind.get("meterSerialNumber") or kind.get("servicePointId") or espi.point_id(point_address or address)
        )
        stream = Stream(identity, point.title, kind, Intervals())
        streams.setdefault((identity, reading, *stated), stream).intervals.extend(intervals)
    return list(streams.values())


def usage_points(file: File, findings: Findings) -> tuple[dict[str, list[Stream]], list[Stream]]:
    """The streams of electricity by usage point, and all the streams, whose fates `count` adds up."""
    streams = _streams(espi.parse(file, findings), findings)
    if not streams:
        findings.fail(None, "The XML holds no Green Button interval readings.")
    points = defaultdict(list)
    for stream in streams:
        if stream.is_electricity:
            points[stream.point].append(stream)
        else:
            stream.fate = tally.NOT_ELECTRICITY
            findings.warn(None, f"{file.name} holds gas or water, which is passed over.")
    return dict(points), streams


def count(streams: list[Stream], findings: Findings) -> None:
    for stream in streams:
        findings.counted[stream.fate] += len(stream.intervals.starts)


def read(file: File, findings: Findings, *, load: bool) -> dict[str, Part]:
    """Empty for a feed of gas or water."""
    points, streams = usage_points(file, findings)
    chosen = next(iter(points), "")
    if len(points) > 1 or (chosen and findings.options.get("node")):
        titles = {point: found[0].title or point for point, found in points.items()}
        given = findings.options.get("node", "").casefold()
        for point in [point for point, title in titles.items() if title.casefold() == given][:1]:
            findings.options = {**findings.options, "node": point}
        listed = "; ".join(f"{title} is {point}" for point, title in list(titles.items())[:10])
        chosen = findings.insist("node", f"Which usage point is this meter? {listed}.", titles)
    parts = parts_of(file.name, points[chosen], findings, load=load) if points else {}
    count(streams, findings)
    return parts


def _preferring_intervals(streams: list[Stream]) -> list[Stream]:
    usable = [stream for stream in streams if stream.unit is not None]
    usable = [stream for stream in usable if stream.seconds <= 3600] or usable
    usable = [stream for stream in usable if stream.kind.get("accumulationBehaviour") not in _RUNNING] or usable
    return [stream for stream in usable if (stream.unit or "").endswith("h")] or usable


def parts_of(
    file: str, streams: list[Stream], findings: Findings, *, load: bool, many: bool = False
) -> dict[str, Part]:
    """One usage point's channels. Among `many` meters, a lone received channel stays what it is."""
    if not (usable := _preferring_intervals(streams)):
        findings.fail(None, "The feed holds no interval readings of electricity in Wh or W.")
    by_name = _by_name(usable)
    if many and list(by_name) == ["Received"]:
        chosen = {RECEIVED: "Received"}
    else:
        option = "column" if "column" in findings.options and "channel" not in findings.options else "channel"
        prompt = "The feed holds several channels. Which holds this meter's readings?"
        chosen = choose_channels(by_name, option, prompt, findings, load=load)
    parts = {channel: _part(file, by_name[name], findings) for channel, name in chosen.items()}
    if chosen.get(MAIN, "").startswith("Received"):
        parts[MAIN] = unsigned(parts[MAIN])
    reactive = [stream for stream in streams if stream.kind.get("uom") == _VARH and stream.flow == "Delivered"]
    if load and len(reactive) == 1 and MAIN in parts and reactive[0].seconds == parts[MAIN].minutes * 60:
        parts[REACTIVE] = _part(file, reactive, findings)
    return parts


def _by_name(streams: list[Stream]) -> dict[str, list[Stream]]:
    """Streams of one flow that follow one another in time are one channel. Those that overlap are numbered."""
    by_flow = defaultdict(list)
    for stream in streams:
        by_flow[stream.flow].append(stream)
    named = {}
    for flow, alike in by_flow.items():
        starts = np.concatenate([np.unique(stream.intervals.starts) for stream in alike])
        is_alike = len({(one.seconds, one.unit, one.kind.get("powerOfTenMultiplier")) for one in alike}) == 1
        if is_alike and len(np.unique(starts)) == len(starts):
            named[flow] = alike
        else:
            named |= {f"{flow} {n}": [stream] for n, stream in enumerate(streams, 1) if stream.flow == flow}
    return named


def _part(name: str, streams: list[Stream], findings: Findings) -> Part:
    first, intervals = streams[0], Intervals()
    for stream in streams:
        intervals.extend(stream.intervals)
        stream.fate = tally.READ
    seconds, power = first.seconds, first.kind.get("powerOfTenMultiplier") or "0"
    if seconds not in [minutes * 60 for minutes in MINUTES]:
        findings.fail(None, f"The readings are {seconds / 60:g} minutes long. They must be 5, 15, 30 or 60.")
    if power not in map(str, range(-12, 13)):
        findings.fail(None, f"The feed's power of ten, '{power}', is not usable.")
    starts, durations = np.array(intervals.starts), np.array(intervals.durations)
    for place in np.flatnonzero(~np.isin(durations, (0, seconds)) | (starts % seconds != 0))[:1]:
        steps = f"{seconds // 60}-minute steps"
        findings.fail(None, f"Interval reading number {place + 1:,} is off the {steps} of the rest.")
    unit = "Wh" if first.kind.get("uom") == _VARH else first.unit
    unit = unit or findings.insist("unit", "The feed does not state its unit. Which is it?", units.METER_UNITS)
    energies = {
        text: units.energy(Decimal(text or 0).scaleb(int(power)), unit, seconds // 60) for text in set(intervals.values)
    }
    if any(abs(whole) > units.LARGEST for whole, _ in energies.values()):
        findings.fail(None, "A reading is too large to be real. Check the feed's power of ten.")
    whole, rest = np.array([energies[text] for text in intervals.values], dtype=np.int64).T
    present = np.array([bool(text) for text in intervals.values])
    estimated = np.array(intervals.estimated, dtype=bool) | espi.is_estimate(first.kind.get("defaultQuality", ""))
    part = Part(name, seconds // 60, starts, whole, rest, present, np.zeros_like(starts), first.point, estimated)
    if not unit.endswith("h"):
        return part
    stated = first.kind.get("accumulationBehaviour") in _RUNNING
    if registers.is_running(part.in_order(), findings, stated=stated):
        return replace(part, starts=starts + seconds, running=True)  # A total is read at its interval's end.
    return part
