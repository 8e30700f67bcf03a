"""A template is an outline of its page: short lines, and no decisions."""

import re
from pathlib import Path

import pytest

TEMPLATES = sorted((Path(__file__).parents[3] / "templates").rglob("*.html"))
DECISION = re.compile(r"\{% (el)?if [^%]*( [=!<>]=? | in | is )|\|yesno|\|pluralize")


@pytest.mark.parametrize(
    "is_wrong", [lambda line: len(line) > 120, DECISION.search], ids=["over 120 characters", "decides something"]
)
def test_no_line_of_a_template(is_wrong):
    lines = [(path, line) for path in TEMPLATES for line in path.read_text().splitlines()]
    assert len(lines) > 1000
    assert [(path.name, line) for path, line in lines if is_wrong(line)] == []
