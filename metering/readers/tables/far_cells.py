"""Closes the empty space between an XLSX sheet's cells.

Calamine sets aside the whole rectangle that the cells span, so one stray cell in a far corner would cost gigabytes.
It is given a copy in which such a sheet has lost its empty rows and columns, and no cell.
In the copy an error such as #REF! is text, because calamine would give it as a blank.
"""

import io
import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import product
from string import ascii_uppercase

from defusedxml.ElementTree import fromstring

from metering.readers.files.unpacking import File
from metering.readers.findings import Findings

SMALL_RECTANGLE = 100_000  # Cells. One this small is read as it is.
_CHUNK = 4_000_000
_CELL_START = rb"<(?:\w+:)?c\s(?:[^<>]*?\s)??r=[\"']"
_FILLED_CELL = re.compile(_CELL_START + rb"([A-Z]{1,3})(\d{1,9})[\"'][^<>]*(?<!/)>")
_CELL_WITHOUT_ADDRESS = re.compile(rb"<(?:\w+:)?c(?![^<>]*\sr=[\"'][A-Z]{1,3}\d{1,9}[\"'])[\s/>]")
_ERROR_TYPE = re.compile(rb"(<(?:\w+:)?c\s(?:[^<>]*?\s)??t=[\"'])e(?=[\"'])")
_COLUMNS = ["".join(letters).encode() for length in (1, 2, 3) for letters in product(ascii_uppercase, repeat=length)]
_COLUMN_NUMBERS = {letters: number for number, letters in enumerate(_COLUMNS, 1)}


@dataclass
class Extent:
    """The rows and columns of a sheet that hold anything, numbered from 1 and in order."""

    rows: list[int]
    columns: list[int]
    has_errors: bool = False

    @property
    def rectangle(self) -> int:
        return self.rows[-1] * self.columns[-1]

    @property
    def corner(self) -> str:
        return f"column {_COLUMNS[self.columns[-1] - 1].decode()} and row {self.rows[-1]:,}"

    def closed_columns(self) -> dict[int, int]:
        """Each column's new number. A run of empty columns leaves one, so that tables side by side stay apart."""
        moved = {}
        last_old = last_new = 0
        for column in self.columns:
            last_new += min(column - last_old, 2)
            last_old = column
            moved[column] = last_new
        return moved

    @property
    def closed_rectangle(self) -> int:
        return len(self.rows) * self.closed_columns()[self.columns[-1]]


@dataclass
class ClosedUp:
    content: bytes
    extents: dict[str, Extent] = field(default_factory=dict)  # As they were, for the sheets that changed, by name.


def _chunks(archive: zipfile.ZipFile, part: str) -> Iterator[bytes]:
    """A part in pieces, none of which ends inside a tag."""
    rest = b""
    with archive.open(part) as stream:
        while chunk := stream.read(_CHUNK):
            text = rest + chunk
            cut = text.rfind(b"<") if b"<" in chunk else len(text)
            yield text[:cut]
            rest = text[cut:]
    yield rest


def _extent(archive: zipfile.ZipFile, part: str, file: File, findings: Findings) -> Extent | None:
    rows: set[int] = set()
    columns: set[bytes] = set()
    has_errors = False
    for chunk in _chunks(archive, part):
        has_errors = has_errors or b't="e"' in chunk or b"t='e'" in chunk
        if b"<!ENTITY" in chunk:
            findings.fail(None, f"{file.name} declares XML entities, which are not accepted.")
        if cells := _FILLED_CELL.findall(chunk):
            letters, numbers = zip(*cells, strict=True)
            columns.update(letters)
            rows.update(map(int, set(numbers)))
    return Extent(sorted(rows), sorted(_COLUMN_NUMBERS[letters] for letters in columns), has_errors) if rows else None


def _shown_sheets(archive: zipfile.ZipFile) -> dict[str, str]:
    """The names of the sheets that are not hidden, by their parts' names in lower case."""
    if not {"xl/workbook.xml", "xl/_rels/workbook.xml.rels"} <= set(archive.namelist()):
        return {}
    links = fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {link.get("Id"): link.get("Target", "") for link in links}
    names = {}
    for sheet in fromstring(archive.read("xl/workbook.xml")).findall("{*}sheets/{*}sheet"):
        link_id = next((value for name, value in sheet.items() if name.endswith("}id")), None)
        target = targets.get(link_id, "").lstrip("/").removeprefix("xl/")
        if sheet.get("state", "visible") == "visible":
            names[f"xl/{target}".lower()] = sheet.get("name", "")
    return names


def _closed_chunks(archive: zipfile.ZipFile, part: str, extent: Extent) -> Iterator[bytes]:
    new_rows = {row: number for number, row in enumerate(extent.rows, 1)}
    new_columns = {_COLUMNS[old - 1]: _COLUMNS[new - 1] for old, new in extent.closed_columns().items()}

    def moved(cell: re.Match[bytes]) -> bytes:
        address = b"%s%d" % (new_columns[cell[1]], new_rows[int(cell[2])])
        return cell.string[cell.start() : cell.start(1)] + address + cell.string[cell.end(2) : cell.end()]

    return (_FILLED_CELL.sub(moved, chunk) for chunk in _chunks(archive, part))


def _copy(archive: zipfile.ZipFile, to_close: dict[str, Extent]) -> bytes:
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as copy:
        for part in dict.fromkeys(archive.namelist()):
            with copy.open(part, "w") as stream:
                chunks = _closed_chunks(archive, part, to_close[part]) if part in to_close else _chunks(archive, part)
                stream.writelines(_ERROR_TYPE.sub(rb"\1str", chunk) for chunk in chunks)
    return content.getvalue()


def _is_worth_closing(archive: zipfile.ZipFile, part: str, extent: Extent) -> bool:
    if extent.rectangle < max(SMALL_RECTANGLE, 4 * extent.closed_rectangle):
        return False
    # A cell with no address stands next to the one before it, and would be moved to the wrong column.
    return not any(_CELL_WITHOUT_ADDRESS.search(chunk) for chunk in _chunks(archive, part))


def advice(file: File, extent: Extent) -> str:
    return f"A sheet in {file.name} reaches to {extent.corner}. Clear its stray cells, or save it as CSV."


def close_up(file: File, findings: Findings, *, most_cells: int) -> ClosedUp:
    """Fails if a sheet would still span more than `most_cells`."""
    with zipfile.ZipFile(io.BytesIO(file.content)) as archive:
        xml_parts = [part for part in archive.namelist() if part.endswith((".xml", ".rels"))]
        extents = {part: _extent(archive, part, file, findings) for part in xml_parts}
        names = _shown_sheets(archive)
        to_close = {}
        for part, extent in extents.items():
            if not extent or part.lower() not in names:
                continue
            if _is_worth_closing(archive, part, extent):
                to_close[part] = extent
            if (extent.closed_rectangle if part in to_close else extent.rectangle) > most_cells:
                findings.fail(None, advice(file, extent))
        if not to_close and not any(extent and extent.has_errors for extent in extents.values()):
            return ClosedUp(file.content)
        return ClosedUp(_copy(archive, to_close), {names[part.lower()]: extent for part, extent in to_close.items()})
