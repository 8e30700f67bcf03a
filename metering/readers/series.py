"""Meter data and prices, from files to readings."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from metering.readers import green_button, layout, timing, tracks, units
from metering.readers.cells import collect
from metering.readers.files import File, Format, Named, unpack
from metering.readers.findings import Findings, Stop, quoted
from metering.readers.layout import Layout
from metering.readers.numbers import read_numbers
from metering.readers.readings import Part, Readings, assemble
from metering.readers.tables import Table, with_data
from metering.readers.tracks import MAIN, REACTIVE, Track

LOAD, GENERATION, PRICE, SYSTEM = "load", "generation", "price", "system"
_NO_TABLE = (
    "No table of times and values was found. It needs a date and time (or a date and an hour) "
    "in each row, and a column of numbers."
)


def read_series(named: Sequence[Named], kind: str, findings: Findings) -> dict[str, Readings]:
    """The files' readings by channel. Empty unless the findings are acceptable."""
    channels: dict[str, Readings] = {}
    with findings.reading():
        files = unpack(named, findings)
        parts: dict[str, list[Part]] = defaultdict(list)
        for done, file in enumerate(files):
            findings.on_progress(done, len(files))
            with findings.reading(file.name if len(files) > 1 else ""):
                for channel, part in _parts(file, kind, findings):
                    parts[channel].append(part)
        if (
            len(findings.date_orders) == 1
            and "date-order" in findings.questions
            and "date-order" not in findings.options
        ):
            # One file's dates have shown the order that another's left open.
            findings.options = {**findings.options, "date-order": findings.date_orders.pop()}
            del findings.questions["date-order"]
            return read_series(named, kind, findings)
        if findings.acceptable:
            channels = {
                channel: assemble(found, findings)
                for channel, found in parts.items()
                if channel == MAIN or any(part.present.any() for part in found)
            }
    return channels if findings.acceptable else {}


def _parts(file: File, kind: str, findings: Findings) -> list[tuple[str, Part]]:
    if file.format == Format.XML and kind != PRICE:
        return list(green_button.read(file, findings, load=kind == LOAD).items())

    def locate(table: Table) -> Layout | None:
        found = layout.locate(table)
        # On a workbook's cover sheet, a few dates are not the data.
        cover = found and not table.delimiter and found.daily and (kind != PRICE or _is_cover(found))
        return None if cover else found

    parts = []
    for table, found in with_data(file, locate, findings, missing=_NO_TABLE):
        if kind == PRICE:
            wanted = [tracks.price_track(table, found, findings)]
        elif found.daily:
            findings.fail(found.line or None, "The rows have dates but no times of day. Send hourly or finer data.")
        else:
            wanted = tracks.meter_tracks(table, found, findings, load=kind == LOAD)
        parts += [(track.channel, _part(file, table, found, track, kind, findings)) for track in wanted]
        if kind == LOAD and (track := tracks.reactive_track(table, found, wanted[0])):
            parts += _reactive(file, table, found, track, findings)
    return parts


def _reactive(file: File, table: Table, found: Layout, track: Track, findings: Findings) -> list[tuple[str, Part]]:
    """Most schedules bill no reactive energy, so a fault in it does not refuse the file."""
    apart = Findings(findings.options, findings.on_progress)
    with apart.reading():
        part = _part(file, table, found, track, LOAD, apart)
        assemble([part], apart)
        if apart.acceptable:
            return [(REACTIVE, part)]
    cause = next((f" {error.message}" for error in apart.errors), "")
    findings.warn(None, f"The reactive energy could not be read, and is left out.{cause}")
    return []


def _is_cover(found: Layout) -> bool:
    others = [column for column in range(len(found.names)) if column not in found.timing]
    return not any(found.mostly(column, lambda cell: cell[-1].isdigit()) for column in others)


def _part(file: File, table: Table, found: Layout, track: Track, kind: str, findings: Findings) -> Part:
    cells = collect(table, found, track, findings)
    if not cells.packed:
        if not findings.errors:
            findings.error(found.line or None, "There are no rows of data under the header.")
        raise Stop
    heading = found.names[next(iter(found.wide)) if track.column is None else track.column]
    numbers = read_numbers(cells.values.lines, "" if found.wide else heading, table.delimiter, findings)
    units.check_kind(heading, cells.values.lines, found.line or None, findings, prices=kind == PRICE)
    own_unit = units.price_unit_in if kind == PRICE else units.unit_in
    typed = {suffix: own_unit(suffix) for suffix in {number.suffix for number in numbers.values()}}
    unit = None
    if None in typed.values():
        said = [track.unit or heading, *track.notes, found.names[found.stamp.date]]
        unit = (units.price_unit if kind == PRICE else units.meter_unit)(found, said, findings)

    which = cells["value"]
    filled = np.array([text in numbers for text in cells.values])[which]
    empty = np.array([text not in numbers or not numbers[text].value for text in cells.values])[which]
    times = timing.work_out(found, cells, filled, empty, findings)
    if not findings.acceptable:
        raise Stop
    converted = np.zeros((len(cells.values), 2), dtype=np.int64)
    for text, number in numbers.items():
        its_unit = typed[number.suffix] or unit or ""
        value = (
            units.price(number.value, its_unit)
            if kind == PRICE
            else units.energy(number.value, its_unit, times.minutes)
        )
        if abs(value[0]) > units.LARGEST:
            findings.fail(cells.values.lines[text], f"{quoted(text)} is too large to be real in {its_unit}.", heading)
        converted[cells.values[text]] = value
    whole, rest = converted[which[times.rows]].T
    return Part(
        file.name, times.minutes, times.starts, whole, rest, filled[times.rows], cells["line"][times.rows], track.of
    )
