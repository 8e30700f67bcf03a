"""What a file leaves open is asked, what is wrong is named, and prices are read like meter data."""

import io
from datetime import date

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from metering.readers.files import unpacking as reader_files
from metering.readers.findings import Findings
from metering.readers.intervals import summary
from tests.metering.readers import files
from tests.metering.readers.files import read

CLEAN = "Start (UTC),kWh\n2024-06-01 00:00,1\n2024-06-01 01:00,2\n2024-06-01 02:00,3\n"
JUNE_1 = 1_717_200_000


def kwh(channels, channel="main"):
    return (channels[channel].values / 1000).tolist()


def check(content, kind="load", **options):
    findings = Findings(options)
    return summary.check(
        [("file", content if isinstance(content, bytes) else content.encode())], findings, kind=kind
    ), findings


@pytest.mark.parametrize(
    ("content", "option", "answer"),
    [
        (CLEAN.replace(" (UTC)", ""), "timezone", "UTC"),
        (CLEAN.replace("UTC", "CST"), "timezone", "UTC"),
        (CLEAN.replace("Start", "Time"), "stamps", "start"),
        (CLEAN.replace("kWh", "Load"), "unit", "kW"),
        (CLEAN.replace("kWh", "W Main St w/ losses"), "unit", "kWh"),
        (CLEAN.replace("kWh", "Thousand Wh"), "unit", "kWh"),
        (CLEAN.replace("Start", "Trend time"), "stamps", "start"),
        (CLEAN.replace("2024-06-01", "6/1/2024"), "date-order", "mdy"),
        (CLEAN.replace("kWh", "kWh,kW").replace(":00,1", ":00,1,9"), "column", "kWh"),
        (CLEAN.replace(",", "\t").replace("\t1", "\t1,000"), "decimal", "comma"),
        (CLEAN + "2024-06-01 01:00,9\n", "duplicates", "first"),
        ("Meter ID," + CLEAN.replace("\n2", "\nA,2") + "B,2024-06-01 00:00,9\n", "node", "A"),
        (
            files.xlsx(*([row.split(",") for row in text.splitlines()] for text in (CLEAN.replace(",1", ",9"), CLEAN))),
            "sheet",
            "Sheet2",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 12 else "",
)
def test_what_is_left_open_is_asked_by_its_option(content, option, answer):
    channels, findings = read(content)
    assert (channels, [question.option for question in findings.open_questions]) == ({}, [option])
    assert f"--{option}" in findings.as_json(questions_as_errors=True)["errors"][0]["message"]
    channels, _ = read(content, **{option: answer})
    assert (kwh(channels), channels["main"].start) == ([1, 2, 3], JUNE_1)


@pytest.mark.parametrize(
    "header",
    ["Start (UTC),Usage (k Wh)", "Start (UTC),USAGE_KWH", "Start,Usage\nUTC,kWh", "Start UTC,Usage\n(date),(kWh)"],
)
def test_a_unit_however_it_is_written(header):
    assert kwh(read(CLEAN.replace("Start (UTC),kWh", header))[0]) == [1, 2, 3]


def test_an_option_never_overrules_the_file():
    channels, findings = read(CLEAN, unit="MWh", stamps="end", timezone="America/Chicago")
    assert (kwh(channels), channels["main"].start, len(findings.warnings)) == ([1, 2, 3], JUNE_1, 2)


@pytest.mark.parametrize(
    "content",
    [
        "Start (UTC),kWh Received,kWh Delivered,Net kWh\n2024-06-01 00:00,5,1,-4\n2024-06-01 01:00,6,2,-4\n",
        "Start (UTC),Channel,kWh\n"
        + "".join(f"2024-06-01 0{h}:00,Delivered,{h + 1}\n2024-06-01 0{h}:00,Received,{h + 5}\n" for h in (0, 1)),
        files.green_button(JUNE_1, 3600, {19: [5, 6], 1: [1, 2]}, power=3),
    ],
    ids=["columns", "rows", "feed"],
)
def test_delivered_and_received_are_kept_apart(content):
    channels, _ = read(content)
    assert (kwh(channels), kwh(channels, "received")) == ([1, 2], [5, 6])
    assert read(content, "generation")[1].open_questions  # Either could be a generator's output.


def test_a_utility_export_with_titles_a_unit_column_and_inclusive_ends():
    rows = "".join(f"Electric usage,2024-06-01,00:{m:02},00:{m + 14},{m},kWh,$0.10,\n" for m in (0, 15, 30))
    channels, _ = read(
        "Name,A\nAccount Number,45678\n\nTYPE,DATE,START TIME,END TIME,USAGE,UNITS,COST,NOTES\n" + rows, timezone="UTC"
    )
    assert (kwh(channels), channels["main"].minutes) == ([0, 15, 30], 15)


def test_a_range_of_times_is_not_an_offset():
    channels, _ = read(
        "Period,kWh\n" + "".join(f"2024-06-01 0{h}:00-0{h + 1}:00,{h}\n" for h in range(5)), timezone="UTC"
    )
    assert (kwh(channels), channels["main"].start) == ([0, 1, 2, 3, 4], JUNE_1)


def test_one_files_dates_settle_anothers_order():
    days = [CLEAN.replace("2024-06-01", f"6/{day}/2024") for day in (12, 13)]
    assert read(days)[0]["main"].start == JUNE_1 + 11 * 86400


@pytest.mark.parametrize(
    ("heading", "mean"), [("Central Hub ($/kWh)", "2000"), ("cents/kWh", "20"), ("mills/kWh", "2")]
)
def test_price_units(heading, mean):
    assert check(CLEAN.replace("kWh", heading), "price")[0]["mean_per_mwh"] == f"{mean}.0000"


def test_hour_25_standing_where_the_clock_repeats():
    rows = "".join(f"2024-11-03,{hour},{hour}\n" for hour in (1, 2, 25, *range(3, 25)))
    assert kwh(read("Date,HE,kWh\n" + rows, timezone="America/Chicago")[0])[:4] == [1, 2, 25, 3]


def test_a_file_that_ignores_daylight_saving_is_told_so():
    content = "Date,HE,kWh\n" + "".join(f"2024-03-10,{hour},1\n" for hour in range(1, 25))
    assert "ignores daylight saving" in read(content, timezone="America/Chicago")[1].errors[0].message
    assert sum(kwh(read(content, timezone="UTC-6")[0])) == 24
    assert sum(kwh(read(content.replace(",3,1", ",3,0"), timezone="America/Chicago")[0])) == 23


def test_gaps_spikes_and_negative_load_are_flagged_with_their_times():
    values = {5: "", 6: "MISSING", 9: 9000, 12: -4}
    figures, findings = check(
        "Start (UTC),kWh\n" + "".join(f"2024-06-01 {h:02}:00,{values.get(h, 100 + h)}\n" for h in range(24))
    )
    assert (figures["intervals"], figures["missing"], findings.acceptable) == (22, 2, True)
    assert sorted((warning.line, warning.message) for warning in findings.warnings) == [
        (7, "Gap: 2 intervals missing, 2024-06-01 05:00 UTC to 2024-06-01 07:00 UTC."),
        (11, "Spike: 9,000 kW, 2024-06-01 09:00 UTC to 2024-06-01 10:00 UTC."),
        (14, "Negative load: -4 kW, 2024-06-01 12:00 UTC to 2024-06-01 13:00 UTC."),
    ]


def stray_cell():
    workbook, content = openpyxl.Workbook(), io.BytesIO()
    workbook.active["A1"] = workbook.active["XFD1048576"] = 1
    workbook.save(content)
    return content.getvalue()


FAULTS = {
    "is empty": b" \n",
    "is a PDF": b"%PDF-1.7",
    "web page": "<html><table></table></html>",
    "not text": bytes(range(256)),
    "damaged or cut off": files.xlsx([[1]])[:-40],
    "cannot be opened as a workbook": files.xls([[1]])[:600],
    "cut off in the middle of a row": CLEAN + "2024-06-01 03:00",
    "never closes": CLEAN + '2024-06-01 03:00,"4',
    "XML is damaged": files.green_button(JUNE_1, 3600, {1: [1]})[:-30],
    "entities": '<!DOCTYPE feed [<!ENTITY a "aaaa">]><feed>&a;</feed>',
    "no Green Button": "<feed/>",
    "no rows of data": "Start,kWh\n",
    "No table": "Dear Sir,\nSee attached.\n",
    "'n/q' is not a number": CLEAN.replace(",2", ",n/q"),
    "not a real date": CLEAN.replace("06-01 01", "06-31 01"),
    "not a date and time": CLEAN.replace("01:00", "25:61"),
    "value but no time": CLEAN.replace("2024-06-01 01:00", ""),
    "more cells than the header": CLEAN.replace(",2", ",2,500"),
    "off the 60-minute steps": CLEAN + "2024-06-01 03:00,1\n2024-06-01 03:07,1\n",
    "no times of day": "Date,kWh\n2024-06-01,1\n2024-06-02,1\n",
    "too large": CLEAN.replace(",2", ",2e30"),
    "Clear its stray cells": stray_cell(),
    "The intervals differ": [CLEAN, CLEAN.replace("01:00", "00:15").replace("02:00", "00:30")],
    "holds money": CLEAN.replace("kWh", "Price ($/MWh)"),
    "running total": CLEAN.replace("kWh", "Cumulative kWh"),
    "second table": CLEAN + "Start (UTC),MWh\n2024-06-01 03:00,1\n",
    "different meters": [f"Meter,{CLEAN}".replace("\n2", f"\n{name},2") for name in "AB"],
    "others 15": "Start (UTC),kW\n"
    + "".join(f"2024-06-01 {n // 4:02}:{n % 4 * 15:02},1\n" for n in range(96) if n < 48 or not n % 4),
    "file1 is empty": [CLEAN, ""],
}


@pytest.mark.parametrize("message", FAULTS)
def test_a_bad_file_gets_a_message_and_gives_nothing(message):
    channels, findings = read(FAULTS[message])
    assert channels == {}
    assert message in " ".join(error.message for error in findings.errors)


@pytest.mark.parametrize(
    ("limit", "content", "message"),
    [
        ("MOST_UPLOAD_BYTES", CLEAN, "200 MB"),
        ("MOST_UNPACKED_BYTES", files.zipped({"a.csv": CLEAN}), "1 GB"),
        ("MOST_ROWS", CLEAN, "5 million"),
    ],
    ids=["upload", "unpacked", "rows"],
)
def test_limits(monkeypatch, limit, content, message):
    assert read(content)[1].acceptable
    monkeypatch.setattr(reader_files, limit, 2)
    assert message in read(content)[1].errors[0].message


@settings(max_examples=300)
@given(
    st.sampled_from(
        [CLEAN.encode(), files.green_button(JUNE_1, 900, {1: [1, 2]}).encode(), files.zipped({"a": CLEAN})]
    ),
    st.data(),
)
def test_no_damage_raises(content, data):
    at = data.draw(st.integers(0, len(content)))
    damaged = content[:at] + data.draw(st.binary(max_size=3)) + content[at + data.draw(st.integers(0, 40)) :]
    channels, findings = read(damaged)
    assert bool(channels) == findings.acceptable


SPP = "Interval,GMTIntervalEnd,Settlement Location,Pnode,LMP,MLC\n" + "".join(
    f"06/04/2024 0{h}:00:00,06/04/2024 0{h + 5}:00:00,{node},P,{price},0.1\n"
    for h in (1, 2)
    for node, price in (("HUB", -1.5 * h), ("HUBSA", 99))
)
CAISO = "INTERVALSTARTTIME_GMT,INTERVALENDTIME_GMT,OPR_DT,OPR_HR,NODE,LMP_TYPE,POS,MW\n" + "".join(
    f"2024-06-04T0{h + 4}:00:00-00:00,2024-06-04T0{h + 5}:00:00-00:00,2024-06-03,9,HUB,{kind},1,{price}\n"
    for h in (2, 1)
    for kind, price in (("MCE", 99), ("LMP", -1.5 * h))
)


@pytest.mark.parametrize(
    "content",
    [
        SPP,
        SPP.replace("Settlement Location", "SETTLEMENT_LOCATION")
        .replace("GMTIntervalEnd", "GMT_INTERVAL_END")
        .replace("06/04", "6/4")
        .replace(":00:00", ":00"),
        SPP.replace("Pnode", "BAA"),
        CAISO,
        CAISO.replace(",MW", ",PRC"),
        "Hour ending (UTC),Price ($/kWh)\n2024-06-04 06:00,($0.0015)\n2024-06-04 07:00,-$0.003\n",
    ],
    ids=["SPP", "later SPP", "BAA", "CAISO", "CAISO PRC", "plain"],
)
def test_prices(content):
    figures, findings = check(content, "price", node="HUB")
    assert findings.acceptable, findings
    assert [figures[name] for name in ("start", "intervals", "mean_per_mwh")] == ["2024-06-04T05:00:00Z", 2, "-2.2500"]


@pytest.mark.parametrize("options", [{}, {"node": "HU"}])
def test_a_location_is_named_in_full(options):
    assert "--node: HUB, HUBSA" in check(SPP, "price", **options)[1].open_questions[0].as_error().message


def test_a_daily_index_spreads_each_delivery_over_its_days():
    header = [
        "Price hub",
        "Trade date",
        "Delivery start date",
        "Delivery \nend date",
        "High price $/MWh",
        "Wtd avg price $/MWh",
    ]
    march = [date(2022, 3, day) for day in range(1, 9)]
    rows = [
        ["PV", *march[2:5], 34, 27.71],
        ["PV", march[3], march[6], march[6], 45, 41.5],
        ["Mid C", *march[2:5], 9, 9],
    ]
    figures, _ = check(files.xlsx([header, *rows, rows[1]]), "price", node="PV")
    assert figures["days"] == {"2022-03-04": "27.7100", "2022-03-05": "27.7100", "2022-03-07": "41.5000"}
    assert check("Date,Price\n2022-03-04,20\n2022-03-05,21\n", "price")[0]["days"]["2022-03-05"] == "21.0000"


def test_readings_that_look_like_spreadsheet_dates_are_readings():
    long = "Start (UTC),Interval usage\n2024-06-01 00:00,45000.5\n2024-06-01 01:00,45001.25\n"
    assert kwh(read(long.encode(), unit="kWh")[0]) == [45000.5, 45001.25]
    wide = files.text([["Date", *(f"Hour {n}" for n in range(1, 25))], ["2024-06-01", *["30437.866"] * 24]])
    assert kwh(read(wide, unit="kWh", timezone="UTC", stamps="end")[0]) == [30437.866] * 24
