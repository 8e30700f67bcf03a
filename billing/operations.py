"""Bill runs, issuing, and quantities that staff enter."""

from collections.abc import Mapping, Sequence
from contextvars import ContextVar
from datetime import date, datetime
from decimal import Decimal
from typing import Any

from django.db import transaction
from django.db.models import OuterRef, Subquery
from django.utils import timezone

from billing import banks, queries
from billing.compute import Computation, billable, is_stale, recomputed
from billing.models import Bill, BillRun, EnteredQuantity
from programs.errors import Refused
from programs.models import Account, OneOffCharge, User, Utility
from programs.roles import BILLING_STAFF
from programs.rules.exact import count_of
from programs.rules.periods import Hour, Month, clock
from programs.rules.rates import POWER_FACTOR, label_of, unit_of
from programs.workflow import jobs
from programs.workflow.cases import Taken, condition_of, effect_of, lock
from programs.workflow.models import Job
from programs.workflow.steps import authorize, take_step

ACCOUNTS_A_JOB = 250
CHECKED_TOGETHER = 25
# Reading the inputs for one bill costs nearly as much as for many, so a bulk issue checks a few at a time.
_just_checked: ContextVar[tuple[int, datetime] | None] = ContextVar("just_checked", default=None)


def _start(run: BillRun, kind: str, items: Sequence[Any]) -> BillRun:
    run.save()
    chunks = [items[n : n + ACCOUNTS_A_JOB] for n in range(0, len(items), ACCOUNTS_A_JOB)]
    run.jobs.add(*(jobs.enqueue(kind, run.utility, total=len(chunk), run_id=run.pk, items=chunk) for chunk in chunks))
    return run


@transaction.atomic
def start_run(utility: Utility, month: Month, *, account: Account | None = None, by: User | None) -> BillRun:
    """Queues the month's drafts. Starting a run that is already under way returns that run."""
    if by:
        authorize(account or utility, by, BILLING_STAFF)
    lock(utility)
    if month > Month.of(utility.today()):
        raise Refused(f"{month.label} has not begun.")
    if under_way := queries.unfinished_runs(utility, month).filter(account=account, issuing=False).first():
        return under_way
    accounts = billable(utility, month)
    drafts = Bill.objects.filter(utility=utility, month=month, state=Bill.State.DRAFT)
    dropped, _ = drafts.exclude(account__in=accounts).delete()
    ids = list((accounts.filter(pk=account.pk) if account else accounts).order_by("pk").values_list("pk", flat=True))
    if not (ids or dropped):
        raise Refused(f"No account is in service in {month.label}.")
    return _start(BillRun(utility=utility, month=month, account=account, started_by=by), "billing.compute", ids)


@transaction.atomic
def start_scheduled_run(utility: Utility, today: date) -> BillRun | None:
    """Once a month, from the utility's chosen business day. It is safe to call twice, or late."""
    month = Month.of(today) - 1
    if not utility.run_day or today < utility.business_days_after(month.last_day, utility.run_day):
        return None
    lock(utility)
    if (
        BillRun.objects.filter(utility=utility, month=month, scheduled=True).exists()
        or not billable(utility, month).exists()
    ):
        return None
    run = start_run(utility, month, by=None)
    run.scheduled = True
    run.save(update_fields=["scheduled"])
    return run


@jobs.handler("billing.compute")
def _compute(job: Job, run_id: int, items: list[int]) -> None:
    run = BillRun.objects.get(pk=run_id)
    month, started = run.month, {"computed_at": timezone.now(), "computed_by_id": run.started_by_id, "stale": False}
    on_file = Bill.objects.filter(Bill.LIVE, account__in=items, month=month)
    issued = on_file.exclude(state=Bill.State.DRAFT).values("account")
    accounts = list(Account.objects.filter(pk__in=items).exclude(pk__in=issued).select_related("customer", "schedule"))
    computation, results = Computation(job.utility, month, accounts), {}
    before = dict(
        Bill.objects.filter(Bill.LIVE, account__in=items, month=month - 1).values_list("account", "total_cents")
    )
    for done, account in enumerate(accounts, 1):
        results[account] = {**computation.bill(account), **started, "previous_cents": before.get(account.pk)}
        if not done % 50:
            jobs.report_progress(job, done, job.total)
    with transaction.atomic():
        lock(job.utility)  # As issuing does, so that a bill issued meanwhile is seen and left alone.
        standing = {
            bill.account_id: bill
            for bill in Bill.objects.filter(account__in=items, month=month)
            .order_by("revision")
            .only("account", "state", "revision", "computed_at")
        }
        new, written = [], {}
        for account, values in results.items():
            bill = standing.get(account.pk)
            if not bill or bill.state == Bill.State.CANCELED:
                place = {"utility": job.utility, "customer": account.customer, "account": account, "month": month}
                new.append(Bill(**place, revision=bill.revision + 1 if bill else 1, **values))
                written[account.pk] = values
            elif bill.is_draft and bill.computed_at <= values["computed_at"]:  # A slow job never undoes a later one.
                Bill.objects.filter(pk=bill.pk).update(**values)
                written[account.pk] = values
        Bill.objects.bulk_create(new)
        banks.keep(job.utility, month, written)
        totals = Bill.objects.filter(Bill.LIVE, account=OuterRef("account"), month=month).values("total_cents")
        Bill.objects.filter(queries.DRAFT, account__in=items, month=month + 1).update(previous_cents=Subquery(totals))


@transaction.atomic
def issue_drafts(utility: Utility, month: Month, *, reviewed: str, by: User) -> BillRun:
    """Queues the issue of every draft that is not blocked. `reviewed` is the digest of what the user saw."""
    authorize(utility, by, BILLING_STAFF)
    lock(utility)
    if under_way := queries.unfinished_runs(utility, month).filter(issuing=True).first():
        return under_way
    ready = queries.ready_to_issue(utility, month)
    if not ready or queries.digest(ready) != reviewed:
        raise Refused("The drafts have changed since you opened the page. Go back and review them again.")
    if (
        utility.second_person
        and not Bill.objects.filter(queries.READY, utility=utility, month=month).exclude(computed_by=by).exists()
    ):
        raise Refused("You computed these drafts, so someone else must issue them.")
    return _start(BillRun(utility=utility, month=month, issuing=True, started_by=by), "billing.issue", ready)


@jobs.handler("billing.issue")
def _issue(job: Job, run_id: int, items: list[tuple[int, int]]) -> None:
    by, totals, refused = BillRun.objects.get(pk=run_id).started_by, dict(items), []
    drafts = list(
        Bill.objects.filter(queries.DRAFT, pk__in=totals).select_related("utility").order_by("account__number")
    )
    for done in range(0, len(drafts), CHECKED_TOGETHER):
        for bill, now in recomputed(drafts[done : done + CHECKED_TOGETHER]).items():
            current = now == bill.computed()
            checked = _just_checked.set((bill.pk, bill.computed_at) if current else None)
            try:
                take_step(bill, "issue", by=by, on=job.utility.today(), reviewed_cents=totals[bill.pk])
            except Refused as refusal:
                if Bill.objects.filter(queries.DRAFT, pk=bill.pk, computed_at=bill.computed_at).update(
                    stale=not current
                ):
                    refused.append(f"{bill.account}: {refusal}")
            finally:
                _just_checked.reset(checked)
        jobs.report_progress(job, min(done + CHECKED_TOGETHER, job.total), job.total)
    if refused:
        raise Refused("\n".join([f"{count_of(len(refused), 'bill was', 'bills were')} not issued.", *refused]))


@condition_of(Bill.issue)
def _is_current(bill: Bill, on: date) -> str | None:
    stale = not bill.blockers and _just_checked.get() != (bill.pk, bill.computed_at) and is_stale(bill)
    return "Its inputs have changed since it was computed. Compute it again." if stale else None


@effect_of(Bill.issue)
def _mark_one_offs_billed(bill: Bill, taken: Taken) -> None:
    for charge in OneOffCharge.objects.filter(pk__in=bill.sources.get("programs.oneoffcharge", [])):
        if charge.billed_in not in (None, bill.month):
            raise Refused(f"{charge} has just gone on another bill. Compute this one again.")
        charge.billed_in = bill.month
        charge.save(update_fields=["billed_in"])


@transaction.atomic
def enter_quantities(
    account: Account, month: Month, quantities: Mapping[str, tuple[Decimal, Hour | None]], *, reason: str, by: User
) -> None:
    """Replaces what is entered for the month. A quantity left out comes from the meter again."""
    authorize(account, by, BILLING_STAFF)
    lock(account)
    for name, (value, hour) in quantities.items():
        if name == POWER_FACTOR and not 0 < value <= 100:
            raise Refused("Give the power factor as a percentage, above 0 and at most 100.")
        if unit_of(name) == "kW" and (hour is None or clock(month, account.utility.zone).position(hour) is None):
            raise Refused(f"{label_of(name)} needs its day and hour ending, within {month.label}.")
        values = {"value": value, "day": hour and hour.day, "hour_ending": hour and hour.ending, "reason": reason}
        EnteredQuantity.objects.update_or_create(account=account, month=month, name=name, defaults=values)
    EnteredQuantity.objects.filter(account=account, month=month).exclude(name__in=quantities).delete()
    if account.bills.filter(month=month, state=Bill.State.DRAFT).exists():
        transaction.on_commit(lambda: start_run(account.utility, month, account=account, by=by), robust=True)
