"""Writers for the tests' own files, in the shapes that real ones have."""

import csv
import io
import zipfile
from datetime import UTC, date, datetime, time
from decimal import Decimal
from itertools import chain

import openpyxl
import xlwt

from metering.readers.findings import Findings
from metering.readers.intervals.series import read_series


def read(content, kind="load", **options):
    """The channels and the findings for a file, or for a list of them."""
    files = content if isinstance(content, list) else [content]
    named = [(f"file{n}", one.encode() if isinstance(one, str) else one) for n, one in enumerate(files)]
    findings = Findings({name.replace("_", "-"): value for name, value in options.items()})
    return read_series(named, kind, findings), findings


def text(rows, delimiter=",", encoding="utf-8", newline="\r\n"):
    written = io.StringIO()
    csv.writer(written, delimiter=delimiter, lineterminator=newline).writerows(rows)
    return written.getvalue().encode(encoding)


def xlsx(*sheets):
    workbook, content = openpyxl.Workbook(write_only=True), io.BytesIO()
    for n, rows in enumerate(sheets, 1):
        sheet = workbook.create_sheet(f"Sheet{n}")
        for row in rows:
            sheet.append(row)
    workbook.save(content)
    return content.getvalue()


def xls(rows):
    workbook, content = xlwt.Workbook(), io.BytesIO()
    sheet = workbook.add_sheet("Data")
    styles = {
        kind: xlwt.easyxf(num_format_str=form)
        for kind, form in {datetime: "M/D/YY h:mm", date: "M/D/YY", time: "h:mm"}.items()
    }
    for r, row in enumerate(rows):
        for c, cell in enumerate(row):
            sheet.write(r, c, cell, styles.get(type(cell), xlwt.Style.default_style))
    workbook.save(content)
    return content.getvalue()


def zipped(files):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, member in files.items():
            archive.writestr(name, member)
    return content.getvalue()


def green_button(start, seconds, channels, power=0):
    """`channels` maps a flow direction (1 delivered, 19 received) to its values."""
    espi, entries = 'xmlns="http://naesb.org/espi"', []
    for flow, values in channels.items():
        readings = "".join(
            f"<IntervalReading><timePeriod><duration>{seconds}</duration><start>{start + n * seconds}</start>"
            f"</timePeriod><value>{value}</value></IntervalReading>"
            for n, value in enumerate(values)
            if value is not None
        )
        entries += [
            f'<link rel="up" href="MeterReading/{flow}/IntervalBlock"/>'
            f"<content><IntervalBlock {espi}>{readings}</IntervalBlock></content>",
            f'<link rel="self" href="MeterReading/{flow}"/><link rel="related" href="ReadingType/{flow}"/>'
            f"<content><MeterReading {espi}/></content>",
            f'<link rel="self" href="ReadingType/{flow}"/><content><ReadingType {espi}><uom>72</uom>'
            f"<flowDirection>{flow}</flowDirection><powerOfTenMultiplier>{power}</powerOfTenMultiplier>"
            "</ReadingType></content>",
        ]
    entries.append(
        f"<content><UsageSummary {espi}><powerOfTenMultiplier>6</powerOfTenMultiplier></UsageSummary></content>"
    )
    return f'<feed xmlns="http://www.w3.org/2005/Atom">{"".join(f"<entry>{entry}</entry>" for entry in entries)}</feed>'


def cmep(meter, minutes, ends, values, constant=1, units="KWH"):
    """Records of 48 readings, each with only its first time. `values` are Wh."""
    records = []
    for first in range(0, len(ends), 48):
        some = values[first : first + 48]
        triplets = [["", "N" if wh is None else "", f"{Decimal(wh or 0).scaleb(-3):f}"] for wh in some]
        triplets[0][0] = f"{ends[first].astimezone(UTC):%Y%m%d%H%M}"
        about = [meter, "OK", "E", units, constant, f"0000{minutes // 60:02}{minutes % 60:02}", len(some)]
        records.append(["MEPMD01", "19970819", "INVENTED", "", "", "", "202501010000", *about, *chain(*triplets)])
    return text(records)
