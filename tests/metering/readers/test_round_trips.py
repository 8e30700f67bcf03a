"""Random series, written in each form that people use, come back unchanged to the Wh."""

import random
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from itertools import accumulate, groupby
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.metering.readers import files

# Each runs over a clock change, a leap day or a new year.
FIRST_DAYS = [date(2024, 3, 9), date(2024, 11, 2), date(2024, 2, 28), date(2023, 12, 30)]
ZONES = ["America/Chicago", "America/Los_Angeles", "America/Phoenix"]


@dataclass
class Slot:
    start: datetime  # Both are on the local clock, with their zone.
    end: datetime
    count: int  # Its place in its day, from 1.


def bare(moment):
    return moment.replace(tzinfo=None, fold=0)


def us(moment):
    return f"{moment.month}/{moment.day}/{moment.year}"


def twelve_hour(moment):
    return f"{moment.hour % 12 or 12}:{moment:%M %p}"


def until_24(slot):
    minutes = slot.start.hour * 60 + slot.start.minute + round((slot.end.timestamp() - slot.start.timestamp()) / 60)
    return f"{minutes // 60:02}:{minutes % 60:02}"


def serial(moment):
    return f"{(bare(moment) - datetime.fromisoformat('1899-12-30')) / timedelta(days=1):.6f}"


# A form's headings, how it writes a slot's time, and whether it is for hourly data only.
LONG_FORMS = {
    "ISO with offset": (["Interval start"], lambda s: [s.start.isoformat()], False),
    "UTC end": (["INTERVAL_END_UTC"], lambda s: [bare(s.end.astimezone(UTC))], False),
    "local start": (["Start"], lambda s: [bare(s.start)], False),
    "local end": (["End Time"], lambda s: [f"{us(s.end)} {twelve_hour(s.end)}"], False),
    "zone letters": (["Period ending"], lambda s: [f"{s.end:%d-%b-%Y %H:%M %Z}"], False),
    "date and time": ([" date ", "start time"], lambda s: [us(s.start), twelve_hour(s.start)], False),
    "typed date and time": (
        ["Date", "Begin Time"],
        lambda s: [s.start.date(), time(s.start.hour, s.start.minute)],
        False,
    ),
    "up to 24:00": (["Date", "Time"], lambda s: [s.start.date(), until_24(s)], False),
    "start and end": (["From", "To"], lambda s: [bare(s.start), bare(s.end)], False),
    "spreadsheet serial": (["Start date"], lambda s: [serial(s.start)], False),
    "hours counted": (["Date", "HE"], lambda s: [us(s.start), s.count], True),
    "hours by the clock": (["Day", "Hour Ending"], lambda s: [s.start.date(), s.start.hour + 1], True),
    "hours starred": (["Date", "Hour"], lambda s: [us(s.start), f"{s.start.hour + 1:02}{'*' * s.start.fold}"], True),
}


@st.composite
def series(draw, hourly=False):
    zone, first = ZoneInfo(draw(st.sampled_from(ZONES))), draw(st.sampled_from(FIRST_DAYS))
    minutes = 60 if hourly else draw(st.sampled_from([5, 15, 30, 60]))
    start, end = (int(datetime.combine(day, time(), zone).timestamp()) for day in (first, first + timedelta(days=3)))
    slots = []
    for at in range(start, end, minutes * 60):
        begins, ends = (datetime.fromtimestamp(at + shift, zone) for shift in (0, minutes * 60))
        slots.append(
            Slot(begins, ends, slots[-1].count + 1 if slots and slots[-1].start.date() == begins.date() else 1)
        )
    dice, top = random.Random(draw(st.integers(0, 10**6))), draw(st.sampled_from([900, 4 * 10**6, 10**9]))
    values = [dice.randrange(top) for _ in slots]
    values[0] = 1  # A figure such as 0.001, which shows the decimal mark.
    values[dice.randrange(5, 20)] = None
    return str(zone), minutes, slots, values


@st.composite
def styles(draw):
    """A unit, how a value is written in it, and how the rows become a file."""
    unit = draw(st.sampled_from(["Wh", "kWh", "MWh", "kW", "MW"]))
    container = draw(st.sampled_from([",", ";", "\t", "xlsx", "xls"]))
    encoding = draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
    typed, grouped, comma, dressed = (draw(st.booleans()) for _ in range(4))

    def cell(wh, minutes):
        if wh is None:
            return ""
        value = Decimal(wh * (1 if unit.endswith("h") else 60 // minutes)).scaleb({"W": 0, "k": -3, "M": -6}[unit[0]])
        if container.startswith("xls") and not typed:
            return float(value)
        written = f"{value:,.6f}" if grouped else f"{value:f}"
        return (written.translate(str.maketrans(".,", ",.")) if comma else written) + f" {unit}" * typed

    def write(rows):
        if dressed:
            rows = [["Café Électrique"], ["Printed", "4/5/2025"], [], *rows, [], ["Total", 123], ["* Preliminary"]]
        if container.startswith("xls"):
            return files.xlsx([["Cover"]], rows) if container == "xlsx" else files.xls(rows)
        return files.text(rows, container, encoding)

    return "Usage" if typed else f"Usage ({unit})", cell, write


def assert_same(content, zone, minutes, slots, values, **options):
    channels, findings = files.read(content, timezone=zone, **options)
    assert findings.acceptable, findings
    found = channels["main"]
    assert (found.minutes, found.start) == (minutes, slots[0].start.timestamp())
    assert [
        int(value) if present else None for value, present in zip(found.values, found.present, strict=True)
    ] == values


@pytest.mark.parametrize("form", LONG_FORMS)
@settings(max_examples=25)
@given(data=st.data(), style=styles(), newest_first=st.booleans())
def test_long_forms(form, data, style, newest_first):
    (headings, stamp, hourly), (heading, cell, write) = LONG_FORMS[form], style
    zone, minutes, slots, values = data.draw(series(hourly))
    rows = [[*stamp(slot), cell(wh, minutes)] for slot, wh in zip(slots, values, strict=True)]
    assert_same(write([[*headings, heading], *(rows[::-1] if newest_first else rows)]), zone, minutes, slots, values)


@pytest.mark.parametrize("form", ["counted", "by the clock"])
@settings(max_examples=25)
@given(made=series(hourly=True), style=styles(), label=st.sampled_from(["HE{}", "HE {:02}", "{}", "Hour {}"]))
def test_wide_forms(form, made, style, label):
    (zone, minutes, slots, values), (heading, cell, write) = made, style
    columns = list(range(1, 26)) if form == "counted" else [1, 2, "2*", *range(3, 25)]
    rows = [["Date", *(label.format(2) + "*" if column == "2*" else label.format(column) for column in columns)]]
    for day, pairs in groupby(zip(slots, values, strict=True), lambda pair: pair[0].start.date()):
        cells = {
            s.count if form == "counted" else "2*" if s.start.fold else s.start.hour + 1: cell(wh, 60)
            for s, wh in pairs
        }
        rows.append([day, *(cells.get(column, "") for column in columns)])
    assert_same(write(rows), zone, minutes, slots, values, unit=heading[7:-1])


@given(series(), st.sampled_from([0, -3]))
def test_green_button(made, power):
    zone, minutes, slots, values = made
    scaled = [None if wh is None else wh * 10**-power for wh in values]
    feed = files.green_button(int(slots[0].start.timestamp()), minutes * 60, {19: [7], 1: scaled}, power)
    assert_same(feed, zone, minutes, slots, values)


@given(series())
def test_a_zip_of_daily_files(made):
    zone, minutes, slots, values = made
    days = groupby(zip(slots, values, strict=True), lambda pair: pair[0].start.date())
    members = {
        f"data/{day}.csv": files.text([["Start", "Wh"], *([bare(s.start), wh] for s, wh in pairs)])
        for day, pairs in days
    }
    assert_same(files.zipped({**members, "__MACOSX/._x": b"\0", "README.txt": "Hello"}), zone, minutes, slots, values)


@given(st.lists(st.decimals(0, 50, places=4), min_size=2, max_size=200))
def test_finer_readings_keep_their_running_total(kilowatts):
    rows = [
        [datetime.fromtimestamp(1_700_000_100 + 300 * n, UTC).isoformat(), f"{kw:.4f}"]
        for n, kw in enumerate(kilowatts)
    ]
    values = files.read(files.text([["Start", "kW"], *rows]))[0]["main"].values
    for n in range(len(values)):
        assert abs(int(values[: n + 1].sum()) * 12 - sum(kilowatts[: n + 1]) * 1000) <= 6


def kwh(wh):
    return "" if wh is None else f"{Decimal(wh).scaleb(-3):f}"


def on_the_old_clock(slot):
    """The first interval after a clock change is stamped as if there had been none."""
    before = datetime.fromtimestamp(slot.start.timestamp() - 1, slot.start.tzinfo)
    return bare(before) + timedelta(seconds=1)


@given(series(), st.booleans())
def test_the_first_interval_after_a_clock_change_on_the_old_clock(made, newest_first):
    zone, minutes, slots, values = made
    rows = [[on_the_old_clock(slot), kwh(wh)] for slot, wh in zip(slots, values, strict=True)]
    assert_same(files.text([["Start", "kWh"], *(rows[::-1] if newest_first else rows)]), zone, minutes, slots, values)


@given(series(), st.sampled_from([0, 10**10 - 7]), st.sampled_from(["Time", "Interval end"]))
def test_a_running_total(made, first_wh, heading):
    zone, minutes, slots, values = made
    values = [(wh or 0) % 5000 + 1 for wh in values]
    totals = [total % 10**10 for total in accumulate(values, initial=first_wh)]
    moments = [slots[0].start, *(slot.end for slot in slots)]
    content = files.text(
        [[heading, "kWh"], *([at.isoformat(), kwh(wh)] for at, wh in zip(moments, totals, strict=True))]
    )
    assert [question.option for question in files.read(content)[1].open_questions] == ["readings"]
    assert_same(content, zone, minutes, slots, values, readings="running")


@given(series(), st.booleans())
def test_channels_in_stacked_blocks(made, labelled):
    zone, minutes, slots, values = made
    rows = []
    for _, pairs in groupby(zip(slots, values, strict=True), lambda pair: pair[0].start.date()):
        day = list(pairs)
        for flow, sign in (("Delivered", 1), ("Received", -1)):
            rows += [[], ["Data for a day"], [f"{flow * labelled} time period", f"Usage {flow * labelled} (kWh)"]]
            rows += [[f"{bare(s.start)} to {bare(s.end)}", kwh(wh and sign * wh)] for s, wh in day]
    assert_same(files.text(rows), zone, minutes, slots, values, **({} if labelled else {"channel": "1"}))
    channels, _ = files.read(files.text(rows), timezone=zone, channel="Delivered" if labelled else "1")
    assert channels["received"].values.sum() == sum(filter(None, values))


@given(series())
def test_year_month_day_hour_and_minute_apart(made):
    zone, minutes, slots, values = made
    rows = [[*slot.start.timetuple()[:5], wh] for slot, wh in zip(slots, values, strict=True)]
    content = files.text([["Year", "Month", "Day", "Hour", "Minute", "Wh"], *rows])
    assert_same(content, zone, minutes, slots, values, stamps="start")


@given(series(), st.sampled_from([1, 40]))
def test_cmep(made, constant):
    _, minutes, slots, values = made
    content = files.cmep("M1", minutes, [slot.end for slot in slots], values, constant)
    assert_same(content, "UTC", minutes, slots, [wh and wh * constant for wh in values])


@given(series())
def test_a_unit_beside_each_of_two_columns_under_two_header_rows(made):
    zone, minutes, slots, values = made
    rows = [[bare(slot.start), 7, "kW", wh, "Wh"] for slot, wh in zip(slots, values, strict=True)]
    content = files.text([["", "North", "", "South", ""], ["Start", "Usage", "Units", "Usage", "Units"], *rows])
    assert_same(content, zone, minutes, slots, values, column="South Usage")
