"""The columns that stand beside a value and say what it is: its unit, its multiplier, its quality, its fuel."""

import re
from functools import lru_cache

from metering.readers.findings import Findings
from metering.readers.intervals.columns.layout import Layout
from metering.readers.tables.headers import key, unit_in
from metering.readers.tables.numbers import looks_numeric

UNIT_NAMES = r"units?|uom|unitofmeasure(ment)?|(usage|energy|value|reading)units?"
MULTIPLIER_NAMES = r"(meter|billing|register|kwh|ct)?(multiplier|mult|constant)"
OTHER_FUEL = re.compile(r"\b(therms?|ccf|mcf|dth|gallons|cubic (feet|meters)|(natural )?gas( usage)?|water usage)\b")
_QUALITY_NAMES = r".*(quality|estimat|status|flag).*|(read(ing)?|usage|data)?type|notes?"
_MULTIPLYING = {"apply": "Not yet: multiply each value by it", "included": "Yes: take the values as they are"}


def _belonging_to(layout: Layout, column: int | None, candidates: list[int]) -> int | None:
    """Of several such columns, a value has the next one to its right, or else the nearest to its left."""
    if column is None or len(candidates) < 2:
        return next(iter(candidates), None)
    leads = not any(layout.mostly(c, looks_numeric) for c in range(candidates[0]) if _may_hold_values(layout, c))
    before, after = [c for c in candidates if c < column], [c for c in candidates if c > column]
    return before[-1] if before and (leads or not after) else after[0]


def _may_hold_values(layout: Layout, column: int) -> bool:
    return column not in layout.timing and not re.search("meter|account|id$|number", key(layout.names[column]))


def unit_column(layout: Layout, column: int | None) -> int | None:
    units = [c for c in layout.named(UNIT_NAMES) if layout.mostly(c, str.isalpha) or layout.mostly(c, unit_in)]
    return _belonging_to(layout, column, units)


def duration_column(layout: Layout, column: int | None) -> int | None:
    lengths = [c for c in layout.named("interval") if layout.mostly(c, lambda cell: re.fullmatch(r"\d+ ?min\w*", cell))]
    return _belonging_to(layout, column, lengths) if lengths else layout.duration


def quality_columns(layout: Layout) -> list[int]:
    return [column for column in layout.named(_QUALITY_NAMES) if column not in layout.timing]


@lru_cache(maxsize=1024)
def says_estimated(heading: str, cell: str) -> bool:
    said = cell.lower()
    if re.search(r"(\bnot?|non|un)[ -]?estimat", said):
        return False
    is_yes_or_no = "estimat" in heading.lower() and "actual" not in heading.lower()
    is_yes = is_yes_or_no and said in ("y", "yes", "true", "1", "x", "*")
    return is_yes or bool(re.search(r"^(e|est\.?)$|estimat|interpolat|substitut", said))


def is_a_quality(cell: str) -> bool:
    """A column of types can hold these in place of channels."""
    return bool(re.fullmatch(r"a|e|(actual|estimated?|valid(ated)?)( read(ing)?| usage)?", cell.lower()))


def is_other_fuel(cells: list[str]) -> bool:
    """Whether a row, or a header, names gas or water by its unit or as its type."""
    return any(OTHER_FUEL.fullmatch(re.sub(r".*\((.*)\)$", r"\1", cell.lower())) for cell in cells)


def multiplier_column(layout: Layout) -> int | None:
    return next(iter(layout.named(MULTIPLIER_NAMES)), None)


def is_applied(multiplier: str, findings: Findings) -> bool:
    """Asks, at the first multiplier that is not 1."""
    if re.fullmatch(r"(1([.,]0*)?)?", multiplier):
        return False
    prompt = "The file has a multiplier. Do the values already include it?"
    return findings.insist("multiplier", prompt, _MULTIPLYING) == "apply"
