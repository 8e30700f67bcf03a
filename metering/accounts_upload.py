"""Customers, their accounts and their load meters, as a kind of upload. It only adds."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

from metering import uploads
from metering.models import Upload
from metering.readers.accounts import read_accounts
from metering.readers.files import Named
from metering.readers.findings import Findings, quoted
from metering.readers.isolation import isolated
from metering.readers.tables import key
from programs.mending import deleting
from programs.models import Account, Customer, RateSchedule, User, Utility
from programs.roles import WORKING_STAFF, Roles
from programs.rules.exact import count_of
from programs.workflow import trials
from programs.workflow.cases import Taken

Rows = list[dict[str, Any]]


def _schedule(text: str, schedules: Sequence[RateSchedule]) -> RateSchedule | None:
    """By its code or else, if only one fits, by its code or name however that is spaced and punctuated."""
    exact = [one for one in schedules if one.code.casefold() == text.casefold()]
    found = exact or [one for one in schedules if text and key(text) in (key(one.code), key(one.name))]
    return found[0] if len(found) == 1 else None


def _added_in_format_1(upload: Upload) -> dict[str, list[int]]:
    """Nothing could be deleted then, so its rows are the next ones after those that its preview counted."""
    added = {}
    for position, (name, model) in enumerate({"accounts": Account, "customers": Customer}.items()):
        made = model.history.filter(utility=upload.utility_id, history_type="+").order_by("id")  # type: ignore[attr-defined]
        first = upload.result["basis"][position]
        added[name] = list(made.values_list("id", flat=True)[first : first + upload.result["preview"]["figures"][name]])
    return added


class AccountsUpload(uploads.UploadKind):
    template = "metering/accounts_preview.html"
    confirm_label = "Add these accounts"
    url_name = "import_accounts"

    def roles(self, utility: Utility) -> Roles:
        return WORKING_STAFF

    def basis(self, utility: Utility) -> list[int]:
        return [utility.accounts.count(), utility.customers.count(), utility.schedules.count()]

    def read(self, utility: Utility, named: Sequence[Named], findings: Findings) -> Rows:
        entries = isolated(read_accounts)(named, findings)
        rows: Rows = []
        schedules = list(utility.schedules.all())
        on_file = {number.casefold() for number in utility.accounts.values_list("number", flat=True)}
        addresses = {name.casefold(): address for name, address in utility.customers.values_list("name", "address")}
        undated = any(not entry.starts_on for entry in entries)
        default = (
            findings.ask_day("starts-on", "Some accounts have no first day of service. Which day should they take?")
            if undated
            else None
        )
        for entry in entries:
            text, starts_on = entry.text, entry.starts_on or default
            schedule, name = _schedule(text["schedule"], schedules), text["customer"].casefold()
            address = addresses[name] = addresses.get(name) or text["address"]
            if text["number"].casefold() in on_file:
                findings.warn(entry.line, f"Account {quoted(text['number'])} is already on file, and stays as it is.")
                continue
            if text["schedule"] and not schedule:
                findings.error(
                    entry.line,
                    f"There is no rate schedule that {quoted(text['schedule'])} clearly names. Add it first, or "
                    f"correct the code.",
                )
            if starts_on and entry.ends_on and entry.ends_on < starts_on:
                findings.error(entry.line, "The last day of service is before the first.")
            if text["address"] and address and key(address) != key(text["address"]):
                findings.error(
                    entry.line,
                    f"{quoted(text['customer'])} already has another billing address. Accounts under one name "
                    f"are one customer, so give another name or the same address.",
                )
            rows.append(
                {
                    **text,
                    "schedule": schedule and schedule.pk,
                    "code": schedule.code if schedule else "",
                    "starts_on": str(starts_on),
                    "ends_on": entry.ends_on and str(entry.ends_on),
                }
            )
        if entries and not rows:
            findings.error(None, "Every account in the file is already on file.")
        return (
            [{**row, "address": addresses[row["customer"].casefold()]} for row in rows] if findings.acceptable else []
        )

    def preview(self, utility: Utility, rows: Rows, findings: Findings) -> dict[str, Any]:
        known = {name.casefold() for name in utility.customers.values_list("name", flat=True)}
        return {
            "figures": {"accounts": len(rows), "customers": len({row["customer"].casefold() for row in rows} - known)},
            "rows": rows[:100],
        }

    def pack(self, rows: Rows) -> bytes:
        return json.dumps(rows).encode()

    def store(self, upload: Upload, packed: bytes, by: User | None) -> str:
        utility, rows = upload.target, json.loads(packed)
        customers = {customer.name.casefold(): customer for customer in utility.customers.all()}
        added: dict[str, list[int]] = {"accounts": [], "customers": []}
        upload.result["added"] = added
        for row in rows:
            if (name := row["customer"].casefold()) not in customers:
                customers[name] = utility.customers.create(name=row["customer"], address=row["address"])
                added["customers"].append(customers[name].pk)
            account = utility.accounts.create(
                customer=customers[name],
                number=row["number"],
                name=row["site"],
                schedule_id=row["schedule"],
                starts_on=row["starts_on"],
                ends_on=row["ends_on"],
            )
            added["accounts"].append(account.pk)
            if row["meter"] or row["schedule"]:
                utility.series.create(account=account, name=row["meter"] or f"Meter for {row['number']}")
        return f"Added {count_of(len(rows), 'account')}."

    def undo(self, upload: Upload, taken: Taken) -> None:
        """A customer stays if it has since been given something else."""
        utility, added = upload.target, upload.result.get("added") or _added_in_format_1(upload)
        accounts = list(utility.accounts.select_related("customer").in_bulk(added["accounts"]).values())
        deleting.remove(accounts, taken)
        customers = [one for one in Customer.objects.in_bulk(added["customers"]).values() if not deleting.uses([one])]
        deleting.remove(customers, taken)
        trials.say(f"{count_of(len(accounts), 'account')} and {count_of(len(customers), 'customer')} are deleted")

    def locate(self, utility: Utility, names: Mapping[str, str]) -> Utility:
        return utility


uploads.KINDS["accounts"] = AccountsUpload()
