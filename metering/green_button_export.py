"""A meter's months as a Green Button feed (NAESB ESPI), which the reader takes back unchanged."""

import uuid
from collections import defaultdict
from collections.abc import Iterator, Sequence
from html import escape
from urllib.parse import quote

import numpy as np

from metering.models import Series, SeriesMonth
from metering.months import MonthData
from metering.readers.intervals.checks import Flag
from metering.readers.intervals.columns.tracks import MAIN, REACTIVE, RECEIVED
from metering.readers.intervals.series import GENERATION
from programs.pages.exports import NOT_IN_XML

_ESPI = 'xmlns="http://naesb.org/espi"'
_FORWARD, _REVERSE = 1, 19
_WH, _VARH = 72, 73
_EDITED, _ESTIMATED = 7, 8  # QualityOfReading


class _Feed:
    def __init__(self, series: Series, updated: str) -> None:
        self.series, self.updated = series, updated

    def entry(self, address: str, title: str, content: str, *related: str) -> str:
        links = [("self", address), ("up", address.rpartition("/")[0]), *(("related", other) for other in related)]
        return (
            f"<entry><id>{self.urn(address)}</id>"
            + "".join(f'<link rel="{rel}" href="{href}"/>' for rel, href in links)
            + f"<title>{escape(NOT_IN_XML.sub('', title))}</title><content>{content}</content>"
            + f"<published>{self.updated}</published><updated>{self.updated}</updated></entry>\n"
        )

    def urn(self, address: str) -> str:
        return uuid.uuid5(uuid.NAMESPACE_URL, f"{self.series.utility.code}/{self.series.pk}/{address}").urn


def _reading_type(channel: str, minutes: int, *, is_output: bool) -> str:
    fields = {
        "accumulationBehaviour": 4,
        "commodity": 1,
        "flowDirection": _REVERSE if channel == RECEIVED or is_output else _FORWARD,
        "intervalLength": minutes * 60,
        "kind": 12,
        "powerOfTenMultiplier": 0,
        "uom": _VARH if channel == REACTIVE else _WH,
    }
    return (
        f"<ReadingType {_ESPI}>{''.join(f'<{name}>{value}</{name}>' for name, value in fields.items())}</ReadingType>"
    )


def _block(data: MonthData) -> str:
    seconds, start = data.minutes * 60, data.at(0)
    qualities = np.where(data.estimated, _ESTIMATED, data.has(Flag.CORRECTED) * _EDITED).tolist()
    readings = [
        "<IntervalReading>"
        + (f"<ReadingQuality><quality>{qualities[slot]}</quality></ReadingQuality>" if qualities[slot] else "")
        + f"<timePeriod><duration>{seconds}</duration><start>{start + slot * seconds}</start></timePeriod>"
        + f"<value>{data.values[slot]}</value></IntervalReading>\n"
        for slot in np.flatnonzero(data.present).tolist()
    ]
    interval = f"<interval><duration>{len(data.values) * seconds}</duration><start>{start}</start></interval>"
    return f"<IntervalBlock {_ESPI}>{interval}\n{''.join(readings)}</IntervalBlock>"


def _entries(feed: _Feed, rows: Sequence[SeriesMonth]) -> Iterator[str]:
    series = feed.series
    meter_id = series.ids.filter(ends_on=None).first()
    point = f"UsagePoint/{quote(meter_id.number if meter_id else series.name, safe='')}"
    electricity = f"<UsagePoint {_ESPI}><ServiceCategory><kind>0</kind></ServiceCategory></UsagePoint>"
    yield feed.entry(point, series.name, electricity, f"{point}/MeterReading")
    streams = defaultdict(list)
    for row in sorted(rows, key=lambda row: (row.channel != MAIN, row.month)):
        streams[row.channel, row.minutes].append(row)
    for number, ((channel, minutes), months) in enumerate(streams.items(), 1):
        reading, kind = f"{point}/MeterReading/{number}", f"ReadingType/{number}"
        title = f"{minutes}-minute readings, {channel} channel"
        yield feed.entry(reading, title, f"<MeterReading {_ESPI}/>", f"{reading}/IntervalBlock", kind)
        yield feed.entry(kind, title, _reading_type(channel, minutes, is_output=series.kind == GENERATION))
        for row in months:
            data = row.data(series.utility.zone)
            yield feed.entry(f"{reading}/IntervalBlock/{row.month}", row.month.label, _block(data))


def as_feed(series: Series, rows: Sequence[SeriesMonth]) -> bytes:
    """The values as they are billed, in Wh. Estimates and corrections are marked, and gaps are left out."""
    feed = _Feed(series, f"{max(row.created_at for row in rows):%Y-%m-%dT%H:%M:%SZ}")
    opening = (
        '<?xml version="1.0" encoding="UTF-8"?>\n<feed xmlns="http://www.w3.org/2005/Atom">'
        f"<id>{feed.urn('')}</id><title>Meter data</title><updated>{feed.updated}</updated>\n"
    )
    return "".join([opening, *_entries(feed, rows), "</feed>\n"]).encode()
