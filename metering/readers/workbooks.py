"""Workbook sheets as rows of text, so that one set of rules reads every table."""

import io
import re
import zipfile
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from typing import Any

from python_calamine import CalamineSheet, CalamineWorkbook, SheetVisibleEnum

from metering.readers.files import MOST_ROWS, TOO_MANY_ROWS, ZIP_FAULTS, File
from metering.readers.findings import Findings, Stop

MOST_CELLS = 60_000_000
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c r="([A-Z]+)(\d+)"[^>]*(?<!/)>')
_CHUNK = 4_000_000


def _check_parts(file: File, findings: Findings) -> None:
    """Calamine sets aside the whole rectangle that a sheet's cells span, and aborts if memory runs out."""
    with zipfile.ZipFile(io.BytesIO(file.content)) as archive:
        for name in archive.namelist():
            if not name.endswith((".xml", ".rels")):
                continue
            widest, last_row, tail = b"A", 0, b""
            with archive.open(name) as part:
                while chunk := part.read(_CHUNK):
                    if b"<!ENTITY" in tail + chunk:
                        findings.fail(None, f"{file.name} declares XML entities, which are not accepted.")
                    if cells := _FILLED_CELL.findall(tail + chunk):
                        columns, rows = zip(*cells, strict=True)
                        widest = max({widest, *columns}, key=lambda letters: (len(letters), letters))
                        last_row = max(last_row, *map(int, rows))
                    tail = chunk[-200:]
            width = sum((letter - 64) * 26**place for place, letter in enumerate(reversed(widest)))
            if width * last_row > MOST_CELLS:
                reach = f"column {widest.decode()} and row {last_row:,}"
                findings.fail(
                    None, f"A sheet in {file.name} reaches to {reach}. Clear its stray cells, or save it as CSV."
                )


def sheets(file: File, findings: Findings) -> list[CalamineSheet]:
    try:
        if file.content.startswith(b"PK"):
            _check_parts(file, findings)
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(file.content))
        shown = [sheet.name for sheet in workbook.sheets_metadata if sheet.visible == SheetVisibleEnum.Visible]
        found = [workbook.get_sheet_by_name(name) for name in shown]
    except (Stop, KeyboardInterrupt, SystemExit):
        raise
    except (*ZIP_FAULTS, BaseException):  # A panic in calamine is not an Exception.
        findings.fail(None, f"{file.name} cannot be opened as a workbook. It is damaged, cut off, or has a password.")
    if sum(sheet.height for sheet in found) > MOST_ROWS:
        findings.fail(None, TOO_MANY_ROWS)
    return [sheet for sheet in found if sheet.start is not None]


def rows(sheet: CalamineSheet) -> Iterator[tuple[int, list[str]]]:
    for line, row in enumerate(sheet.iter_rows(), 1):
        if row.count("") < len(row):
            cells = [cell.strip() if isinstance(cell, str) else _text(cell) for cell in row]
            if any(cells):
                yield line, cells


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
        return (cell + timedelta(milliseconds=500)).isoformat(" ", "seconds")
    return str(cell)
