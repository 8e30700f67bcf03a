"""Small invented files in the forms of real exports, each with its right result."""

import json
from pathlib import Path

import pytest
from click.testing import CliRunner

from riderdesk.cli import main

FORMS = Path(__file__).parent / "forms"
CASES = json.loads((FORMS / "expected.json").read_text())


def check_file(kind, path, *options):
    result = CliRunner().invoke(main, ["check-file", kind, str(path), *options], catch_exceptions=False)
    return result.exit_code, json.loads(result.stdout)


@pytest.mark.parametrize("case", CASES, ids=lambda case: " ".join(case["args"][1:]))
def test_the_form_gives_its_result(case):
    (kind, name, *options), expected = case["args"], case["expected"]
    status, output = check_file(kind, FORMS / name, *options)
    if "error_mentions" in expected:
        assert status == 1
        assert expected["error_mentions"] in " ".join(error["message"] for error in output["errors"])
    elif "error_lines" in expected:
        assert sorted({error["line"] for error in output["errors"]}) == expected["error_lines"]
    else:
        assert output["errors"] == []
        assert {key: output[key] for key in expected} == expected
        assert "not understood" not in output["rows"]["passed_over"]
        if name.endswith(".csv"):
            lines = [line for line in (FORMS / name).read_text().splitlines() if line.strip(' ,"')]
            assert output["rows"]["total"] == len(lines)
