"""Units, and exact conversion to the stored ones: Wh, and $0.00001 per MWh."""

import re
from collections.abc import Iterable, Sequence
from decimal import Decimal
from itertools import islice

from metering.readers.findings import Findings
from metering.readers.intervals.columns.layout import Layout
from metering.readers.tables.table import key, unit_in
from programs.rules.exact import divide

PRICE_PLACES = 5
PARTS_PER_WH = 60 * 10**9  # Holds a nanowatt for a minute exactly.
LARGEST = 10**12  # So that 5 million readings still add up in 64 bits.
WATTS = {"W": 1, "kW": 10**3, "MW": 10**6, "GW": 10**9}
METER_UNITS = {
    "kWh": "kWh, energy in each interval",
    "MWh": "MWh, energy in each interval",
    "Wh": "Wh, energy in each interval",
    "kW": "kW, average demand over each interval",
    "MW": "MW, average demand over each interval",
    "W": "W, average demand over each interval",
}
_CENTS = r"¢|\bcents?(?![a-z])|_cents?|\bc ?/"
PRICE_UNITS = {"$/MWh": 1, "$/kWh": 1000, "cents/kWh": 10}


def energy(value: Decimal, unit: str, minutes: int) -> tuple[int, int]:
    """Whole Wh, and the rest in PARTS_PER_WH."""
    numerator, denominator = value.as_integer_ratio()
    over = 60 if unit.endswith("h") else minutes
    return divmod(divide(numerator * WATTS[unit.removesuffix("h")] * over * 10**9, denominator), PARTS_PER_WH)


def price(value: Decimal, unit: str) -> tuple[int, int]:
    numerator, denominator = value.as_integer_ratio()
    return divide(numerator * PRICE_UNITS[unit] * 10**PRICE_PLACES, denominator), 0


def _in_titles(titles: Sequence[Sequence[str]]) -> str | None:
    """A unit that a title row states as such: `UOM,kWh` or `Hourly load in MW`, not `Peak: 80 kW`."""
    said = r"\b(uom|units?( of measure)?|in)\b\W*([kmg]?wh?)\b|\(([kmg]?wh?)\)\s*$"
    found = {unit_in(m[3] or m[4]) for row in titles for m in re.finditer(said, " ".join(row).strip().lower())}
    return found.pop() if len(found) == 1 else None


def meter_unit(layout: Layout, headings: Sequence[str], findings: Findings) -> str | None:
    """The unit of the cells that state none of their own."""
    stated = next(filter(None, map(unit_in, headings)), None) or _in_titles(layout.titles)
    if stated is None:
        return findings.ask("unit", "The file does not state its unit. Which is it?", METER_UNITS)
    if (given := findings.options.get("unit")) and given.lower() != stated.lower():
        findings.warn(layout.line, f"The file gives its unit as {stated}, so '{given}' was not used.")
    return stated


def price_unit_in(text: str) -> str | None:
    unit, lower = unit_in(text), text.lower()
    if unit == "kWh" and not re.search(r"\bmills?\b", lower):  # A mill per kWh is a dollar per MWh.
        return "cents/kWh" if re.search(_CENTS, lower) else "$/kWh"
    return "$/MWh" if unit in ("kWh", "MWh", "MW") else None


def price_unit(layout: Layout, headings: Sequence[str], findings: Findings) -> str | None:
    titles = [title for row in layout.titles if re.search(r"(/|per) ?[km]wh", (title := " ".join(row)).lower())]
    if stated := next(filter(None, map(price_unit_in, [headings[0], *titles])), None):
        return stated
    given = findings.options.get("unit")
    if given or re.search(_CENTS, headings[0].lower()):
        findings.options = {**findings.options, "unit": price_unit_in(given or "") or given or ""}
        return findings.ask("unit", "Which unit are the prices in?", {unit: unit for unit in PRICE_UNITS})
    if not (re.search("lmp|prc", key(headings[0])) or layout.named("lmptype")):  # Markets publish nothing else.
        findings.warn(layout.line, "The file does not state its unit. The prices are read as $/MWh.", headings[0])
    return "$/MWh"


def check_kind(heading: str, cells: Iterable[str], line: int | None, findings: Findings, *, prices: bool) -> None:
    """Refuses a column that plainly holds something else."""
    money = re.search(r"[$¢/]|price|lmp|usd|cost|rate|index|\bper\b", heading.lower().replace("w/", ""))
    if prices and not money and (unit_in(heading) or "").endswith("h"):
        findings.fail(line, "This column holds energy, not prices.", heading)
    if not prices and (re.search(r"[$¢]|price|lmp", heading.lower()) or any("$" in cell for cell in islice(cells, 50))):
        findings.fail(line, "This column holds money, not meter readings.", heading)


def says_running_total(heading: str) -> bool:
    return bool(re.search("cumulative|registerread|runningtotal", key(heading)))
