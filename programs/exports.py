"""Tables as CSV and XLSX downloads, in which text that users typed never becomes a formula."""

import csv
import io
from collections.abc import Iterable, Sequence
from typing import Any

from django.http import FileResponse, Http404
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.utils import get_column_letter

from programs.pages import download

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def as_csv(rows: Iterable[Sequence[Any]]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerows(
        [f"'{cell}" if isinstance(cell, str) and cell.startswith(FORMULA_STARTS) else cell for cell in row]
        for row in rows
    )
    return text.getvalue().encode("utf-8-sig")  # Without the mark, Excel reads UTF-8 as Windows-1252.


def as_xlsx(rows: Iterable[Sequence[Any]]) -> bytes:
    workbook = Workbook(write_only=True)
    sheet = workbook.create_sheet()
    for column in range(1, 27):
        sheet.column_dimensions[get_column_letter(column)].width = 22

    def cell(value: Any) -> Any:
        if not isinstance(value, str):
            return value
        text = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("", value))
        text.data_type = "s"
        return text

    for row in rows:
        sheet.append([cell(value) for value in row])
    content = io.BytesIO()
    workbook.save(content)
    return content.getvalue()


def table_download(rows: Iterable[Sequence[Any]], name: str, extension: str) -> FileResponse:
    writers = {"csv": as_csv, "xlsx": as_xlsx}
    if extension not in writers:
        raise Http404
    return download(writers[extension](rows), f"{name}.{extension}")
