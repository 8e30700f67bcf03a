"""A delimited file or a sheet as numbered rows of trimmed text."""

import csv
import re
from codecs import BOM_UTF8
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import islice, pairwise, zip_longest
from typing import TypeVar
from unicodedata import normalize

from metering.readers import workbooks
from metering.readers.files import File, Format
from metering.readers.findings import Findings, quoted
from metering.readers.zones import zone_stated

Row = tuple[int, list[str]]
Found = TypeVar("Found")
SAMPLE_ROWS = 400
TOTAL = re.compile(r"\b((grand|sub)[ -]?)?(totals?|sum)\b", re.IGNORECASE)
FORMULA_GUARD = re.compile(r"^'(?=[=+@-])")  # What our own CSV downloads put before such text.
_UNITS = re.compile(r"(?<![a-z])(?:(k|m|g|kilo|mega)[ _-]?)?(w|watts?)[ _/·-]?(h|hrs?|hours?)?(?:ac|dc|p)?(?![a-z])")
_SCALED = re.compile(r"thousand|million|\b000s?\b|[x×*] ?10+\b|[x×*] ?1,000")
_UNIT_CELL = re.compile(
    r"[(\[][^\d]{1,20}[)\]]|(\$ ?/ ?)?[kmg]?wh?( ?[ad]c)?|utc|gmt|local|[ymdhs/: -]*", re.IGNORECASE
)
_CAMEL = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])|(?<=[A-Za-z])(?=\d)")


def words(heading: str) -> list[str]:
    """A heading's words in lower case, however it was typed: `GMTIntervalEnd`, `usage_kWh`."""
    whole_units = re.sub(
        r"[kK]Wh|kWH|MWh|kW|Wh(?![a-z])", lambda unit: f" {unit[0].lower()} ", normalize("NFKC", heading)
    )
    return re.findall(r"[a-z]+|\d+|[$¢#%]", _CAMEL.sub(" ", whole_units).lower())


def key(heading: str) -> str:
    return "".join(words(heading))


def unit_in(heading: str) -> str | None:
    """The one unit of power or energy that a heading names, as W, kW, MW, GW, Wh, kWh, MWh or GWh."""
    text = re.sub(r"(?<=[a-z])(?=[kKM]W)", " ", heading).lower()
    text = re.sub(r"\b([kmg])\.w\.?(h?)", r"\1w\2", text)
    if _SCALED.search(text):
        return None
    for source in (*re.findall(r"[(\[]([^)\]]*)", text), text, " ".join(words(heading))):
        found = {
            (unit[1] or "")[:1].upper().replace("K", "k") + ("Wh" if unit[3] else "W")
            for unit in _UNITS.finditer(source)
            # A lone W is a unit only at the end: not in "w/ losses" or "W Main St".
            if unit[1] or unit[3] or unit[2] != "w" or re.fullmatch(r"[\s_)\]]*([ad]c|p)?\W*", source[unit.end(2) :])
        }
        if found:
            return found.pop() if len(found) == 1 else None
    return unit_in(joined[0]) if (joined := re.search(r"[km]wh?$", text)) else None  # usagekwh


@dataclass
class Table:
    name: str
    delimiter: str  # Empty for a sheet.
    read: Callable[[], Iterator[Row]]
    open_ended: bool = False  # The last line has no line break, so it may have been cut off.
    advice: str = ""  # What may help if no data is found in it.

    @cached_property
    def sample(self) -> list[Row]:
        return list(islice(self.read(), SAMPLE_ROWS))

    def rows_under(self, line: int, header: Sequence[str], findings: Findings) -> Iterator[Row]:
        """The rows below a header, padded to its width, without repeats of the header itself."""
        width = max(n for n, name in enumerate(header, 1) if name or n == 1)
        header, full, last = list(header[:width]), 0, None
        for number, cells in self.read():
            if number <= line:
                continue
            full, last = last[1] if last else len(header), (number, len(cells), cells[0])
            if len(cells) < width:
                cells += [""] * (width - len(cells))
            elif len(cells) > width and self.delimiter == "," and _split_number(cells, width):
                findings.error(
                    number, "This row has more cells than the header. Put quotes around a number with a comma."
                )
                continue
            if cells[0] != header[0] or cells[:width] != header:
                yield number, cells
        if self.open_ended and last and last[1] < min(full, width) and re.match(r"\d+([-/.]\d|$)", last[2]):
            findings.fail(last[0], f"The file is cut off in the middle of a row, after {quoted(last[2])}.")


def with_units(sample: Sequence[Row], index: int) -> tuple[int, list[str]]:
    """The header at this place in a sample, joined by the row under it if that holds only units."""
    names = sample[index][1]
    below = sample[index + 1][1] if index + 1 < len(sample) else []
    if not (below and len(below) <= len(names) and all(_UNIT_CELL.fullmatch(cell) for cell in below)):
        return index, names
    return index + 1, [
        f"{name} {unit}".strip() if unit_in(unit) or zone_stated(unit) else name
        for name, unit in zip_longest(names, below, fillvalue="")
    ]


def _split_number(cells: Sequence[str], width: int) -> bool:
    return bool(cells[width]) and any(
        re.fullmatch(r"-?\d+", before) and re.fullmatch(r"\d+(\.\d+)?", after) for before, after in pairwise(cells)
    )


def _delimiter(file: File) -> str:
    lines = list(islice((line for line in file.text() if line.strip(",;\t \r\n")), SAMPLE_ROWS))
    if lines and (declared := re.match(r'"?sep=(.)', lines[0], re.IGNORECASE)):
        return declared[1]

    def agreement(delimiter: str) -> int:
        try:
            rows = list(csv.reader(lines, delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            return 0
        return max(Counter(len(row) for row in rows if len(row) > 1 and any(row[1:])).values(), default=0)

    # Commas also turn up inside numbers and dates, so another delimiter wins if it fits nearly as well.
    scores = {delimiter: agreement(delimiter) for delimiter in "\t;|,"}
    best = max(scores.values())
    return next(d for d, score in scores.items() if score >= 0.6 * best) if best else ","


def _text_rows(file: File, delimiter: str, findings: Findings) -> Iterator[Row]:
    # A second, empty line after the end is swallowed only by a quote that was never closed.
    stream, ended = file.text(), []

    def lines() -> Iterator[str]:
        yield from stream
        ended.append(True)
        yield "\n"

    reader, line = csv.reader(lines(), delimiter=delimiter, skipinitialspace=True), 1
    wrapped = b'="' in file.content or not file.content.removeprefix(BOM_UTF8).isascii()
    try:
        for row in reader:
            if ended and row:
                raise csv.Error
            cells = [_unwrap(cell) for cell in row] if wrapped else [cell.strip() for cell in row]
            if any(cells):
                yield line, cells
            line = reader.line_num + 1
            if not line % 100_000:
                findings.on_progress(stream.buffer.tell(), len(file.content))  # type: ignore[attr-defined]
    except csv.Error:
        findings.fail(line, "A quotation mark opens here and never closes. The file may be cut off.")


def _unwrap(cell: str) -> str:
    """Joins accents to their letters. Drops invisible characters, and the ="..." that keeps text as text in Excel."""
    cell = normalize("NFC", cell).replace("\u200b", "").replace("\ufeff", "").strip()
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell


def tables(file: File, findings: Findings) -> list[Table]:
    if file.format == Format.XML:
        findings.fail(None, f"{file.name} is XML. Send a table: CSV, TSV, XLSX or XLS.")
    if file.format == Format.WORKBOOK:
        return [
            Table(sheet.cells.name, "", partial(workbooks.rows, sheet.cells, sheet.lines), advice=sheet.advice)
            for sheet in workbooks.open_sheets(file, findings)
        ]
    delimiter = _delimiter(file)
    open_ended = not file.content.endswith((b"\n", b"\r"))
    return [Table(file.name, delimiter, partial(_text_rows, file, delimiter, findings), open_ended)]


def with_data(
    file: File, locate: Callable[[Table], Found | None], findings: Findings, *, missing: str
) -> list[tuple[Table, Found]]:
    """The tables in which `locate` finds a header. If several sheets have one, the user chooses."""
    every = tables(file, findings)
    found = {table.name: (table, header) for table in every if (header := locate(table))}
    if not found:
        bare = all(len(table.sample) < 2 for table in every)
        reason = "There are no rows of data, only a header at most." if bare else missing
        advice = next((table.advice for table in every if table.advice), "")
        findings.fail(None, f"{reason} {advice}".strip())
    if len(found) > 1:
        choices = {**{name: name for name in found}, "all": "All of them together"}
        sheet = findings.insist("sheet", "Several sheets hold data. Which should be read?", choices)
        return [found[sheet]] if sheet in found else list(found.values())
    return list(found.values())
