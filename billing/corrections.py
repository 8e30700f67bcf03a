"""Marks the bills whose inputs have changed, and settles each difference once."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import date
from functools import partial
from typing import Any

from django.db import transaction
from django.db.models import Max

from billing import banks
from billing.charged import charged, corrections_of, forgiven_label
from billing.compute import recomputed
from billing.models import Bill, Correction, Question
from programs.errors import Refused
from programs.models import OneOffCharge, User
from programs.roles import BILLING_STAFF, CUSTOMERS
from programs.workflow import jobs
from programs.workflow.cases import Taken, condition_of, effect_of, lock
from programs.workflow.causes import Cause, with_causes
from programs.workflow.models import Job
from programs.workflow.steps import authorize, open_case, record, take_step

State = Correction.State
FOUND = ("lines", "notes", "blockers", "inputs", "total_cents")


@jobs.handler("billing.check")
@transaction.atomic
def _check(job: Job, items: list[int], causes: Sequence[list[Cause]] = ()) -> None:
    lock(job.utility)  # Before anything is read, so that of two checks the later one stands.
    check(
        list(Bill.objects.filter(Bill.LIVE, pk__in=items).select_related("utility")),
        dict(zip(items, causes, strict=False)),
    )


def check(bills: Sequence[Bill], causes: Mapping[int, list[Cause]] | None = None) -> None:
    """For bills of one month, with their utility locked. `causes` are by the bill's ID."""
    earlier = defaultdict(list)
    for correction in corrections_of(bills) if bills else ():
        earlier[correction.bill.account_id].append(correction)
    fresh = recomputed(bills)
    for bill, now in fresh.items():
        if not bill.is_draft:
            assert now
            _correct(bill, now, earlier[bill.account_id], (causes or {}).get(bill.pk, []))
        elif bill.stale != (now != bill.computed()):
            Bill.objects.filter(pk=bill.pk).update(stale=not bill.stale)
    if bills:
        banks.keep(bills[0].utility, bills[0].month, {bill.account_id: now for bill, now in fresh.items() if now})


def _correct(bill: Bill, now: dict[str, Any], earlier: Sequence[Correction], causes: list[Cause]) -> None:
    so_far, today = charged(bill, earlier), bill.utility.today()
    standing = next((one for one in earlier if one.state == State.OPEN), None)
    correction = standing or Correction(utility=bill.utility, customer_id=bill.customer_id, bill=bill)
    if not correction.causes or (correction.total_cents, correction.blockers) != (now["total_cents"], now["blockers"]):
        correction.causes = with_causes(correction.causes, causes)
    for name in FOUND:
        setattr(correction, name, now[name])
    correction.before = so_far.lines
    correction.left_before_cents = so_far.left_cents
    correction.difference_cents = None if now["blockers"] else now["total_cents"] - so_far.cents

    settled = so_far.accepts(now["total_cents"])
    if standing:
        correction.save()
    elif not settled:
        open_case(correction, by=None, on=today, what="The bill's inputs changed after it was issued")
    elif correction.difference_cents == 0 and (so_far.left_cents or so_far.left_blocked):
        open_case(correction, by=None, on=today, what="What was left as billed no longer differs")
    elif bill.preliminary and not now["preliminary"] and not earlier:
        open_case(correction, by=None, on=today, what="The actual figures came")
    if settled and correction.pk:
        take_step(correction, "vanish", by=None, on=today)


@transaction.atomic
def check_again(bill: Bill, *, by: User) -> None:
    authorize(bill, by, BILLING_STAFF)
    lock(bill.utility)
    check(list(Bill.objects.filter(Bill.LIVE, pk=bill.pk)))


@condition_of(Correction.adjust, Correction.rebill)
def _is_current(correction: Correction, on: date) -> str | None:
    now = recomputed([correction.bill])[correction.bill]
    same = now and (now["lines"], now["total_cents"]) == (correction.lines, correction.total_cents)
    if same and correction.total_cents is not None:
        same = correction.difference_cents == correction.total_cents - charged(correction.bill).cents
    return None if same else "The inputs have changed once more. Work it out again."


@effect_of(Correction.adjust)
def _charge_the_difference(correction: Correction, taken: Taken) -> None:
    bill = correction.bill
    assert correction.difference_cents
    about = f"{bill.number}, {bill.month.label}"
    on_the_next_bill = partial(
        OneOffCharge.objects.create,
        account=bill.account,
        month=bill.account.bills.exclude(state=Bill.State.DRAFT).aggregate(last=Max("month"))["last"] + 1,
        taxable=False,  # The difference already holds its tax.
        fixed=True,
        origin=correction,
    )
    on_the_next_bill(
        description=f"{'Reconciliation of' if bill.preliminary else 'Adjustment to'} {about}",
        amount_cents=correction.difference_cents,
        clause=f"That bill's page shows the difference line by line. {taken.note}"[:200],
    )
    if correction.forgiven_cents:
        on_the_next_bill(
            description=f"{forgiven_label(correction.forgiven_cents)}: part of the change to {about}",
            amount_cents=-correction.forgiven_cents,
            clause=f"The utility's decision. {taken.note}"[:200],
            forgives=True,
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
    take_step(old, "cancel", by=None, on=taken.on, note=taken.note)
    for name, value in (recomputed([new])[new] or {}).items():
        setattr(new, name, value)
    new.save()
    record(new, f"Made to replace {old.number}", by=taken.by, note=taken.note)


@transaction.atomic
def ask(bill: Bill, *, line: str, text: str, by: User, on: date) -> Question:
    authorize(bill, by, CUSTOMERS)
    if line not in (one["label"] for one in bill.lines):
        raise Refused("The bill has no such line.")
    question = Question(utility=bill.utility, customer=bill.customer, bill=bill, line=line[:300], text=text)
    return open_case(question, by=by, on=on, what="Asked", note=text)
