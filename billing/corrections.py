"""Marks the bills whose inputs have changed, and settles each difference once."""

from collections.abc import Sequence
from datetime import date
from typing import Any

from django.db import transaction
from django.db.models import Max

from billing.compute import recomputed
from billing.models import Bill, Correction, Question
from programs.errors import Refused
from programs.models import OneOffCharge, User
from programs.roles import BILLING_STAFF, CUSTOMERS
from programs.workflow import jobs
from programs.workflow.cases import Taken, condition_of, effect_of, lock
from programs.workflow.models import Job
from programs.workflow.steps import authorize, open_case, record, take_step

State = Correction.State
FOUND = ("lines", "notes", "blockers", "inputs", "total_cents")


@jobs.handler("billing.check")
@transaction.atomic
def _check(job: Job, items: list[int]) -> None:
    lock(job.utility)  # Before anything is read, so that of two checks the later one stands.
    check(list(Bill.objects.filter(Bill.LIVE, pk__in=items).select_related("utility").prefetch_related("corrections")))


def check(bills: Sequence[Bill]) -> None:
    """For bills of one month, with their utility locked."""
    for bill, now in recomputed(bills).items():
        if not bill.is_draft:
            assert now
            _correct(bill, now, bill.utility.today())
        elif bill.stale != (now != bill.computed()):
            Bill.objects.filter(pk=bill.pk).update(stale=not bill.stale)


def _correct(bill: Bill, now: dict[str, Any], today: date) -> None:
    earlier = list(bill.corrections.all())  # The latest is first.
    charged: Any = next((one for one in earlier if one.state == State.ADJUSTED), bill)
    settled = next((one for one in earlier if one.state in (State.ADJUSTED, State.WAIVED)), bill)
    correction = next((one for one in earlier if one.state == State.OPEN), None)
    if now["total_cents"] in (charged.total_cents, settled.total_cents):
        if correction:
            take_step(correction, "vanish", by=None, on=today)
        elif bill.preliminary and not now["preliminary"] and not earlier:
            found = open_case(
                Correction(utility=bill.utility, customer_id=bill.customer_id, bill=bill),
                by=None,
                on=today,
                what="The actual figures came",
            )
            take_step(found, "vanish", by=None, on=today)
        return
    correction = correction or Correction(utility=bill.utility, customer_id=bill.customer_id, bill=bill)
    for name in FOUND:
        setattr(correction, name, now[name])
    base: Any = charged if settled.total_cents is None else settled  # What was left as billed stays so.
    correction.before = base.lines
    correction.difference_cents = None if now["blockers"] else now["total_cents"] - base.total_cents
    if correction.pk:
        correction.save()
    else:
        open_case(correction, by=None, on=today, what="The bill's inputs changed after it was issued")


@transaction.atomic
def check_again(bill: Bill, *, by: User) -> None:
    authorize(bill, by, BILLING_STAFF)
    lock(bill.utility)
    check(list(Bill.objects.filter(Bill.LIVE, pk=bill.pk)))


@condition_of(Correction.adjust, Correction.rebill)
def _is_current(correction: Correction, on: date) -> str | None:
    now = recomputed([correction.bill])[correction.bill]
    same = now and (now["lines"], now["total_cents"]) == (correction.lines, correction.total_cents)
    return None if same else "The inputs have changed once more. Work it out again."


@effect_of(Correction.adjust)
def _charge_the_difference(correction: Correction, taken: Taken) -> None:
    bill = correction.bill
    assert correction.difference_cents
    OneOffCharge.objects.create(
        account=bill.account,
        month=bill.account.bills.exclude(state=Bill.State.DRAFT).aggregate(last=Max("month"))["last"] + 1,
        description=f"{'Reconciliation of' if bill.preliminary else 'Adjustment to'} {bill.number}, {bill.month.label}",
        amount_cents=correction.difference_cents,
        clause=f"That bill's page shows the difference line by line. {taken.note}"[:200],
        taxable=False,  # The difference already holds its tax.
        fixed=True,
        origin=correction,
    )


@effect_of(Correction.rebill)
def _replace_the_bill(correction: Correction, taken: Taken) -> None:
    """The new bill is a draft, and is reviewed and issued like any other."""
    old = correction.bill
    new = Bill(
        utility=old.utility,
        customer=old.customer,
        account=old.account,
        month=old.month,
        revision=old.revision + 1,
        computed_by=taken.by,
        previous_cents=old.previous_cents,
    )
    new.save()
    for name, value in (recomputed([new])[new] or recomputed([old])[old] or {}).items():
        setattr(new, name, value)
    new.save()
    record(new, f"Made to replace {old.number}", by=taken.by, note=taken.note)
    take_step(old, "cancel", by=None, on=taken.on, note=taken.note)


@transaction.atomic
def ask(bill: Bill, *, line: str, text: str, by: User, on: date) -> Question:
    authorize(bill, by, CUSTOMERS)
    if line not in (one["label"] for one in bill.lines):
        raise Refused("The bill has no such line.")
    question = Question(utility=bill.utility, customer=bill.customer, bill=bill, line=line[:300], text=text)
    return open_case(question, by=by, on=on, what="Asked", note=text)
