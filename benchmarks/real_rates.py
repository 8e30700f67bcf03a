"""Records of the Utility Rate Database on a year's load, as `riderdesk rate` bills them and as PySAM does."""

import contextlib
import gc
import io
import json
from pathlib import Path

import numpy as np
from PySAM.UtilityRateTools import URDBv8_to_ElectricityRates

from benchmarks.rating import MONTHS, ZONE, bare_model, by_month, theirs, timed
from programs.errors import Refused
from programs.rules.hourly import Hourly
from programs.rules.schedules.rate_files import records_in
from programs.rules.schedules.rating import MonthOfLoad, Rating
from riderdesk.commands.setup import NEW_OBJECTS_BETWEEN_COLLECTIONS

RECORDS = Path(__file__).resolve().parents[2] / "shared" / "rates" / "records.jsonl"
IN_A_TURN = 50  # The two take turns, so that both meet the same machine.


def _ours(record, loads):
    with contextlib.suppress(Refused):
        return list(Rating(record.read()[0], loads, ZONE).cents.values())


def _theirs(fields, kw):
    with contextlib.suppress(Exception):  # It raises a plain Exception for a record that it cannot bill.
        model = bare_model()
        model.ElectricityRates.assign({"rate_escalation": [0], **URDBv8_to_ElectricityRates(fields)})
        return theirs(model, kw)


def _are_alike(cents, dollars):
    return cents and dollars and all(abs(a - b * 100) <= 1 for a, b in zip(cents, dollars, strict=True))


def measure():
    """Each has the file's JSON and the load read already, and is timed from the record to its 12 totals."""
    wh = np.random.default_rng(1).integers(40_000, 400_000, 8760)
    loads = [MonthOfLoad(month, 60, Hourly(own, 1000)) for month, own in zip(MONTHS, by_month(wh), strict=True)]
    content, kw = RECORDS.read_bytes(), (wh / 1000).tolist()
    records, as_json = records_in(content), list(map(json.loads, content.splitlines()))
    ours, peer = [], []
    for first in range(0, len(records), IN_A_TURN):
        turn = slice(first, first + IN_A_TURN)
        ours += [timed(_ours, record, loads) for record in records[turn]]
        with contextlib.redirect_stdout(io.StringIO()):
            peer += [timed(_theirs, fields, kw) for fields in as_json[turn]]
    alike = [
        (own_ms, ms) for (cents, own_ms), (dollars, ms) in zip(ours, peer, strict=True) if _are_alike(cents, dollars)
    ]
    ours_ms, pysam_ms = np.mean(alike, axis=0)
    return {"records": len(ours), "alike": len(alike), "ours_ms": ours_ms, "pysam_ms": pysam_ms}


if __name__ == "__main__":  # In a process of its own, so that no run finds the caches filled by another.
    gc.set_threshold(NEW_OBJECTS_BETWEEN_COLLECTIONS)  # As the command does.
    print(json.dumps(measure()))
