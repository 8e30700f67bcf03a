"""Which values in a table are the series: its column, its rows and its channel."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from metering.readers.findings import Findings, quoted
from metering.readers.intervals.columns.layout import Layout, start_of
from metering.readers.tables.dates import split_stamp
from metering.readers.tables.numbers import is_blank, looks_numeric
from metering.readers.tables.table import Table, key, unit_in, words

MAIN, RECEIVED, REACTIVE = "main", "received", "reactive"
POSITIVE, NEGATIVE, MIXED = "nothing below zero", "nothing above zero", "values above and below zero"
_NOT_VALUES = re.compile(
    r"^(account|customer)(id|no|#)?$|esiid|serial|number|cost|charge|amount\$|^\$|temp|flag|quality|status|note|kvar|varh|kva$|volt|factor"
    r"|multiplier|^(meter|service|site|premise|usagepoint)?(id|no|#)$|^meter$|^(year|month|day|row|index|interval)$"
    r"|^channel|^unnamed|^dst|weekday|dayofweek"
)
_PRICE_NAMES = [
    r"(da|dam|rt|dayahead|realtime|total)?lmp(prc)?(da|rt)?(\$?(per)?[mk]wh)?",
    r"(wtd|weighted)(avg|average)(price|index).*",
    r"prc|(settlementpoint|index)?price(\$|usd|¢|cents)?(per)?([mk]wh)?",
]
_NODE_NAMES = [
    "settlementlocation(name)?",
    "node",
    "(price)?hub",
    "settlementpoint(name)?",
    "location|node(id|name)|pnode",
]
_CHANNEL_NAMES = r"channel(name|id|number)?|(flow|energy)?direction|flow|(reading|usage)?type|register"


@dataclass(frozen=True)
class Track:
    """One channel's values: a column (none in wide form), in the rows whose cells match `where`."""

    channel: str
    column: int | None
    where: Mapping[int, str] = field(default_factory=dict)
    of: str = ""  # The meter or the location, if the table names it.
    notes: Sequence[str] = ()  # The channel's and the unit's own cells.
    unit: str = ""  # What to read its numbers as, where no heading can say.


def direction(name: str, *, plain: bool = False) -> str | None:
    """Whether a name means energy to the customer or from it. `plain` takes only the unmistakable words."""
    parts = set(words(name))
    if found := re.search(r"\b(to|from) (the )?(grid|utility)", " ".join(words(name))):
        return MAIN if found[1] == "from" else RECEIVED
    inward = parts & {"delivered", "del", "dlvd", "import", "imported", "forward"}
    outward = parts & {"received", "rec", "rcv", "rcvd", "export", "exported", "reverse", "surplus"}
    if not plain:
        inward |= parts & {"consumption", "usage", "consumed"}
        outward |= parts & {"generation", "generated"}
    return None if bool(inward) == bool(outward) or "net" in parts else MAIN if inward else RECEIVED


def choose_channels(
    names: Iterable[str], option: str, prompt: str, findings: Findings, *, load: bool
) -> dict[str, str]:
    """The name of the main channel and, for a load, of the received channel that is kept beside it."""
    names = list(names)
    flows = [name for name in names if not set(words(name)) & {"net"}]
    plain = not any("surplus" in words(name) for name in flows)  # Beside a surplus, consumption is from the grid.
    paired = load and sorted(str(direction(name, plain=plain)) for name in flows) == [MAIN, RECEIVED]
    if len(names) == 1:
        if load and (not flows or direction(names[0], plain=True) == RECEIVED):
            findings.warn(
                None, f"{quoted(names[0])} is the only channel, and is read as this meter's own. Check that it is."
            )
        return {MAIN: names[0]}
    if paired and option not in findings.options:
        return {str(direction(name, plain=plain)): name for name in flows}
    chosen = findings.insist(option, prompt, {name: name for name in names})
    received = [name for name in names if direction(name) == RECEIVED and unit_in(name) == unit_in(chosen)]
    if load and direction(chosen) == MAIN and len(received) == 1:
        return {MAIN: chosen, RECEIVED: received[0]}
    return {MAIN: chosen}


def value_columns(layout: Layout, skip: Iterable[int], findings: Findings) -> dict[str, int]:
    free = [column for column in range(len(layout.names)) if column not in {*layout.timing, *skip}]
    named = {}
    for column in free:
        name = layout.names[column]
        if name and (not layout.cells(column) or any(map(looks_numeric, layout.cells(column)))):
            named[name if name not in named else f"{name} (column {column + 1})"] = column
    wanted = key(findings.options.get("column", ""))
    exact = [name for name in named if key(name) == wanted]
    partly = [name for name in named if wanted and wanted in key(name)]
    if len(asked := exact or partly) == 1:
        findings.options = {**findings.options, "column": asked[0]}
    likely = {
        name: column
        for name, column in named.items()
        if name in asked
        or (
            (unit_in(name) or not _NOT_VALUES.search(key(name)))
            and (layout.cells(column) or unit_in(name) or direction(name))
        )
    }
    if not (likely or named):
        findings.fail(layout.line or None, "No column of numbers was found beside the times.")
    return likely or named


def distinct(table: Table, layout: Layout, columns: list[int], findings: Findings) -> dict[int, list[str]]:
    """What each of these columns holds, over the whole table."""
    seen: set[tuple[str, ...]] = set()
    if columns:
        for _, cells in table.rows_under(layout.line, layout.names, Findings(on_progress=findings.on_progress)):
            values = tuple(cells[column] for column in columns)
            if values not in seen and split_stamp(start_of(cells[layout.stamp.date])):
                seen.add(values)
    spellings = [
        {values[n].casefold(): values[n] for values in sorted(seen, reverse=True) if not is_blank(values[n])}
        for n in range(len(columns))
    ]
    return {column: sorted(found.values()) for column, found in zip(columns, spellings, strict=True)}


def check_named_column(columns: Mapping[str, int], findings: Findings) -> None:
    if "column" in findings.options and findings.options["column"] not in columns:
        findings.insist("column", "Which column holds the values?", {name: name for name in columns})


def _identity(columns: list[int], held: Mapping[int, list[str]], where: Mapping[int, str]) -> str:
    return next((where.get(column) or held[column][0] for column in columns if held[column]), "").lstrip("'")


def channel_columns(layout: Layout) -> list[int]:
    """The columns that can say which channel a row is, by their heading or by their cells."""

    def names_a_flow(cell: str) -> bool:
        return bool(direction(cell, plain=True) or (direction(cell) and len(words(cell)) < 3))

    named = layout.named(_CHANNEL_NAMES)
    return named + [c for c in range(len(layout.names)) if c not in named and layout.mostly(c, names_a_flow)]


def as_real(name: str) -> str | None:
    """The unit of real energy or power that is to scale with a reactive one: kWh for kVARh."""
    found = re.search(r"(?<![a-z])(k|kilo|m|mega|)[ ._-]?vars?[ ._-]?(h|hrs?|hours?|)(?![a-z])", name.lower())
    is_leading = direction(name, plain=True) == RECEIVED or "lead" in name.lower()
    return f"{found[1][:1].replace('m', 'M')}W{found[2][:1]}" if found and not is_leading else None


def price_track(table: Table, layout: Layout, findings: Findings) -> Track:
    nodes = next(filter(None, map(layout.named, _NODE_NAMES)), [])[:1]
    kinds, markets = (
        layout.named("lmptype|pricetype") or [c for c in range(len(layout.names)) if "LMP" in layout.cells(c)],
        layout.named("marketrunid"),
    )
    held = distinct(table, layout, [*nodes, *kinds, *markets], findings)
    where = {}
    for column in kinds:  # CAISO lists a price's congestion, loss and energy parts in rows of their own.
        whole = [name for name in held[column] if name.upper() == "LMP"]
        if not whole:
            findings.fail(
                None,
                f"No row has the type LMP. The types are: {', '.join(held[column][:10]) or 'blank'}.",
                layout.names[column],
            )
        where[column] = whole[0]
    for column in nodes:
        if len(held[column]) > 1 or "node" in findings.options:
            prompt = f"Which location's prices should be read? The file has {len(held[column]):,}."
            where[column] = findings.insist("node", prompt, {name: name for name in held[column]})
    for column in [column for column in markets if len(held[column]) > 1]:
        where[column] = findings.insist("channel", "Which market?", {name: name for name in held[column]})
    named = _identity(nodes, held, where)
    if layout.wide:
        return Track(MAIN, None, where, named)
    columns = value_columns(layout, held, findings)
    check_named_column(columns, findings)
    if "column" not in findings.options:
        for pattern in [*_PRICE_NAMES, *(["mw|value"] if kinds else [])]:
            if len(known := [c for c in layout.named(pattern) if c in columns.values()]) == 1:
                return Track(MAIN, known[0], where, named)
    by_node = not nodes and findings.options.get("node") in columns
    prompt = f"The file has several columns of numbers, such as {quoted(next(iter(columns)))}. Which is the price?"
    chosen = choose_channels(columns, "node" if by_node else "column", prompt, findings, load=False)
    return Track(MAIN, columns[chosen[MAIN]], where, named)
