"""A file of many meters as a kind of upload."""

import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from django.core.files import File

from metering.many import storing
from metering.many.kind import MOST_LISTED, UtilityUpload, outcome
from metering.many.planning import Plan, Planner, Row
from metering.models import MeterId, Series, Upload
from metering.readers.files import large_files
from metering.readers.files.isolation import call_isolated, isolated
from metering.readers.files.unpacking import Named
from metering.readers.findings import Findings
from metering.readers.intervals import meters, summary
from metering.uploads import operations as uploads
from programs.models import Account, User, Utility
from programs.rules.exact import count_of
from programs.workflow.cases import Taken


@dataclass(frozen=True)
class Planned:
    plan: Plan
    prepared: IO[bytes]


def _listed(row: Row) -> dict[str, Any]:
    series = row.places[0].series if row.places else None
    outside = row.unplaced
    remark = row.why_held or row.remark
    if outside and not (row.why_held or row.is_unknown):
        remark = f"{count_of(outside, 'reading')} fall on days when it was not there, and are left out. {remark}"
    return {
        "id": row.meter.id,
        "series": series.pk if series else None,
        "place": _place(series) if series else row.meter.title,
        "intervals": row.meter.intervals,
        "wh": row.meter.total_wh,
        "remark": remark.strip(),
    }


def _place(series: Series) -> str:
    return f"{series}, account {series.account.number}" if series.account else series.name


class MetersUpload(UtilityUpload):
    template = "metering/many/meters_preview.html"
    confirm_label = "Store the matched meters"
    url_name = "upload_meters"
    most_bytes = large_files.MOST_BYTES
    too_large = large_files.TOO_LARGE

    def basis(self, utility: Utility) -> list[int | None]:
        """Of which ID is which meter. Each month's own readings are compared as it is stored."""
        histories = [MeterId.history.filter(series__utility=utility)]
        histories += [model.history.filter(utility=utility) for model in (Series, Account)]
        return uploads.last_changes(*histories)

    def read(self, utility: Utility, named: Sequence[Named], findings: Findings) -> Any:
        """What `check-file` says of files that are in memory. An upload's are streamed from disk instead."""
        with tempfile.TemporaryDirectory() as folder:
            located = [(name, Path(folder) / str(place)) for place, (name, _) in enumerate(named)]
            for (_, path), (_, content) in zip(located, named, strict=True):
                path.write_bytes(content)
            return isolated(meters.check)(located, findings)

    def read_upload(self, upload: Upload, findings: Findings) -> Planned | None:
        self.recall(upload, findings)
        located = [(uploaded.name, Path(uploaded.file.path)) for uploaded in upload.files.all()]
        read = isolated(meters.read_meters, size=call_isolated(large_files.unpacked_size, located))
        with tempfile.TemporaryDirectory() as folder:
            found = read(located, Path(folder) / "meters", findings)
            if (only := self.only(upload)) is not None:
                found = [meter for meter in found if meter.id in only]
            meters.report(found, findings)
            if all(meter.faults for meter in found):
                findings.fail(None, "None of the meters that are left can be read.")
            if not findings.acceptable:
                return None
            prepared = tempfile.TemporaryFile()  # noqa: SIM115 - it lasts until the upload has its own copy.
            with (Path(folder) / "meters").open("rb") as written:
                return Planned(Planner(upload.utility, written, prepared, findings).plan(found), prepared)

    def preview(self, utility: Utility, planned: Planned, findings: Findings) -> dict[str, Any]:
        plan = planned.plan
        unknown = [row for row in plan.rows if row.is_unknown]
        held = [row for row in plan.rows if row.why_held]
        matched = [row for row in plan.rows if not (row.is_unknown or row.why_held)]
        flagged = [row for row in matched if row.remark or row.is_left]
        for row in unknown:
            findings.warn(None, f"Meter {row.meter.id} is not on file, so its readings are not stored.")
        for row in (row for row in [*held, *flagged] if not row.meter.faults):
            findings.warn(None, f"Meter {row.meter.id}: {_listed(row)['remark']}")
        if not matched and "faulty" not in findings.options:
            findings.error(None, "None of the file's meters can be stored. Give the meters on file their IDs.")
        groups = {"unknown": unknown, "held": held, "flagged": flagged, "matched": matched}
        counts = {name: len(rows) for name, rows in groups.items()} | {"absent": len(plan.missing)}
        read = [row.meter for row in plan.rows if not row.meter.faults]
        first, last = min(meter.start for meter in read), max(meter.end for meter in read)
        return {
            "figures": meters.figures(read) | counts,
            "span": summary.span_label(first, last, 60, utility.zone),
            "changes": {"added": plan.added, "replaced": plan.replaced, "edits_replaced": plan.edits_replaced},
            "lists": {name: list(map(_listed, rows[:MOST_LISTED])) for name, rows in groups.items()},
            "absent": [{"series": series.pk, "place": _place(series)} for series in plan.missing[:MOST_LISTED]],
            "left": [row.meter.id for row in plan.rows if row.is_left],
        }

    def shown_warnings(self, warnings: list[dict[str, Any]], preview: dict[str, Any]) -> list[dict[str, Any]]:
        """The preview's own lists say the same about single meters."""
        listed = {row["id"] for name in ("unknown", "held", "flagged") for row in preview["lists"][name]}
        starts = tuple(f"Meter {meter}{after}" for meter in listed for after in (":", " is not"))
        return [warning for warning in warnings if not warning["message"].startswith(starts)]

    def as_file(self, planned: Planned) -> File[Any]:
        return File(planned.prepared, "prepared")

    def store_file(self, upload: Upload, prepared: File[Any], by: User | None) -> str:
        changed = storing.store(upload, prepared.file or (), by)
        return outcome(upload, f"Stored readings for {count_of(changed, 'meter')}." if changed else "", "meter")

    def undo(self, upload: Upload, taken: Taken) -> None:
        super().undo(upload, taken)
        storing.withdraw(upload, taken)


uploads.KINDS["meters"] = MetersUpload()
