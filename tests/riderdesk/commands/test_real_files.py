"""Other people's files, which are never committed. These tests run where they are laid beside the checkout."""

import json

import pytest
from click.testing import CliRunner

from riderdesk.cli import main
from tests.world import REAL

pytestmark = pytest.mark.skipif(not REAL.is_dir(), reason="needs the real public files")
EXPECTED = json.loads((REAL / "expected.json").read_text()) if REAL.is_dir() else []


def check(kind, name, *options):
    result = CliRunner().invoke(main, ["check-file", kind, str(REAL / name), *options])
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


@pytest.mark.parametrize("case", EXPECTED, ids=lambda case: case["args"][1])
def test_expected(case):
    output = check(*case["args"])
    assert {key: output[key] for key in case["expected"]} == case["expected"]


def test_ice_deliveries():
    days = check("prices", "ice-daily-2022.xlsx", "--node", "Palo Verde Peak")["days"]
    assert [days.get(f"2022-03-0{day}") for day in (4, 5, 6, 7)] == ["27.7100", "27.7100", None, "41.5000"]
    assert not [day for day in days if "2022-03-24" <= day <= "2022-04-06"]


def test_the_one_spike_in_five_years_of_load():
    warnings = check("meter", "grda-hourly-load.csv", "--timezone", "UTC", "--stamps", "end")["warnings"]
    (spike,) = (warning["message"] for warning in warnings if "Spike" in warning["message"])
    assert "89,388,000 kW, 2023-06-13" in spike
