"""Files of rate schedules as an upload: each record with its title, packed to wait for the user's choice."""

import json
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from metering.readers.files.unpacking import Named
from metering.readers.findings import Findings
from programs.errors import Refused
from programs.rules.schedules.rate_files import Record, records_in

MOST_RECORDS, MOST_BYTES_A_RECORD = 20_000, 1_000_000


@dataclass(frozen=True)
class Listed:
    place: int
    label: str
    title: str
    sector: str
    fault: str
    packed: bytes

    def record(self) -> Record:
        return Record(self.place, json.loads(zlib.decompress(self.packed)), self.fault)


def _listed(record: Record) -> Listed:
    content, fault = json.dumps(record.fields).encode(), ""
    try:
        if len(content) > MOST_BYTES_A_RECORD:
            raise Refused("The record is too large to be one schedule.")
        record.read()
    except Refused as refusal:
        content, fault = b"null", str(refusal)
    words = (text[:300] for text in (record.label, record.title, record.text("sector")))
    label, title, sector = words
    return Listed(record.place, label, title, sector, fault, zlib.compress(content, 1))


def read(named: Sequence[Named], findings: Findings) -> list[Listed]:
    if len(named) != 1:
        findings.fail(None, "Send one rates file at a time.")
    try:
        records = records_in(named[0][1])
    except Refused as refusal:
        findings.fail(None, str(refusal))
    if len(records) > MOST_RECORDS:
        findings.fail(None, f"The file has over {MOST_RECORDS:,} records. Send those of one utility.")
    return list(map(_listed, records))


def check(named: Sequence[Named], findings: Findings) -> dict[str, Any]:
    listed = read(named, findings)
    usable = sum(not one.fault for one in listed)
    for one in listed:
        if one.fault:
            (findings.warn if usable else findings.error)(None, f"{one.label}: {one.fault}")
    return {"records": len(listed), "usable": usable}
