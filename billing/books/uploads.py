"""Payments and opening balances as kinds of upload."""

import hashlib
import json
from collections import Counter
from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any

from django.db import transaction
from django.db.models import Count, Max, Q
from django.urls import reverse

from billing.books import entries, payments
from billing.models import BillSettings, Entry, Payment
from metering import uploads
from metering.account_numbers import AccountNumbers
from metering.many.kind import ForTheUtility
from metering.models import Upload
from metering.readers import money
from metering.readers.files import Named
from metering.readers.findings import Findings, quoted
from metering.readers.isolation import isolated
from metering.readers.meter_ids import matching_key
from programs import bulk
from programs.errors import Refused
from programs.models import User, Utility
from programs.rules.exact import count_of
from programs.rules.periods import day_label
from programs.templatetags.figures import cents as in_dollars
from programs.workflow import trials
from programs.workflow.cases import Taken

Rows = list[dict[str, Any]]
MOST_SHOWN = 200
_TEXTS = {"bill_number": 200, "account_number": 200, "reference": 200, "payer": 200, "memo": 500}


class _MoneyUpload(ForTheUtility):
    def reverse_all(self, upload: Upload, own: Q, taken: Taken) -> None:
        keeps, reason = entries.keeps_balances(upload.utility), f"Its file was undone. {taken.note}"
        standing = Entry.objects.filter(own, reversal=None, reverses=None).select_related("account")
        reversals = [entries.reversal(one, keeps=keeps, reason=reason, by=taken.by, on=taken.on) for one in standing]
        entries.post(reversals)
        total = in_dollars(abs(sum(one.cents for one in reversals)))
        trials.say(f"{count_of(len(reversals), 'entry is', 'entries are')} reversed, {total} in all")


def _fingerprinted(sums: Sequence[money.Sum], default_day: date | None) -> Rows:
    """Two rows that are just alike are two payments. In a later file, the same two are the same two again."""
    seen, rows = Counter[str](), []
    for one in sums:
        texts = {name: one.texts.get(name, "")[:longest] for name, longest in _TEXTS.items()}
        day = str(one.day or default_day)
        said = json.dumps([day, one.cents, *map(matching_key, texts.values())])
        seen[said] += 1
        fingerprint = hashlib.sha256(f"{said} {seen[said]}".encode()).hexdigest()
        rows.append({"line": one.line, "received_on": day, "cents": one.cents, "fingerprint": fingerprint, **texts})
    return rows


def _as_payment(row: Mapping[str, Any]) -> Payment:
    fields = {name: row[name] for name in (*_TEXTS, "cents", "fingerprint")}
    return Payment(received_on=date.fromisoformat(row["received_on"]), **fields)


def _known(utility: Utility, rows: Rows) -> set[str]:
    prints = [row["fingerprint"] for row in rows]
    on_file = Payment.objects.filter(utility=utility).exclude(fingerprint="")
    chunks = bulk.in_chunks(prints, 500)
    return {
        one for some in chunks for one in on_file.filter(fingerprint__in=some).values_list("fingerprint", flat=True)
    }


class PaymentsUpload(_MoneyUpload):
    template = "billing/books/payments_preview.html"
    confirm_label = "Record these payments"
    url_name = "import_payments"

    def home(self, utility: Utility) -> str:
        return reverse("payments")

    def basis(self, utility: Utility) -> bool:
        """Each payment is matched again as it is stored, and one that has come meanwhile is passed over."""
        return entries.keeps_balances(utility)

    def read(self, utility: Utility, named: Sequence[Named], findings: Findings) -> list[money.Sum]:
        return isolated(money.read_payments)(named, findings)

    def read_upload(self, upload: Upload, findings: Findings) -> Rows:
        utility, named = upload.utility, uploads.contents(upload)
        sums = self.read(utility, named, findings)
        entries.require_balances(utility)
        upload.options["digest"] = hashlib.sha256(b"".join(content for _, content in named)).hexdigest()
        default_day = None
        if not all(one.day for one in sums):
            stored = uploads.stored_for(utility).filter(undone_at=None, options__digest=upload.options["digest"])
            if earlier := stored.first():  # So that another answer cannot make the same payments look new.
                findings.options = {**findings.options, "received-on": earlier.options.get("received-on", "")}
            default_day = findings.ask_day("received-on", "Some payments have no date. On which day did they come?")
        for one in sums:
            if (day := one.day or default_day) and day > utility.today():
                findings.error(one.line, f"{day_label(day)} is in the future.")
        return _fingerprinted(sums, default_day) if findings.acceptable else []

    def preview(self, utility: Utility, rows: Rows, findings: Findings) -> dict[str, Any]:
        known = _known(utility, rows)
        new = [row for row in rows if row["fingerprint"] not in known]
        tried = list(map(_as_payment, new))
        with transaction.atomic():
            payments.take_in(utility, tried, None)
            accounts = dict(
                Entry.objects.filter(
                    payment__gte=min((one.pk for one in tried), default=0), utility=utility
                ).values_list("payment", "account__number")
            )
            transaction.set_rollback(True)
        shown = [
            {**row, "account": accounts.get(one.pk), "remark": one.remark} for row, one in zip(new, tried, strict=True)
        ]
        unmatched = [row for row in shown if not row["account"]]
        for row in unmatched:
            findings.warn(row["line"], f"{row['remark']} It waits for staff.")
        counts = {"matched": len(new) - len(unmatched), "unmatched": len(unmatched), "on_file": len(known)}
        sums = [money.Sum(row["line"], row["cents"], date.fromisoformat(row["received_on"]), {}) for row in rows]
        return {
            "figures": money.figures(sums, "payments") | counts,
            "new_cents": sum(row["cents"] for row in new),
            "more": max(len(new) - MOST_SHOWN, 0),
            "rows": [*unmatched, *(row for row in shown if row["account"])][:MOST_SHOWN],
            "doubts": uploads.doubted(_typed_already(utility, shown), findings),
        }

    def shown_warnings(self, warnings: list[dict[str, Any]], preview: dict[str, Any]) -> list[dict[str, Any]]:
        return [warning for warning in warnings if not warning["message"].endswith("It waits for staff.")]

    def store(self, upload: Upload, packed: bytes, by: User | None) -> str:
        rows = json.loads(packed)
        known = _known(upload.utility, rows)
        new = [_as_payment(row) for row in rows if row["fingerprint"] not in known]
        for payment in new:
            payment.upload = upload
        payments.take_in(upload.utility, new, by)
        unmatched = sum(payment.state == Payment.State.UNMATCHED for payment in new)
        said = [f"Recorded {count_of(len(new), 'payment')}."]
        said += [f"{count_of(unmatched, 'is', 'are')} unmatched."] if unmatched else []
        said += [f"{count_of(len(known), 'was', 'were')} on file already."] if known else []
        return " ".join(said)

    def undo(self, upload: Upload, taken: Taken) -> None:
        """A payment that the file took back is received again, since a reversal is not itself reversed."""
        returned = Entry.objects.filter(reversal__payment__upload=upload, reversal__payment__cents__lt=0)
        again = list(returned.exclude(payment__upload=upload))
        self.reverse_all(upload, Q(payment__upload=upload), taken)
        Payment.objects.filter(upload=upload).update(state=Payment.State.REVERSED, fingerprint="")
        for paid in again:
            links = {
                "bill": paid.bill,
                "payment": paid.payment,
                "note": "Its return was undone",
                "created_by": taken.by,
            }
            entries.post([entries.new(paid.account, paid.kind, paid.cents, taken.on, **links)])
            Payment.objects.filter(entries=paid).update(state=Payment.State.APPLIED)


def _typed_already(utility: Utility, shown: Rows) -> list[str]:
    """The same payment, typed in or in another system's file, has another fingerprint."""
    days = sorted(row["received_on"] for row in shown)
    standing = Entry.objects.filter(utility=utility, kind=Entry.Kind.RECEIVED, reversal=None, cents__lt=0)
    within = standing.filter(on__range=(days[0], days[-1])) if days else standing.none()
    on_file = {
        (number, str(day), -cents) for number, day, cents in within.values_list("account__number", "on", "cents")
    }
    return [
        f"Line {row['line']}: account {row['account']} already has a payment of {in_dollars(row['cents'])} on that day."
        for row in shown
        if (row["account"], row["received_on"], row["cents"]) in on_file
    ]


class BalancesUpload(_MoneyUpload):
    template = "billing/books/balances_preview.html"
    confirm_label = "Open these balances"
    url_name = "import_balances"

    def home(self, utility: Utility) -> str:
        return reverse("balances")

    def basis(self, utility: Utility) -> list[Any]:
        openings = Entry.objects.filter(utility=utility, kind=Entry.Kind.OPENING).aggregate(Max("pk"), Count("pk"))
        return [BillSettings.of(utility).keeps_balances, *openings.values()]

    def read(self, utility: Utility, named: Sequence[Named], findings: Findings) -> Rows:
        sums, rows = isolated(money.read_balances)(named, findings), []
        entries.require_balances(utility)
        accounts = AccountNumbers(utility.accounts.only("number", "utility").order_by())
        opened = _already_opened(utility)
        for one in sums:
            number = one.texts["account_number"]
            try:
                account = accounts.find(number)
            except Refused as doubt:
                findings.error(one.line, f"Account {quoted(number)} is not clear. {doubt}")
                continue
            if not account:
                findings.error(one.line, f"Account {quoted(number)} is not on file.")
            elif account.pk in opened:
                findings.warn(one.line, f"Account {quoted(number)} has its opening balance already, and keeps it.")
            else:
                due_on = str(one.day or utility.today())
                rows.append({"account": account.pk, "number": account.number, "cents": one.cents, "due_on": due_on})
        if findings.acceptable and not rows:
            findings.error(None, "Every account in the file has its opening balance already.")
        return rows if findings.acceptable else []

    def preview(self, utility: Utility, rows: Rows, findings: Findings) -> dict[str, Any]:
        sums = [money.Sum(0, row["cents"], date.fromisoformat(row["due_on"]), {}) for row in rows]
        owed, credits = (sum(abs(row["cents"]) for row in rows if row["cents"] * sign > 0) for sign in (1, -1))
        return {
            "figures": money.figures(sums, "balances"),
            "owed": owed,
            "credits": credits,
            "rows": rows[:MOST_SHOWN],
            "more": len(rows[MOST_SHOWN:]),
        }

    def store(self, upload: Upload, packed: bytes, by: User | None) -> str:
        rows, today = json.loads(packed), upload.utility.today()
        accounts = upload.utility.accounts.only("utility").in_bulk({row["account"] for row in rows})
        if len(accounts) < len({row["account"] for row in rows}):
            raise uploads.Outdated
        made = [
            entries.new(accounts[row["account"]], Entry.Kind.OPENING, row["cents"], today, upload=upload, created_by=by)
            for row in rows
        ]
        for entry, row in zip(made, rows, strict=True):
            entry.due_on = date.fromisoformat(row["due_on"])
        entries.post(made)
        return f"Opened {count_of(len(accounts), 'balance')}."

    def undo(self, upload: Upload, taken: Taken) -> None:
        self.reverse_all(upload, Q(upload=upload), taken)


def _already_opened(utility: Utility) -> set[int]:
    """Since the balances last came here."""
    own = Entry.objects.filter(utility=utility)
    handed_over = own.filter(kind=Entry.Kind.HANDED_OVER, kept=True).aggregate(pk=Max("pk", default=0))["pk"]
    openings = own.filter(kind=Entry.Kind.OPENING, reversal=None, reverses=None, pk__gt=handed_over).exclude(
        upload=None
    )
    return set(openings.values_list("account", flat=True))


uploads.KINDS.update({"payments": PaymentsUpload(), "balances": BalancesUpload()})
