"""Tables as CSV and XLSX downloads, in which text that users typed never becomes a formula."""

import csv
import io
import re
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any

from django.http import FileResponse, Http404
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Alignment, Font
from openpyxl.utils import get_column_letter

from programs.pages.shortcuts import download
from programs.rules.sheets import Formula

# A spreadsheet stops reading at the first of these. openpyxl's own list has only the control characters.
NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def as_csv(rows: Iterable[Sequence[Any]]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerows(
        [f"'{cell}" if isinstance(cell, str) and cell.startswith(FORMULA_STARTS) else cell for cell in row]
        for row in rows
    )
    return text.getvalue().encode("utf-8-sig", "replace")  # Without the mark, Excel reads UTF-8 as Windows-1252.


def add_sheet(
    workbook: Workbook,
    name: str,
    rows: Iterable[Sequence[Any]],
    widths: Sequence[int],
    formats: Mapping[int, str] | None = None,
) -> None:
    """The first row is the header. `formats` are number formats, by column from 0."""
    sheet = workbook.create_sheet(name)
    sheet.freeze_panes = "A2"
    for column, width in enumerate(widths, 1):
        sheet.column_dimensions[get_column_letter(column)].width = width

    def cell(value: Any, column: int, header: bool) -> Any:
        if isinstance(value, Formula):
            made = WriteOnlyCell(sheet, f"={value}")
        elif isinstance(value, str):
            made = WriteOnlyCell(sheet, NOT_IN_XML.sub("", value))
            made.data_type = "s"
        else:
            made = WriteOnlyCell(sheet, float(value) if isinstance(value, Fraction) else value)
        if header:
            made.font, made.alignment = Font(bold=True), Alignment(wrap_text=True, vertical="top")
        elif formats and column in formats:
            made.number_format = formats[column]
        return made

    for n, row in enumerate(rows):
        sheet.append([cell(value, column, not n) for column, value in enumerate(row)])


def as_xlsx(rows: Iterable[Sequence[Any]]) -> bytes:
    add_sheet(workbook := Workbook(write_only=True), "Sheet", rows, [22] * 26)
    workbook.save(content := io.BytesIO())
    return content.getvalue()


def table_download(rows: Iterable[Sequence[Any]], name: str, extension: str) -> FileResponse:
    writers = {"csv": as_csv, "xlsx": as_xlsx}
    if extension not in writers:
        raise Http404
    return download(writers[extension](rows), f"{name}.{extension}")
