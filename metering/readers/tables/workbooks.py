"""Workbook sheets as rows of text, so that one set of rules reads every table."""

import io
import re
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from typing import Any

from python_calamine import CalamineSheet, CalamineWorkbook, SheetVisibleEnum

from metering.readers.files.unpacking import MOST_ROWS, TOO_MANY_ROWS, ZIP_FAULTS, File
from metering.readers.findings import Findings, Stop
from metering.readers.tables import far_cells

MOST_CELLS = 60_000_000
_LAST_SECOND = datetime.max.replace(microsecond=0)  # noqa: DTZ901
_XLS_1904 = b"\x22\x00\x02\x00\x01\x00"  # The Date1904 record, set.


@dataclass(frozen=True)
class Sheet:
    cells: CalamineSheet
    lines: Sequence[int] = ()  # Each row's number in the file, if its empty rows were closed up.
    advice: str = ""  # About its stray cells, if it has any.


def open_sheets(file: File, findings: Findings) -> list[Sheet]:
    try:
        closed = far_cells.ClosedUp(file.content)
        if file.content.startswith(b"PK"):
            closed = far_cells.close_up(file, findings, most_cells=MOST_CELLS)
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(closed.content))
        shown = [sheet.name for sheet in workbook.sheets_metadata if sheet.visible == SheetVisibleEnum.Visible]
        found = [workbook.get_sheet_by_name(name) for name in shown]
    except (Stop, MemoryError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A panic in calamine is not an Exception.
        if "Cell limit exceeded" in str(error):
            findings.fail(
                None, f"A sheet in {file.name} spans too many cells. Clear its stray cells, or save it as CSV."
            )
        findings.fail(None, f"{file.name} cannot be opened as a workbook. It is damaged, cut off, or has a password.")
    if sum(sheet.height for sheet in found) > MOST_ROWS:
        findings.fail(None, TOO_MANY_ROWS)
    opened = []
    for cells in found:
        if extent := closed.extents.get(cells.name):
            opened.append(Sheet(cells, extent.rows, far_cells.advice(file, extent)))
        else:
            opened.append(Sheet(cells))
    return [sheet for sheet in opened if sheet.cells.start is not None]


def counts_from_1904(file: File) -> bool:
    """Calamine applies the epoch to cells that are formatted as dates. A bare number is left to us."""
    if not file.content.startswith(b"PK"):
        return _XLS_1904 in file.content[:8192]
    try:
        with zipfile.ZipFile(io.BytesIO(file.content)) as archive:
            return bool(re.search(rb"date1904=.(1|true)", archive.read("xl/workbook.xml")))
    except (KeyError, *ZIP_FAULTS):
        return False


def sheets(file: File, findings: Findings) -> list[CalamineSheet]:
    return [sheet.cells for sheet in open_sheets(file, findings)]


def rows(sheet: CalamineSheet, lines: Sequence[int] = ()) -> Iterator[tuple[int, list[str]]]:
    for place, row in enumerate(sheet.iter_rows()):
        if row.count("") < len(row):
            cells = [cell.strip() if isinstance(cell, str) else _text(cell) for cell in row]
            if any(cells):
                yield lines[place] if lines else place + 1, cells


def _text(cell: Any) -> str:
    if isinstance(cell, float):
        text = f"{cell:.15g}"  # A spreadsheet keeps 15 digits; more would be binary noise.
        return text + "0" if text[-4:-3] == "." else text  # So that 1.234 cannot be taken for 1,234.
    if isinstance(cell, time):
        cell = timedelta(hours=cell.hour, minutes=cell.minute, seconds=cell.second, microseconds=cell.microsecond)
    elif isinstance(cell, date) and cell < type(cell)(1900, 1, 3):  # 24:00 is stored as the first day of all.
        start = cell if isinstance(cell, datetime) else datetime.combine(cell, time())
        cell = timedelta(days=1, hours=start.hour, minutes=start.minute)
    if isinstance(cell, timedelta):
        return "{:02}:{:02}".format(*divmod(round(cell.total_seconds() / 60), 60))
    if isinstance(cell, datetime):
        return (min(cell, _LAST_SECOND) + timedelta(milliseconds=500)).isoformat(" ", "seconds")
    return str(cell)
