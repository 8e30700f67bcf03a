"""Reactive energy beside a load."""

import pytest

from metering.readers.findings import Findings
from metering.readers.intervals import summary

TIMES = [f"2024-06-01T{hour:02}:{minute}:00Z" for hour in range(2) for minute in ("00", "30")]


def check(header, *tails):
    rows = [f"{time},{tail}" for time in TIMES for tail in tails]
    findings = Findings({})
    return summary.check([("m.csv", "\n".join([header, *rows]).encode())], findings, kind="load"), findings


@pytest.mark.parametrize(
    ("heading", "kvarh"),
    [("kVARh", "12.000"), ("k VARh", "12.000"), ("Reactive (VARh)", "0.012"), ("kVAR", "6.000"), ("kVARh lead", None)],
)
def test_a_column_is_read_in_its_own_unit(heading, kvarh):
    figures, _ = check(f"Interval start,kWh,{heading}", "10,3")
    assert (figures["total_kwh"], figures.get("reactive_kvarh")) == ("40.000", kvarh)


def test_rows_are_told_apart_by_their_unit():
    figures, _ = check("Interval start,Unit,Value", "kWh,10", "kVARh,3")
    assert (figures["total_kwh"], figures["reactive_kvarh"]) == ("40.000", "12.000")


def test_a_fault_in_it_leaves_the_load():
    figures, findings = check("Interval start,kWh,kVARh", "10,broken")
    assert (figures["total_kwh"], "reactive_kvarh" in figures) == ("40.000", False)
    assert "reactive energy could not be read" in findings.warnings[0].message
