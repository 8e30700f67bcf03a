"""Which values in a table are the series: its column, its rows and its channel."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from metering.readers import beside
from metering.readers.dates import split_stamp
from metering.readers.findings import Findings, quoted
from metering.readers.layout import Layout, start_of
from metering.readers.numbers import is_blank, looks_numeric
from metering.readers.tables import Table, key, unit_in, words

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
METER_NAMES = (
    r"meter(number|no|id|name|serial|serialnumber|#)?|account(number|no|id)?"
    r"|(service|usage)point(id)?|esiid|site|badge|serial(number)?"
)
_CHANNEL_NAMES = r"channel(name|id|number)?|(flow|energy)?direction|flow|(reading|usage)?type|register"
UNIT_NAMES = beside.UNIT_NAMES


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


def _distinct(table: Table, layout: Layout, columns: list[int], findings: Findings) -> dict[int, list[str]]:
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


def _check_named_column(columns: Mapping[str, int], findings: Findings) -> None:
    if "column" in findings.options and findings.options["column"] not in columns:
        findings.insist("column", "Which column holds the values?", {name: name for name in columns})


def _identity(columns: list[int], held: Mapping[int, list[str]], where: Mapping[int, str]) -> str:
    return next((where.get(column) or held[column][0] for column in columns if held[column]), "").lstrip("'")


def _choose_block(signs: Mapping[str, str], findings: Findings, *, load: bool) -> dict[str, str]:
    prompt = (
        "The file has several blocks for the same times, and does not name them. Which holds this meter's readings?"
    )
    chosen = findings.insist("channel", prompt, {name: f"Block {name}: {sign}" for name, sign in signs.items()})
    negative = [name for name, sign in signs.items() if sign == NEGATIVE]
    if not (load and signs[chosen] == POSITIVE and len(negative) == 1):
        return {MAIN: chosen}
    findings.warn(None, f"Block {negative[0]} has {NEGATIVE}, and is read as energy received from the customer.")
    return {MAIN: chosen, RECEIVED: negative[0]}


def channel_columns(layout: Layout) -> list[int]:
    """The columns that can say which channel a row is, by their heading or by their cells."""

    def names_a_flow(cell: str) -> bool:
        return bool(direction(cell, plain=True) or (direction(cell) and len(words(cell)) < 3))

    named = layout.named(_CHANNEL_NAMES)
    return named + [c for c in range(len(layout.names)) if c not in named and layout.mostly(c, names_a_flow)]


def meter_tracks(table: Table, layout: Layout, findings: Findings, *, load: bool) -> list[Track]:
    meters, units, channels = layout.named(METER_NAMES), layout.named(UNIT_NAMES), channel_columns(layout)
    held = _distinct(table, layout, [*meters, *channels, *units], findings)
    where = {}
    for column in [column for column in meters if len(held[column]) > 1][-1:]:
        prompt = f"The file holds several meters ({layout.names[column]}). Which is this one?"
        where[column] = findings.insist("node", prompt, {name: name for name in held[column]})
    by_rows = [c for c in channels if len(held[c]) > 1 and not any("estimat" in name.lower() for name in held[c])]
    columns: Mapping[str, int | None] = {"": None}
    if not layout.wide:
        columns = found = value_columns(layout, held, findings)
        if not (by_rows and findings.options.get("column") in held[by_rows[-1]]):
            _check_named_column(found, findings)
    prompt = "The file has several columns of numbers. Which holds this meter's readings?"
    chosen = choose_channels(columns, "column", prompt, findings, load=load and not by_rows)
    if (unit_column := beside.unit_column(layout, columns[chosen[MAIN]])) is not None:
        energy = [name for name in held[unit_column] if (unit_in(name) or "").endswith("h")]
        if len(held[unit_column]) > 1 and len(energy) == 1:  # The other rows are demand or reactive power.
            where[unit_column] = energy[0]
            findings.warn(None, f"Only the rows in {energy[0]} are read.", layout.names[unit_column])
    named, notes = _identity(meters[-1:], held, where), [where[column] for column in units if column in where]
    if not by_rows:
        return [Track(channel, columns[name], where, named, notes) for channel, name in chosen.items()]
    splitter = next((c for c in by_rows if any(map(direction, held[c]))), by_rows[-1])
    option = "column" if findings.options.get("column") in held[splitter] else "channel"
    prompt = f"The file holds several channels ({layout.names[splitter]}). Which holds this meter's readings?"
    if table.blocks:
        rows = _choose_block(table.blocks, findings, load=load)
    else:
        rows = choose_channels(held[splitter], option, prompt, findings, load=load)
    return [
        Track(channel, columns[chosen[MAIN]], {**where, splitter: name}, named, [*notes, name])
        for channel, name in rows.items()
    ]


def as_real(name: str) -> str | None:
    """The unit of real energy or power that is to scale with a reactive one: kWh for kVARh."""
    found = re.search(r"(?<![a-z])(k|kilo|m|mega|)[ ._-]?vars?[ ._-]?(h|hrs?|hours?|)(?![a-z])", name.lower())
    is_leading = direction(name, plain=True) == RECEIVED or "lead" in name.lower()
    return f"{found[1][:1].replace('m', 'M')}W{found[2][:1]}" if found and not is_leading else None


def reactive_track(table: Table, layout: Layout, main: Track) -> Track | None:
    """The one column of kVARh beside the load, or the rows that have it as their unit or channel."""
    columns = {column: unit for column, name in enumerate(layout.names) if (unit := as_real(name))}
    energies = {column: unit for column, unit in columns.items() if unit.endswith("h")} or columns
    if len(energies) == 1 and main.column not in energies and not layout.wide:
        column, unit = energies.popitem()
        return Track(REACTIVE, column, main.where, main.of, unit=unit) if layout.cells(column) else None
    splitters = [column for column in main.where if column not in layout.named(METER_NAMES)]
    for column, names in _distinct(table, layout, splitters, Findings()).items():
        rows = {name: unit for name in names if (unit := as_real(name)) and name != main.where[column]}
        if len(rows) == 1:
            name, unit = rows.popitem()
            return Track(REACTIVE, main.column, {**main.where, column: name}, main.of, unit=unit)
    return None


def price_track(table: Table, layout: Layout, findings: Findings) -> Track:
    nodes = next(filter(None, map(layout.named, _NODE_NAMES)), [])[:1]
    kinds, markets = (
        layout.named("lmptype|pricetype") or [c for c in range(len(layout.names)) if "LMP" in layout.cells(c)],
        layout.named("marketrunid"),
    )
    held = _distinct(table, layout, [*nodes, *kinds, *markets], findings)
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
    _check_named_column(columns, findings)
    if "column" not in findings.options:
        for pattern in [*_PRICE_NAMES, *(["mw|value"] if kinds else [])]:
            if len(known := [c for c in layout.named(pattern) if c in columns.values()]) == 1:
                return Track(MAIN, known[0], where, named)
    by_node = not nodes and findings.options.get("node") in columns
    prompt = f"The file has several columns of numbers, such as {quoted(next(iter(columns)))}. Which is the price?"
    chosen = choose_channels(columns, "node" if by_node else "column", prompt, findings, load=False)
    return Track(MAIN, columns[chosen[MAIN]], where, named)
