"""Parses the Atom entries of a Green Button feed. What they mean is for `green_button` to say."""

import re
import sys
from array import array
from collections import defaultdict
from dataclasses import dataclass, field
from decimal import Decimal, InvalidOperation
from urllib.parse import unquote
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import iterparse

from metering.readers.files.unpacking import MOST_ROWS, TOO_MANY_ROWS, File
from metering.readers.findings import Findings

# What a feed with no ReadingType says in each block instead.
BLOCK_FIELDS = ("servicePointId", "meterSerialNumber", "serviceType", "unitOfMeasure", "secondsPerInterval")
_ESTIMATES = {"8", "9", "12"}  # QualityOfReading: from a reference day, interpolated, projected.
_LATEST = 7_258_118_400  # The year 2200.


@dataclass
class Intervals:
    starts: "array[int]" = field(default_factory=lambda: array("q"))
    durations: "array[int]" = field(default_factory=lambda: array("i"))
    values: list[str] = field(default_factory=list)
    estimated: bytearray = field(default_factory=bytearray)

    def extend(self, other: "Intervals") -> None:
        self.starts += other.starts
        self.durations += other.durations
        self.values += other.values
        self.estimated += other.estimated


@dataclass
class UsagePoint:
    title: str = ""
    service: str = ""  # ServiceKind: 0 is electricity.
    related: list[str] = field(default_factory=list)


@dataclass
class Feed:
    """Everything is kept by its address. A block's key is its address, and then its BLOCK_FIELDS."""

    types: dict[str, dict[str, str]] = field(default_factory=dict)
    related: dict[str, list[str]] = field(default_factory=dict)  # What each MeterReading links to.
    blocks: dict[tuple[str, ...], Intervals] = field(default_factory=lambda: defaultdict(Intervals))
    points: dict[str, UsagePoint] = field(default_factory=dict)
    parents: dict[str, str] = field(default_factory=dict)  # Each MeterReading's link up.


def point_id(address: str) -> str:
    found = re.search(r"UsagePoint/([^/]+)", address, re.IGNORECASE)
    return unquote(found[1]) if found else ""


def is_estimate(quality: str) -> bool:
    return quality in _ESTIMATES or quality.lower().startswith("est")


def _name(element: Element) -> str:
    return element.tag.rpartition("}")[2]


def _fields(element: Element) -> dict[str, str]:
    return {_name(child): (child.text or "").strip() for child in element.iter()}


def _bounded(text: str) -> Decimal:
    value = Decimal(text)
    if not value.is_finite() or (value and abs(value.adjusted()) >= 20):
        raise ValueError
    return value


def _add_reading(element: Element, intervals: Intervals) -> None:
    fields = _fields(element)
    start, duration = int(_bounded(fields["start"])), int(_bounded(fields.get("duration") or "0"))
    value = fields.get("value", "")
    if not (0 <= start < _LATEST and 0 <= duration < 10**9):
        raise ValueError
    if value:
        _bounded(value)
    qualities = [(child.text or "").strip() for child in element.iter() if _name(child).lower().endswith("quality")]
    intervals.starts.append(start)
    intervals.durations.append(duration)
    intervals.values.append(sys.intern(value))
    intervals.estimated.append(any(map(is_estimate, qualities)))


def _add_entry(entry: Element, blocks: dict[tuple[str, ...], Intervals], feed: Feed) -> None:
    links = [(link.get("rel"), link.get("href", "").rstrip("/")) for link in entry if _name(link) == "link"]
    own = next((href for rel, href in links if rel == "self"), f"entry {len(feed.types)}")
    parent = next((href for rel, href in links if rel == "up"), own)
    related = [href for rel, href in links if rel == "related"]
    for part in entry.iter():
        if _name(part) == "ReadingType":
            feed.types[own] = _fields(part)
        elif _name(part) == "MeterReading":
            feed.related[own], feed.parents[own] = related, parent
        elif _name(part) == "UsagePoint":
            title = next(((child.text or "").strip() for child in entry if _name(child) == "title"), "")
            category = next((_fields(child) for child in part if _name(child) == "ServiceCategory"), {})
            feed.points[own] = UsagePoint(title[:200], category.get("kind", ""), related)
    for stated, intervals in blocks.items():
        feed.blocks[parent, *stated].extend(intervals)


def parse(file: File, findings: Findings) -> Feed:
    feed, count = Feed(), 0
    blocks: dict[tuple[str, ...], Intervals] = defaultdict(Intervals)  # Of the entry that is being parsed.
    stated = ("",) * len(BLOCK_FIELDS)
    try:
        for _, element in iterparse(file.text(), forbid_dtd=True):
            name = _name(element)
            if name == "IntervalReading":
                count += 1
                if count > MOST_ROWS:
                    findings.fail(None, TOO_MANY_ROWS)
                _add_reading(element, blocks[stated])
                element.clear()
            elif name == "interval":
                fields = _fields(element)
                stated = tuple(fields.get(name, "") for name in BLOCK_FIELDS)
            elif name == "entry":
                _add_entry(element, blocks, feed)
                blocks.clear()
                element.clear()
    except DefusedXmlException:
        findings.fail(None, "The XML declares a DTD or entities, which are not accepted.")
    except ParseError as error:
        findings.fail(error.position[0], f"The XML is damaged or cut off: {error}.")
    except (KeyError, ValueError, InvalidOperation):
        findings.fail(None, f"Interval reading number {count:,} has no usable start, duration or value.")
    _add_entry(Element("entry"), blocks, feed)  # Blocks that stand in no entry.
    return feed
