"""Enters the bills that are already issued. Another system has kept their balances, and has paid their credits."""

from django.db import migrations
from django.db.models import Sum
from django.utils import timezone


def enter_bills(apps, schema_editor):
    Bill, Entry, Balance = (apps.get_model("billing", name) for name in ("Bill", "Entry", "Balance"))
    bills = Bill.objects.exclude(state="draft").order_by("pk")
    fields = ("pk", "utility_id", "account_id", "month", "state", "total_cents", "issued_on")
    rows = list(bills.values(*fields))
    in_force = {(row["account_id"], row["month"]) for row in rows if row["state"] == "issued"}
    latest = {(row["account_id"], row["month"]): row["pk"] for row in rows}

    def entry(row, **own):
        shared = {name: row[name] for name in ("utility_id", "account_id", "month")}
        return Entry(bill_id=row["pk"], on=row["issued_on"], kept=False, created_at=timezone.now(), **shared, **own)

    issued = [entry(row, kind="bill", cents=row["total_cents"], before_upgrade=True) for row in rows]
    Entry.objects.bulk_create(issued, batch_size=500)
    canceled = []
    for row, first in zip(rows, issued, strict=True):
        key, cents = (row["account_id"], row["month"]), row["total_cents"]
        if row["state"] == "canceled":
            awaits_its_rebill = key not in in_force and latest[key] == row["pk"]
            paid_out = min(cents, 0) if awaits_its_rebill else 0  # It comes off what the new bill will owe.
            own = {"cents": -cents, "payable_cents": paid_out, "before_upgrade": not awaits_its_rebill}
            canceled.append(entry(row, kind="cancellation", reverses=first, **own))
    Entry.objects.bulk_create(canceled, batch_size=500)
    sums = Entry.objects.order_by().values_list("account").annotate(payable=Sum("payable_cents"))
    Balance.objects.bulk_create((Balance(account_id=pk, payable_cents=cents) for pk, cents in sums), batch_size=500)


class Migration(migrations.Migration):
    dependencies = [("billing", "0006_books")]
    operations = [migrations.RunPython(enter_bills, migrations.RunPython.noop)]
