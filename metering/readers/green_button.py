"""Green Button (NAESB ESPI) feeds."""

from collections import defaultdict
from dataclasses import dataclass, field
from decimal import Decimal, InvalidOperation
from xml.etree.ElementTree import Element, ParseError

import numpy as np
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import iterparse

from metering.readers import units
from metering.readers.files import MOST_ROWS, TOO_MANY_ROWS, File
from metering.readers.findings import Findings
from metering.readers.readings import Part
from metering.readers.timing import MINUTES
from metering.readers.tracks import choose_channels

_UNITS = {"72": "Wh", "38": "W"}
_FLOWS = {"1": "Delivered", "19": "Received", "4": "Net"}
_ELECTRICITY = {"0", "1", "2"}  # CommodityKind: none, secondary metered, primary metered.
_LATEST = 7_258_118_400  # The year 2200.
Reading = tuple[int, int, Decimal | None]  # Start, duration, value.


@dataclass
class Feed:
    types: dict[str, dict[str, str]] = field(default_factory=dict)
    related: dict[str, list[str]] = field(default_factory=dict)
    blocks: dict[str, list[Reading]] = field(default_factory=lambda: defaultdict(list))


def _name(element: Element) -> str:
    return element.tag.rpartition("}")[2]


def _fields(element: Element) -> dict[str, str]:
    return {_name(child): (child.text or "").strip() for child in element.iter()}


def _reading(element: Element) -> Reading:
    fields = _fields(element)
    value = Decimal(fields["value"]) if fields.get("value") else None
    start = int(fields["start"])
    if not 0 <= start < _LATEST or (value and not (value.is_finite() and abs(value.adjusted()) < 20)):
        raise ValueError
    return start, int(fields.get("duration") or 0), value


def _parse(file: File, findings: Findings) -> Feed:
    feed, count = Feed(), 0
    readings: list[Reading] = []
    try:
        for _, element in iterparse(file.text(), forbid_dtd=True):
            name = _name(element)
            if name == "IntervalReading":
                if (count := count + 1) > MOST_ROWS:
                    findings.fail(None, TOO_MANY_ROWS)
                readings.append(_reading(element))
                element.clear()
            elif name == "entry":
                links = [
                    (link.get("rel"), link.get("href", "").rstrip("/")) for link in element if _name(link) == "link"
                ]
                own = next((href for rel, href in links if rel == "self"), f"entry {len(feed.types)}")
                for part in element.iter():
                    if _name(part) == "ReadingType":
                        feed.types[own] = _fields(part)
                    elif _name(part) == "MeterReading":
                        feed.related[own] = [href for rel, href in links if rel == "related"]
                if readings:
                    feed.blocks[next((href for rel, href in links if rel == "up"), own)] += readings
                readings = []
                element.clear()
    except DefusedXmlException:
        findings.fail(None, "The XML declares a DTD or entities, which are not accepted.")
    except ParseError as error:
        findings.fail(error.position[0], f"The XML is damaged or cut off: {error}.")
    except (KeyError, ValueError, InvalidOperation):
        findings.fail(None, f"Interval reading number {count:,} has no usable start, duration or value.")
    return feed


def _streams(feed: Feed, findings: Findings) -> dict[str, tuple[dict[str, str], list[Reading]]]:
    """Each meter reading's intervals, with the ReadingType that it links to."""
    streams: dict[str, tuple[dict[str, str], list[Reading]]] = {}
    for address, readings in feed.blocks.items():
        owner = next(
            (own for own, links in feed.related.items() if address in links or address.startswith(own + "/")), ""
        )
        linked = [
            kind for href, kind in feed.types.items() for link in feed.related.get(owner, []) if _same(href, link)
        ]
        if not linked and len(feed.types) != 1:
            findings.fail(None, "The feed does not say which ReadingType, and so which unit, its readings have.")
        streams.setdefault(owner, ((linked or list(feed.types.values()))[0], []))[1].extend(readings)
    return streams


def _same(one: str, other: str) -> bool:
    return one == other or one.endswith("/" + other.lstrip("/")) or other.endswith("/" + one.lstrip("/"))


def read(file: File, findings: Findings, *, load: bool) -> dict[str, Part]:
    streams = list(_streams(_parse(file, findings), findings).values())
    if not streams:
        findings.fail(None, "The XML holds no Green Button interval readings.")
    usable = [
        (kind, readings)
        for kind, readings in streams
        if kind.get("uom") in _UNITS and kind.get("commodity", "1") in _ELECTRICITY and not _is_register(kind, readings)
    ]
    if not usable:
        findings.fail(None, "The feed holds no interval readings of electricity in Wh or W.")
    usable = [stream for stream in usable if _seconds(*stream) <= 3600] or usable
    usable = [stream for stream in usable if stream[0]["uom"] == "72"] or usable
    flows = [_FLOWS.get(kind.get("flowDirection", "1"), "Other") for kind, _ in usable]
    names = [flow if flows.count(flow) == 1 else f"{flow} {n}" for n, flow in enumerate(flows, 1)]
    option = "column" if "column" in findings.options and "channel" not in findings.options else "channel"
    prompt = "The feed holds several channels. Which holds this meter's readings?"
    chosen = choose_channels(names, option, prompt, findings, load=load)
    return {channel: _part(file.name, *usable[names.index(name)], findings) for channel, name in chosen.items()}


def _is_register(kind: dict[str, str], readings: list[Reading]) -> bool:
    """AccumulationKind 3 and 9 are running totals. So is 1, but some feeds put it on intervals."""
    values = [value for *_, value in sorted(readings, key=lambda reading: reading[0]) if value is not None]
    rising = len(values) > 2 and values == sorted(values) and values[0] < values[-1]
    return kind.get("accumulationBehaviour") in (("1", "3", "9") if rising else ("3", "9"))


def _seconds(kind: dict[str, str], readings: list[Reading]) -> int:
    stated = kind.get("intervalLength", "")
    return readings[0][1] or (int(stated) if stated.isdecimal() else 0)


def _part(name: str, kind: dict[str, str], readings: list[Reading], findings: Findings) -> Part:
    seconds, power = _seconds(kind, readings), kind.get("powerOfTenMultiplier") or "0"
    if seconds not in [minutes * 60 for minutes in MINUTES]:
        findings.fail(None, f"The readings are {seconds / 60:g} minutes long. They must be 5, 15, 30 or 60.")
    if power not in map(str, range(-12, 13)):
        findings.fail(None, f"The feed's power of ten, '{power}', is not usable.")
    for number, (start, duration, _) in enumerate(readings, 1):
        if duration not in (0, seconds) or start % seconds:
            findings.fail(
                None, f"Interval reading number {number:,} is off the {seconds // 60}-minute steps of the rest."
            )
    values = [
        units.energy((v or Decimal()).scaleb(int(power)), _UNITS[kind["uom"]], seconds // 60) for *_, v in readings
    ]
    if any(abs(whole) > units.LARGEST for whole, _ in values):
        findings.fail(None, "A reading is too large to be real. Check the feed's power of ten.")
    whole, rest = np.array(values, dtype=np.int64).T
    starts = np.array([start for start, _, _ in readings], dtype=np.int64)
    present = np.array([value is not None for *_, value in readings])
    return Part(name, seconds // 60, starts, whole, rest, present, np.zeros_like(starts))
