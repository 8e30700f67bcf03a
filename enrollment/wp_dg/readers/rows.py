"""Which rows of a list are facilities, and which are totals, headings and notes."""

import re
from collections.abc import Sequence

from enrollment.wp_dg.readers.vocabulary import EMITTING, NOT_CONNECTED, NOT_ZERO_EMISSION
from metering.readers.findings import Findings, quoted
from metering.readers.numbers import is_blank, looks_numeric
from metering.readers.tables import TOTAL, Row, Table, key
from programs.rules.wp_dg.register import Entry

_ABOUT_ALL = r"((of|all|installed|nameplate|capacity|size|facilities|systems|dg|[km]?w|[ad]c)\b[\W\d]*)*"
_SUMMARY = re.compile(rf"\W*({TOTAL.pattern}|average|mean|count|all(?= )|last year)[\W\d]*{_ABOUT_ALL}", re.IGNORECASE)
_NOTE = re.compile(
    r"[*#†(\[©]|\d[.)] |note|source|prepared|generated|exported|printed|signed|page|end of|report", re.IGNORECASE
)


def facility_rows(table: Table, header: Row, columns: dict[str, int], findings: Findings) -> list[Row]:
    size, keys, rows = columns["nameplate"], [key(name) for name in header[1]], []
    statuses = [n for n, name in enumerate(keys) if name.endswith("status") and n not in columns.values()]
    fuels = [
        n
        for n, name in enumerate(keys)
        if re.search("fuel|type|^system$|^generator$", name) and n not in columns.values()
    ]
    for line, cells in table.rows_under(*header, findings):
        start = cells[0] or next(cell for cell in cells if cell)
        dated = "retired_on" in columns and not is_blank(cells[columns["retired_on"]])
        if _SUMMARY.fullmatch(start) or (size and _SUMMARY.fullmatch(cells[size - 1])):
            findings.warn(line, "This row is a total, and is not counted as a facility.")
        elif not dated and (gone := [cells[n] for n in statuses if NOT_CONNECTED.search(cells[n].lower())]):
            findings.warn(line, f"Its status is {quoted(gone[0])}, so it is left out as not connected.")
        else:
            rows.append((line, cells))
            for n in (n for n in fuels if EMITTING.search(cells[n].lower())):
                findings.error(line, f"{quoted(cells[n])} {NOT_ZERO_EMISSION}.", header[1][n])
    while rows and not looks_numeric(rows[-1][1][size]):
        line, cells = rows[-1]
        filled = [cell for cell in cells if cell]
        apart = len(rows) > 1 and (line > rows[-2][0] + 1 or not looks_numeric(rows[-2][1][size]))
        if not (_NOTE.match(filled[0]) or (len(filled) == 1 and (apart or len(filled[0].split()) > 4))):
            break
        findings.warn(rows.pop()[0], f"{quoted(filled[0])} is taken for a note, not a facility.")
    return rows


def without_totals(rows: Sequence[Row], entries: Sequence[Entry], findings: Findings) -> list[Entry]:
    """Drops a row that is the sum of those above it and either says "total" or, standing last, says nothing."""
    cells_on, kept = dict(rows), []  # type: ignore[var-annotated]
    whole_w = section_w = 0
    for entry in entries:
        if len(kept) > 1 and entry.nameplate_w in (whole_w, section_w) and entry.nameplate_w:
            filled, before = ([cell for cell in cells_on[one.key] if cell] for one in (entry, kept[-1]))
            says_total = any(TOTAL.search(cell) for cell in filled) and not (entry.technology and entry.name)
            bare = entry is entries[-1] and all(map(looks_numeric, filled)) and len(filled) < len(before)
            if says_total or bare:
                findings.warn(entry.key, "This row is the sum of those above, and is not counted as a facility.")
                section_w = 0
                continue
        kept.append(entry)
        whole_w, section_w = whole_w + entry.nameplate_w, section_w + entry.nameplate_w
    return kept
