"""States the facts behind what is stored. It moves no money, and asks for a review of whatever then looks wrong."""

from collections import defaultdict

from django.db import migrations
from django.db.models import Max, OuterRef, Q, Subquery

WHOSE = ["account", "customer", "bill", "question", "decision", "decided_on", "reason", "under_review"]


def name_the_customers(apps, schema_editor):
    """Each ledger stays with the customer who is asked for it today."""
    customer = apps.get_model("programs", "Account").objects.filter(pk=OuterRef("account")).values("customer")
    for name in ("Entry", "Balance"):
        apps.get_model("billing", name).objects.update(customer=Subquery(customer))


def mark_the_last_switch(apps, schema_editor):
    """A batch of amounts took nothing from before the balances were last kept here."""
    Entry, BillSettings = (apps.get_model("billing", name) for name in ("Entry", "BillSettings"))
    for settings in BillSettings.objects.all():
        entries = Entry.objects.filter(utility=settings.utility_id)
        before = entries.filter(
            Q(kept=False, kind__in=["bill", "cancellation"]) if settings.keeps_balances else Q(kept=True)
        )
        BillSettings.objects.filter(pk=settings.pk).update(
            amounts_after=before.aggregate(pk=Max("pk", default=0))["pk"]
        )


def _state_its_facts(payment, own, reversals):
    payment.under_review = True
    if payment.state == "set aside":
        payment.decision, payment.reason = "set aside", payment.remark
    elif payment.state == "unmatched":
        payment.question, payment.decision = payment.remark, "misapplied" if own else ""
    elif own:
        entry = next((one for one in reversed(own) if not one["reverses"]), own[-1])
        payment.account_id, payment.customer_id, payment.bill_id = entry["account"], entry["customer"], entry["bill"]
        reversal = reversals.get(entry["pk"])
        is_undone = payment.upload_id and not payment.fingerprint
        if reversal and reversal["payment"] == payment.pk and not is_undone:
            payment.decision = "returned" if reversal["note"].startswith("Returned by the bank") else "mistake"
            payment.decided_on, payment.reason = reversal["on"], reversal["note"]


def state_the_payments(apps, schema_editor):
    Entry, Payment, PaymentRow = (apps.get_model("billing", name) for name in ("Entry", "Payment", "PaymentRow"))
    pks = list(Payment.objects.order_by("pk").values_list("pk", flat=True))
    for start in range(0, len(pks), 500):
        some, own, reversals = list(Payment.objects.filter(pk__in=pks[start : start + 500])), defaultdict(list), {}
        fields = ("pk", "payment", "account", "customer", "bill", "reverses", "note", "on")
        for entry in Entry.objects.filter(payment__in=some).order_by("pk").values(*fields):
            own[entry["payment"]].append(entry)
            reversals[entry["reverses"]] = entry
        for payment in some:
            _state_its_facts(payment, own[payment.pk], reversals)
        Payment.objects.bulk_update(some, WHOSE, batch_size=50)
        PaymentRow.objects.bulk_create(
            PaymentRow(payment_id=payment.pk, upload_id=payment.upload_id) for payment in some if payment.upload_id
        )


def ask_for_a_review(apps, schema_editor):
    """Bills with banks or promised rates are checked again, which opens a correction wherever one differs."""
    Job, Change = apps.get_model("workflow", "Job"), apps.get_model("billing", "Change")
    with_entries = apps.get_model("billing", "Entry").objects.values("utility")
    with_reads = apps.get_model("metering", "MonthlyRead").objects.values("account__utility")
    with_payments = apps.get_model("billing", "Payment").objects.values("utility")
    used = Q(pk__in=with_entries) | Q(pk__in=with_reads) | Q(pk__in=with_payments)
    for utility in apps.get_model("programs", "Utility").objects.filter(used):
        Job.objects.create(utility=utility, kind="billing.review_stored_data")
    enrolled = apps.get_model("own_programs", "Application")._base_manager.exclude(starts_on=None)
    at_risk = enrolled.filter(Q(carries__isnull=False) | Q(offering__versions__spares_through__isnull=False))
    cause = {"text": "An upgrade worked out banks and promised rates again", "url": ""}
    Change.objects.bulk_create(
        Change(utility_id=utility, customer_id=customer, cause=cause)
        for utility, customer in set(at_risk.values_list("utility", "customer"))
    )


class Migration(migrations.Migration):
    dependencies = [("billing", "0009_facts_of_money"), ("own_programs", "0001_initial")]
    operations = [
        migrations.RunPython(step, migrations.RunPython.noop)
        for step in (name_the_customers, mark_the_last_switch, state_the_payments, ask_for_a_review)
    ]
