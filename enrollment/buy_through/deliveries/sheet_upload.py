"""Schedules, daily changes and tagged deliveries as kinds of upload."""

import json
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any

import numpy as np
from django.db.models import Max

from enrollment.buy_through.models import Delivery, Sheet
from enrollment.buy_through.models.delivery import SCHEDULERS
from enrollment.buy_through.operations import deliveries, withdrawing
from enrollment.buy_through.readers import read_hours
from metering.models import Upload
from metering.months import MonthData
from metering.readers.files.isolation import isolated
from metering.readers.files.unpacking import Named
from metering.readers.findings import Findings
from metering.readers.intervals import checks, summary
from metering.uploads import operations as uploads
from programs.lookups import one_of
from programs.models import User, Utility
from programs.roles import BILLING_STAFF, Roles
from programs.rules.exact import fixed, kilo
from programs.rules.periods import moment_label
from programs.rules.schedules.plans import hour_labels
from programs.workflow.cases import Taken

Hours = list[int | None]


class SheetUpload(uploads.UploadKind):
    template = "buy_through/sheet_preview.html"

    def __init__(self, kind: Sheet.Kind) -> None:
        self.kind, self.url_name = kind, f"buy_through:upload_{kind.value}"
        self.confirm_label = "Send the tags to the provider" if kind == Sheet.Kind.TAGS else "Submit the schedule"

    def roles(self, delivery: Delivery) -> Roles:
        return BILLING_STAFF if self.kind == Sheet.Kind.TAGS else SCHEDULERS

    def remembered(self, delivery: Delivery) -> Mapping[str, str]:
        return {"timezone": delivery.utility.time_zone}

    def basis(self, delivery: Delivery) -> list[int]:
        return [delivery.sheets.aggregate(latest=Max("pk"))["latest"] or 0, int(delivery.hours.sum())]

    def read(self, delivery: Delivery, named: Sequence[Named], findings: Findings) -> Hours:
        if not (read := isolated(read_hours)(named, findings, whole_mw=self.kind != Sheet.Kind.TAGS)):
            return []
        zone, wanted, hours = delivery.utility.zone, delivery.hours, delivery.clock
        span = summary.span_label(read.start, read.end, 60, zone)
        touches = any(month == delivery.month for month, _, _ in summary.months(read, zone))
        data = MonthData.cut(read, delivery.month, zone) if touches else MonthData.empty(delivery.month, zone, 60)
        if not (data.present & wanted).any():
            findings.fail(None, f"The file runs from {span}. None of that is served in {delivery.month.label}.")
        if self.kind == Sheet.Kind.DAILY:
            wanted &= np.isin(hours.day, hours.day[data.present])
        for first, end in checks.runs(wanted & ~data.present):
            when = str(hours.hour(first)) + f" through {hours.hour(end - 1)}" * (end - first > 1)
            findings.error(None, f"There is no value for {when}. Give every hour, even at 0 MW.")
        if int(read.values.sum()) != int(data.values[wanted].sum()):
            findings.warn(
                None, f"The file runs from {span}. Hours that are not served in {delivery.month.label} are left out."
            )
        return [wh if kept else None for wh, kept in zip(data.values.tolist(), wanted.tolist(), strict=True)]

    def preview(self, delivery: Delivery, hours: Hours, findings: Findings) -> dict[str, Any]:
        before, given = delivery.scheduled_wh(), [wh for wh in hours if wh is not None]
        due_at = deliveries.due_at(delivery, self.kind, hours)
        sets = {"This file": hours, **({"Scheduled so far": before} if any(before) else {})}
        return {
            "figures": {"intervals": len(given), "total_kwh": fixed(kilo(sum(given)), 3)},
            "total_wh": sum(given),
            "peak_wh": max(given),
            "changed": sum(old != new for old, new in zip(before, hours, strict=True) if None not in (old, new)),
            "due": due_at and moment_label(int(due_at.timestamp()), delivery.utility.zone),
            "chart": {
                "unit": "MW",
                "labels": hour_labels(delivery.clock),
                "sets": [{"label": label, "data": [wh and wh / 10**6 for wh in data]} for label, data in sets.items()],
            },
        }

    def pack(self, hours: Hours) -> bytes:
        return json.dumps(hours).encode()

    def store(self, upload: Upload, packed: bytes, by: User | None) -> str:
        received_at = upload.options.get("received-at")
        sheet = deliveries.file_sheet(
            upload.target,
            self.kind,
            json.loads(packed),
            about=str(upload),
            by=by,
            received_at=datetime.fromisoformat(received_at) if received_at else None,
        )
        upload.result["sheet"] = sheet.pk
        return f"{sheet} received{'' if not sheet.due_at else ', late' if sheet.is_late else ', on time'}."

    def undo(self, upload: Upload, taken: Taken) -> None:
        """Format 1 did not note the sheet. It is the first after the one that the preview rested on."""
        later = Sheet._base_manager.filter(delivery=upload.target, pk__gt=upload.result["basis"][0])
        sheet = Sheet._base_manager.get(pk=upload.result["sheet"]) if "sheet" in upload.result else later.earliest("pk")
        withdrawing.withdraw_sheet(sheet, taken)

    def locate(self, utility: Utility, names: Mapping[str, str]) -> Delivery:
        months = Delivery.objects.filter(utility=utility, month=uploads.month_named(names))
        if names.get("provider"):
            months = months.filter(gsp__name__iexact=names["provider"])
        return one_of(months, "customer", names.get("customer"), "participation__account__number", "customer__name")


KINDS = {"gsp-schedule": Sheet.Kind.MONTHLY, "gsp-change": Sheet.Kind.DAILY, "gsp-tags": Sheet.Kind.TAGS}
