"""Puts each formula's value in a workbook, for Protected View and mail previews, which calculate nothing."""

import io
import re
from pathlib import Path
from tempfile import TemporaryDirectory
from zipfile import ZIP_DEFLATED, ZipFile

import ironcalc
from openpyxl.utils.cell import coordinate_to_tuple

SHEET = re.compile(r"xl/worksheets/sheet(\d+)\.xml")
# As openpyxl writes a formula. Users' text cannot match, since its angle brackets are escaped.
FORMULA_CELL = re.compile(r'(<c r="([A-Z]+\d+)"[^>]*><f>[^<]*</f>)(?:<v ?/>|<v></v>)')


def _filled(xml: str, model: ironcalc.Model, sheet: int) -> str:
    def with_value(cell: re.Match[str]) -> str:
        value = model.get_cell_value(sheet, *coordinate_to_tuple(cell[2]))
        return f"{cell[1]}<v>{value!r}</v>" if isinstance(value, float) else cell[0]

    return FORMULA_CELL.sub(with_value, xml)


def with_values(content: bytes) -> bytes:
    """IronCalc works the formulas out. The file stays openpyxl's, since IronCalc would save it in its own way."""
    with TemporaryDirectory() as folder:
        path = Path(folder, "bill.xlsx")
        path.write_bytes(content)
        model = ironcalc.load_from_xlsx(str(path))
    model.evaluate()
    result = io.BytesIO()
    with ZipFile(io.BytesIO(content)) as source, ZipFile(result, "w", ZIP_DEFLATED) as target:
        for name in source.namelist():
            part = source.read(name)
            sheet = SHEET.fullmatch(name)
            target.writestr(name, _filled(part.decode(), model, int(sheet[1]) - 1) if sheet else part)
    return result.getvalue()
