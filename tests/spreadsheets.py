"""Bills' workbooks, worked out afresh by LibreOffice."""

import io
import subprocess
from decimal import Decimal

from openpyxl import load_workbook

from billing.analysis import workbook
from tests.conftest import NEEDS


def _amounts(source):
    rows = load_workbook(source, data_only=True)["Bill"].iter_rows(min_row=2, values_only=True)
    return [Decimal(str(row[2])) for row in rows if len(row) > 3 and row[3] is not None and row[0] != "Rounding"]


def check_workbooks(bills, folder):
    """Each line and the total are the bill's, both as stored in the file and as LibreOffice works them out."""
    expected = {}
    for bill in bills:
        lines = [Decimal(line["amount"]) for line in bill.lines if line["code"] != "rounding"]
        expected[f"{bill.pk}.xlsx"] = [*lines, Decimal(bill.total_cents) / 100]
        content = workbook.render(bill)
        assert _amounts(io.BytesIO(content)) == expected[f"{bill.pk}.xlsx"]
        load_workbook(io.BytesIO(content)).save(folder / f"{bill.pk}.xlsx")  # Which drops the stored values.
    assert recalculated(folder, expected) == expected


def recalculated(folder, names):
    profile = f"-env:UserInstallation={(folder / 'profile').as_uri()}"
    command = [NEEDS["spreadsheet"][0](), profile, "--headless", "--convert-to", "xlsx", "--outdir", "out", *names]
    subprocess.run(command, cwd=folder, check=True, capture_output=True, timeout=300)
    return {name: _amounts(folder / "out" / name) for name in names}
