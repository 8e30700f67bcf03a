import json
from decimal import Decimal
from pathlib import Path

import pytest
from click.testing import CliRunner

from riderdesk.cli import main

CASES = Path(__file__).parents[2] / "cases"


def calc(name, path):
    return CliRunner().invoke(main, ["calc", name, str(path)])


def contains(output, expected):
    return {
        key: contains(output[key], value) if isinstance(value, dict) else output[key] for key, value in expected.items()
    }


@pytest.mark.parametrize(
    "path", sorted(CASES.glob("*/*.expected.json")), ids=lambda path: f"{path.parent.name}/{path.name}"
)
def test_case(path):
    result = calc(path.parent.name, str(path).replace(".expected", ""))
    output, expected = json.loads(result.stdout), json.loads(path.read_text())
    assert contains(output, expected) == expected
    if "total" in expected:
        assert sum(Decimal(line["amount"]) for line in output["lines"]) == Decimal(expected["total"])
        assert all(line["clause"] and line["formula"] for line in output["lines"])


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"color": 1}, "color: unknown field"),
        ({"month": "2021-13"}, "month:"),
        ({"usage": {}}, "usage.capacity_kw: missing"),
        ({"facilities": [{"kw": -5}]}, "facilities[0].kw"),
        ({"facilities": [{"kw": True}]}, "facilities[0].kw"),
        ({"facilities": [{"kw": "NaN"}]}, "facilities[0].kw"),
        ({"facilities": [{"kw": "1e999999999"}]}, "facilities[0].kw"),
        ({"facilities": [{"kw": 5, "count": 1.5}]}, "facilities[0].count"),
        ({"facilities": [{"kw": 500, "metered_kwh": 1}]}, "metered_kw_at_peak"),
        ({"solar_factor": 30}, "solar_factor"),
        ({"solar_factor": None}, "prior_year_peak_hour_ending"),
        ({"prior_year_peak_hour_ending": 9}, "solar_factor"),
    ],
)
def test_a_bad_case_names_its_field(tmp_path, change, named):
    (tmp_path / "case.json").write_text(json.dumps(json.loads((CASES / "wp-dg/example-2.json").read_text()) | change))
    result = calc("wp-dg", tmp_path / "case.json")
    assert (result.exit_code, result.stdout) == (2, "")
    assert named in result.stderr


@pytest.mark.parametrize("content", [b"", b"{", b"[]", b"\xff\x00", b'{"month": 1, "month": 2}'])
def test_a_file_that_is_no_case_is_refused(tmp_path, content):
    (tmp_path / "case.json").write_bytes(content)
    assert calc("wp-dg", tmp_path / "case.json").exit_code == 2
