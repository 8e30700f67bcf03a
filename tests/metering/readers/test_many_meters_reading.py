"""Many meters in each form come back unchanged, and just as the reader of one meter gives each."""

import tempfile
from datetime import UTC
from itertools import groupby
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from metering.readers.files import large_files
from metering.readers.findings import Findings
from metering.readers.intervals import meters
from metering.readers.intervals.rows import batches, sorting
from tests.metering.readers import files
from tests.metering.readers.test_forms import FORMS
from tests.metering.readers.test_round_trips import LONG_FORMS, bare, kwh, series, styles

METERS = {"M-001": 1, "0042": 2, "B7": 3}  # Each has the series' values times this.
CLEAN = (
    "Meter ID,Start,kWh\nA,2024-06-01T00:00Z,1\nA,2024-06-01T01:00Z,2\nB,2024-06-01T00:00Z,3\nB,2024-06-01T01:00Z,4\n"
)


@pytest.fixture(autouse=True, scope="module")
def small_batches():
    """So that small files are streamed, and cross many batches."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(batches, "CELLS_A_BATCH", 700)
        patch.setattr(sorting, "RECORDS_A_FLUSH", 500)
        patch.setattr(sorting, "SERIES_A_BIN", 2)
        patch.setattr(large_files, "HEAD_BYTES", 30_000)
        yield


def read(content, name="file", **options):
    """Each readable meter's channels, and the findings."""
    findings, found = Findings(options), {}
    with tempfile.TemporaryDirectory() as folder, findings.reading():
        path, written = Path(folder) / "file", Path(folder) / "written"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        listed = meters.read_meters([(name, path)], written, findings)
        meters.report(listed, findings)
        with written.open("rb") as stream:
            found = {meter.id: meter.channels(stream) for meter in listed if not meter.faults}
    return found, findings


def as_list(readings):
    return [int(value) if present else None for value, present in zip(readings.values, readings.present, strict=True)]


def assert_all_there(content, made, **options):
    zone, minutes, slots, values = made
    found, findings = read(content, **{"timezone": zone, **options})
    assert findings.acceptable, findings
    assert "not understood" not in findings.as_json(questions_as_errors=True)["rows"]["passed_over"]
    assert {meter: as_list(channels["main"]) for meter, channels in found.items()} == {
        meter: [wh and wh * times for wh in values] for meter, times in METERS.items()
    }
    assert {(one["main"].start, one["main"].minutes) for one in found.values()} == {
        (slots[0].start.timestamp(), minutes)
    }
    return found


@pytest.mark.parametrize("form", LONG_FORMS)
@settings(max_examples=6)
@given(data=st.data(), style=styles(), by_time=st.booleans())
def test_a_column_of_ids(form, data, style, by_time):
    (headings, stamp, hourly), (heading, cell, write) = LONG_FORMS[form], style
    made = _, minutes, slots, values = data.draw(series(hourly))
    pairs = [(n, meter) for meter in METERS for n in range(len(slots))]
    rows = [
        [meter, *stamp(slots[n]), cell(values[n] and values[n] * METERS[meter], minutes)]
        for n, meter in (sorted(pairs) if by_time else pairs)
    ]
    assert_all_there(write([["Meter ID", *headings, heading], *rows]), made)


@settings(max_examples=15)
@given(series())
def test_a_column_for_each_meter(made):
    _, _, slots, values = made
    rows = [[bare(s.start), *(kwh(wh and wh * n) for n in (1, 2, 3, 6))] for s, wh in zip(slots, values, strict=True)]
    assert_all_there(files.text([["Start", *(f"{meter} (kWh)" for meter in METERS), "Total"], *rows]), made)


@settings(max_examples=15)
@given(series(hourly=True))
def test_a_row_for_each_meter_and_day(made):
    _, _, slots, values = made
    rows = [["Meter", "Date", "Unit", *(f"HE{hour}" for hour in range(1, 26))]]
    for day, pairs in groupby(zip(slots, values, strict=True), lambda pair: pair[0].start.date()):
        hours = [wh for _, wh in pairs]
        rows += [[meter, day, "Wh", *(wh and wh * times for wh in hours)] for meter, times in METERS.items()]
    assert_all_there(files.text(rows), made)


@settings(max_examples=15)
@given(series())
def test_cmep_with_a_received_channel(made):
    _, minutes, slots, values = made
    ends = [slot.end for slot in slots]
    content = b"".join(files.cmep(meter, minutes, ends, values, times) for meter, times in METERS.items())
    found = assert_all_there(content + files.cmep("B7", minutes, ends, values, units="GKWH"), made, timezone="UTC")
    assert as_list(found["B7"]["received"]) == values


@settings(max_examples=10)
@given(series(), st.sampled_from(["{meter}_{day}.csv", "{meter}/{day}.csv"]))
def test_a_zip_of_files_named_by_meter(made, name):
    _, _, slots, values = made
    members = {}
    for day, pairs in groupby(zip(slots, values, strict=True), lambda pair: pair[0].start.date()):
        own = [(bare(slot.start), wh) for slot, wh in pairs]
        for meter, times in METERS.items():
            rows = [["Start", "Wh"], *([start, wh and wh * times] for start, wh in own)]
            members[name.format(meter=meter, day=day)] = files.text(rows)
    assert_all_there(files.zipped(members), made)


@settings(max_examples=30)
@given(series(), st.integers(0, 9), st.sampled_from(["kW", "kWh", "MW"]), st.sampled_from(["1", "40", "0.5"]))
def test_the_quick_way_and_the_careful_one_round_alike(made, places, unit, multiplier):
    _, _, slots, values = made
    rows = [
        [
            "A",
            slot.start.astimezone(UTC).isoformat(),
            f"{((wh or 0) % 9973 - 99) / 7:.{places}f}",
            multiplier,
            "E" * (not wh),
        ]
        for slot, wh in zip(slots, values, strict=True)
    ]
    content = files.text([["Meter", "Start", unit, "Multiplier", "Quality"], *rows])
    quick = read(content, multiplier="apply")[0]["A"]["main"]
    careful = files.read(content, multiplier="apply")[0]["main"]
    assert (as_list(quick), quick.estimates.tolist()) == (as_list(careful), careful.estimates.tolist())


def test_usage_points_are_meters():
    found, _ = read((FORMS / "xml-two-sites.xml").read_bytes())
    assert {meter: list(channels) for meter, channels in found.items()} == {"41": ["main"], "42": ["received"]}


def test_one_meters_fault_spoils_no_other():
    content = CLEAN.replace(",3", ",three")
    first = read(content)[1].errors[0]
    assert (first.line, first.message[:8]) == (4, "Meter B:")
    found, findings = read(content, faulty="hold")
    assert (list(found), findings.acceptable) == (["A"], True)


def test_a_register_among_loads_is_held_back():
    rows = [[meter, f"2024-06-01T{n:02}:00Z", 900 + n if meter == "R" else n % 3] for meter in "AR" for n in range(24)]
    found, findings = read(files.text([["Meter", "Start", "kWh"], *rows]), faulty="hold")
    assert (list(found), "running total" in findings.warnings[0].message) == (["A"], True)


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (CLEAN.replace("Z", ""), "time zone"),
        (CLEAN.replace("kWh", "Usage"), "unit"),
        (CLEAN.replace("\nB,", "\n,"), "names no meter"),
        (CLEAN.replace("\nB,", "\n1.00034E+11,"), "shortened"),
        (CLEAN + "B,2024-06-0", "not a real date"),
        (CLEAN + 'B,"2024-06-01T02:00Z,4\n', "never closes"),
        (CLEAN.replace(",4\n", ",4,400\n"), "more cells"),
    ],
    ids=range(7),
)
def test_a_bad_file_is_refused_with_its_cause(content, said):
    _, findings = read(content)
    assert said in " ".join(error["message"] for error in findings.as_json(questions_as_errors=True)["errors"])


def test_numbered_channels_are_asked_about():
    rows = [[m, c, f"2024-06-01T0{n}:00Z", c] for m in "AB" for c in (1, 2) for n in range(3)]
    content = files.text([["Meter", "Channel", "Start", "kWh"], *rows])
    assert [question.option for question in read(content)[1].open_questions] == ["channel"]
    found, _ = read(content, channel="1", received="2")
    assert [found["B"][channel].values.sum() for channel in ("main", "received")] == [3000, 6000]
