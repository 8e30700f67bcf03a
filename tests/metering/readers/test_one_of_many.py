"""A table of one meter gives the same, whether it is sent for that meter or as a file of many."""

import pytest

from metering.readers.findings import Findings
from metering.readers.intervals import meters, summary

TIMES = [f"2024-06-01T0{hour}:00Z" for hour in range(3)]
TABLES = {
    "plain": ("kWh", ["2"]),
    "a place that is spelled like a unit": ("Norfolk VA kWh", ["2"]),
    "units by row": ("Value,Unit", ["2,kWh", "9,kW", "240,V", "1,kVARh"]),
    "a unit that changes": ("Value,Unit", [("2,kWh", "2000,Wh", "0.002,MWh")]),
    "flows by row": ("Direction,kWh", ["Delivered,2", "Received,1"]),
    "flows by column": ("Delivered kWh,Received kWh,kVARh", ["2,1,x"]),
    "gas beside it": ("Type,Value,Unit", ["Electric,2,kWh", "Gas,7,therms"]),
}


@pytest.mark.parametrize("name", TABLES)
def test_both_read_six_kwh(name, tmp_path):
    headings, cells = TABLES[name]
    rows = [f"M1,{at},{one if isinstance(one, str) else one[n]}" for n, at in enumerate(TIMES) for one in cells]
    (path := tmp_path / "meter.csv").write_text("\n".join([f"Meter,Start,{headings}", *rows, ""]))
    alone = summary.check([(path.name, path.read_bytes())], Findings(), kind="load")
    among_many = meters.check([(path.name, path)], Findings())
    expected = {"total_kwh": "6.000", "received_kwh": "3.000" if "flows" in name else None, "intervals": 3}
    assert [{key: figures.get(key) for key in expected} for figures in (alone, among_many)] == [expected] * 2
