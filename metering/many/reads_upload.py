"""A list of monthly reads as a kind of upload."""

import json
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any

from django.db.models import Count, Max, Q

from metering import uploads
from metering.account_numbers import AccountNumbers
from metering.many import reads
from metering.many.directory import Directory
from metering.many.kind import MOST_LISTED, UtilityUpload, holds_the_doubtful, outcome
from metering.models import MonthlyRead, Upload
from metering.readers import reads as reader
from metering.readers.files import Named
from metering.readers.findings import Findings
from metering.readers.isolation import isolated
from metering.readers.meter_ids import matching_key
from metering.readers.reads import DELIVERED, DEMAND, GENERATED, Read
from metering.readers.series import GENERATION
from programs import bulk
from programs.doubts import far_from
from programs.errors import Refused
from programs.models import Account, User, Utility
from programs.rules.exact import count_of, kilo, scaled
from programs.rules.periods import Month
from programs.workflow import trials
from programs.workflow.cases import Taken

MONTHS_COMPARED = 12
READS_A_BATCH = 500
SMALLEST_DOUBTED_KWH = 300  # A household's use swings widely below this.
FAR_RATIO = 5  # From a mild month to a hard one, three times is usual.


@dataclass
class Matched:
    read: Read
    account: Account | None = None
    why_held: str = ""
    remark: str = ""
    fields: dict[str, Any] = field(default_factory=dict)
    is_on_file: bool = False
    replaces: bool = False

    @property
    def is_stored(self) -> bool:
        return bool(self.account and not self.why_held)


def _field_of(quantity: str) -> str:
    return "demand_w" if quantity == DEMAND else f"{quantity}_wh"


class _Matcher:
    def __init__(self, utility: Utility, findings: Findings) -> None:
        self.findings, self.directory = findings, Directory(utility)
        self.accounts = AccountNumbers(utility.accounts.all())

    def _account(self, read: Read) -> Account | None:
        assert read.month
        if read.account:
            return self.accounts.find(read.account)
        placed = [placement.in_service() for placement in self.directory.find(read.meter)]
        serving = [one.series for one in placed if read.month.period.through(one.first_day, one.last_day).days]
        if placed and len(serving) != 1:
            raise Refused(f"The meter is not at one account in {read.month.label}. Give the account number too.")
        if serving and serving[0].kind == GENERATION and list(read.registers) == [DELIVERED]:
            read.registers = {GENERATED: read.registers[DELIVERED]}
        return serving[0].account if serving else None

    def match(self, read: Read) -> Matched:
        assert read.month
        try:
            account = self._account(read)
        except Refused as refusal:
            return Matched(read, why_held=str(refusal))
        is_idle = account and not any(account.service_in(read.month + step).days for step in (0, 1))
        return Matched(read, account, f"The account is not in service in {read.month.label}." if is_idle else "")

    def work_out(self, matches: Sequence[Matched]) -> None:
        months = [one.read.month for one in matches if one.read.month]
        rows = MonthlyRead.objects.filter(current=True, account__in=[one.account for one in matches])
        on_file: dict[tuple[int, str], dict[Month, MonthlyRead]] = defaultdict(dict)
        for row in rows.filter(month__gte=min(months) - MONTHS_COMPARED, month__lte=max(months)):
            on_file[row.account_id, row.meter_key][row.month] = row
        for one in matches:
            assert one.account
            self._work_out(one, on_file[one.account.pk, matching_key(one.read.meter)])

    def _work_out(self, one: Matched, earlier: dict[Month, MonthlyRead]) -> None:
        read, month = one.read, one.read.month
        assert month
        last = earlier[month - 1].registers if month - 1 in earlier else {}
        one.fields = {"meter": read.meter[:200], "estimated": read.estimated, "workings": {}, "registers": {}}
        one.fields |= dict.fromkeys(MonthlyRead.FIGURES)
        for quantity, register in read.registers.items():
            if register.present is not None:
                one.fields["registers"][quantity] = f"{register.present:f}"
                if register.previous is None and quantity in last:
                    register.previous = Decimal(last[quantity])
                elif quantity in last and register.previous != Decimal(last[quantity]):
                    one.remark = f"Its previous {quantity} reading is not last month's, which was {last[quantity]}."
            try:
                result = register.worked_out()
            except ValueError as fall:
                one.why_held = f"The {quantity} register {fall}, since last month. If it rolled over, give its dials."
                register.previous = None
                return
            if result:
                one.fields[_field_of(quantity)], one.fields["workings"][quantity] = scaled(result[0], 3), result[1]
            else:
                one.remark = f"There is no reading for {(month - 1).label}, so this one only opens the register."
        if same := earlier.get(month):
            one.is_on_file = all(getattr(same, name) == value for name, value in one.fields.items())
            one.replaces = not one.is_on_file
        self._doubt(one, [row.delivered_wh for then, row in earlier.items() if then != month and row.delivered_wh])

    def _doubt(self, one: Matched, usual_wh: list[int]) -> None:
        wh = one.fields["delivered_wh"] or 0
        if one.is_on_file or kilo(max([wh, *usual_wh])) < SMALLEST_DOUBTED_KWH:
            return
        if doubt := far_from("Delivered, in kWh,", kilo(wh), map(kilo, usual_wh), ratio=FAR_RATIO):
            one.why_held, one.remark = (doubt, "") if holds_the_doubtful(self.findings) else ("", doubt)


def _listed(one: Matched) -> dict[str, Any]:
    return {
        "id": one.read.id,
        "line": one.read.line,
        "month": one.read.month.label if one.read.month else "",
        "remark": one.why_held or one.remark,
        **{name: one.fields.get(name) for name in MonthlyRead.FIGURES},
    }


def _left_as(read: Read) -> str:
    return f"{read.account} {read.meter} {read.month}"


class ReadsUpload(UtilityUpload):
    template = "metering/many/reads_preview.html"
    confirm_label = "Store the matched reads"
    url_name = "upload_reads"

    def basis(self, utility: Utility) -> list[int | None]:
        rows = MonthlyRead.objects.filter(account__utility=utility)
        latest = uploads.last_changes(Account.history.filter(utility=utility))
        return [*rows.aggregate(a=Max("pk"), b=Count("pk", filter=Q(withdrawn=True))).values(), *latest]

    def read(self, utility: Utility, named: Sequence[Named], findings: Findings) -> Any:
        return isolated(reader.read_reads)(named, findings)

    def read_upload(self, upload: Upload, findings: Findings) -> list[Matched]:
        self.recall(upload, findings)
        found = self.read(upload.utility, uploads.contents(upload), findings)
        if not all(read.month for read in found):
            latest = Month.of(upload.utility.today())
            choices = {str(latest - back): (latest - back).label for back in range(36)}
            findings.insist("month", "The list does not say which month it is for. Which is it?", choices)
        if (only := self.only(upload)) is not None:
            found = [read for read in found if _left_as(read) in only]
        matcher = _Matcher(upload.utility, findings)
        matches = [matcher.match(read) for read in found]
        known = [one for one in matches if one.is_stored]
        for some in bulk.in_chunks(known, READS_A_BATCH):
            matcher.work_out(some)
        return matches

    def preview(self, utility: Utility, matches: list[Matched], findings: Findings) -> dict[str, Any]:
        groups = {
            "unknown": [one for one in matches if not (one.account or one.why_held)],
            "held": [one for one in matches if one.why_held],
            "flagged": [one for one in matches if one.is_stored and one.remark],
            "matched": [one for one in matches if one.is_stored],
        }
        for one in [*groups["unknown"], *groups["held"], *groups["flagged"]]:
            findings.warn(one.read.line, f"{one.read.id}: {one.why_held or one.remark or 'It is not on file.'}")
        if not groups["matched"] and "faulty" not in findings.options:
            findings.error(None, "None of the list's reads can be stored.")
        counts = {name: len(group) for name, group in groups.items()}
        return {
            "figures": reader.figures([one.read for one in matches]) | counts,
            "replaced": sum(one.replaces for one in groups["matched"]),
            "on_file": sum(one.is_on_file for one in groups["matched"]),
            "lists": {name: list(map(_listed, group[:MOST_LISTED])) for name, group in groups.items()},
            "left": [_left_as(one.read) for one in matches if not one.is_stored],
        }

    def shown_warnings(self, warnings: list[dict[str, Any]], preview: dict[str, Any]) -> list[dict[str, Any]]:
        listed = {row["line"] for name in ("unknown", "held", "flagged") for row in preview["lists"][name]}
        return [warning for warning in warnings if warning["line"] not in listed]

    def pack(self, matches: list[Matched]) -> bytes:
        rows = [
            {"account_id": one.account.pk, "month": str(one.read.month), "is_new": not one.is_on_file, **one.fields}
            for one in matches
            if one.account and one.is_stored
        ]
        return json.dumps(rows).encode()

    def store(self, upload: Upload, packed: bytes, by: User | None) -> str:
        """A read that repeats what is on file is kept too, so that it stands if the earlier upload is undone."""
        rows, note = json.loads(packed), f"Uploaded {upload}"[:500]
        accounts = upload.utility.accounts.only("customer", "utility").in_bulk({row["account_id"] for row in rows})
        changed = sum(row.pop("is_new") for row in rows)
        for row in rows:
            row["account"], row["month"] = accounts[row.pop("account_id")], Month.parse(row["month"])
            row["meter_key"] = matching_key(row["meter"])
        reads.add(upload.utility, (MonthlyRead(upload=upload, created_by=by, note=note, **row) for row in rows))
        return outcome(upload, f"Stored {count_of(changed, 'read')}." if changed else "", "read")

    def undo(self, upload: Upload, taken: Taken) -> None:
        super().undo(upload, taken)
        own = reads.of_upload(upload)
        reads.withdraw(upload.utility, own)
        trials.say(f"{count_of(len(own), 'read')} withdrawn. Any that they replaced stand again")


uploads.KINDS["reads"] = ReadsUpload()
