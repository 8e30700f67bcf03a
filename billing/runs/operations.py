"""Bill runs, issuing, and quantities that staff enter."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date
from decimal import Decimal
from typing import Any

from django.db import transaction
from django.db.models import OuterRef, Subquery
from django.utils import timezone

from billing import queries
from billing.drafts import riders
from billing.drafts.compute import Computation, billable, to_bill
from billing.models import Bill, BillRun, EnteredQuantity
from billing.runs.precheck import Recheck
from programs import bulk
from programs.errors import Refused
from programs.jobs import operations as jobs
from programs.models import Account, OneOffCharge, User, Utility
from programs.roles import BILLING_STAFF
from programs.rules.periods import Hour, Month, clock
from programs.rules.schedules.rates import POWER_FACTOR, label_of, unit_of
from programs.workflow.cases import Taken, lock
from programs.workflow.models import Job
from programs.workflow.steps import authorize, refuse_the_rest, take_step_together
from programs.workflow.transitions import shared_condition_of, shared_effect_of

ACCOUNTS_A_JOB = 250
LONG_RUN_FROM, DRAFTS_A_JOB_IN_A_LONG_RUN = 4000, 400  # Each job makes some fifty queries, whatever its size.
WRITTEN = (*Bill.COMPUTED, "computed_at", "computed_by", "stale", "previous_cents")
_is_current = Recheck(Bill.says)


def _start(run: BillRun, kind: str, items: Sequence[Any]) -> BillRun:
    run.save()
    is_long = len(items) >= LONG_RUN_FROM and not run.issuing  # Issuing holds the utility's lock for a whole job.
    size = DRAFTS_A_JOB_IN_A_LONG_RUN if is_long else ACCOUNTS_A_JOB
    parts = ({"items": chunk} for chunk in bulk.in_chunks(items, size))
    run.jobs.add(*jobs.enqueue_all(kind, run.utility, parts, run_id=run.pk))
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
    live = Bill.objects.filter(Bill.LIVE, account__in=items).order_by()
    issued = set(live.filter(month=month).exclude(queries.DRAFT).values_list("account", flat=True))
    before = dict(live.filter(month=month - 1).values_list("account", "total_cents"))
    accounts = to_bill(job.utility, [pk for pk in items if pk not in issued])
    computation = Computation(job.utility, month, accounts)
    results = {account.pk: computation.bill(account) for account in accounts}
    drafts = [
        Bill(
            utility_id=job.utility_id,
            customer_id=computation.customer_of(account).pk,
            account_id=account.pk,
            month=month,
            previous_cents=before.get(account.pk),
            **started,
            **results[account.pk],
        )
        for account in accounts
    ]
    with transaction.atomic():
        lock(job.utility)  # As issuing does, so that a bill issued meanwhile is seen and left alone.
        stored = _store(drafts, month)
        riders.store_banks(job.utility, month, {draft.account_id: results[draft.account_id] for draft in stored})
        totals = Bill.objects.filter(Bill.LIVE, account=OuterRef("account"), month=month).values("total_cents")
        Bill.objects.filter(queries.DRAFT, account__in=items, month=month + 1).update(previous_cents=Subquery(totals))


def _store(drafts: Sequence[Bill], month: Month) -> list[Bill]:
    """Each takes the place of its account's draft, if it has one. Returns those that were stored."""
    on_file = Bill.objects.filter(account__in=[draft.account_id for draft in drafts], month=month).order_by("revision")
    standing = {
        row.account: row for row in on_file.values_list("pk", "account", "state", "revision", "computed_at", named=True)
    }
    new, again = [], []
    for draft in drafts:
        old = standing.get(draft.account_id)
        if not old or old.state == Bill.State.CANCELED:
            draft.revision = old.revision + 1 if old else 1
            new.append(draft)
        elif old.state == Bill.State.DRAFT and old.computed_at <= draft.computed_at:  # A slow job undoes no later one.
            draft.pk = old.pk
            again.append(draft)
    bulk.update(again, WRITTEN)
    return [*bulk.insert(new), *again]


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
    by, totals = BillRun.objects.get(pk=run_id).started_by, dict(items)
    drafts = Bill.objects.filter(queries.DRAFT, pk__in=totals)
    with _is_current.precheck(drafts.all()), transaction.atomic():
        numbers = Bill.next_numbers(lock(job.utility))
        refused = take_step_together(
            drafts.select_related("account", "customer").defer("inputs").order_by("account__number"),
            "issue",
            by=by,
            on=job.utility.today(),
            arguments=lambda bill: {"reviewed_cents": totals[bill.pk], "numbers": numbers},
        )
        stale = [pk for pk, current in _is_current.of(refused).items() if not current]
        drafts.filter(pk__in=stale).update(stale=True)
    refuse_the_rest({str(bill.account): why for bill, why in refused.items()}, "bill was", "bills were", "not issued")


@shared_condition_of(Bill.issue)
def _are_current(drafts: Sequence[Bill], on: date) -> Iterator[tuple[Bill, str]]:
    computed = [draft for draft in drafts if not draft.blockers]
    is_current = _is_current.of(computed)
    for draft in computed:
        if not is_current[draft.pk]:
            yield draft, "Its inputs have changed since it was computed. Compute it again."


def _one_offs_on(bills: Sequence[Bill]) -> Iterator[tuple[Bill, OneOffCharge]]:
    bill_of = {pk: bill for bill in bills for pk in bill.sources.get("programs.oneoffcharge", [])}
    return ((bill_of[charge.pk], charge) for charge in OneOffCharge.objects.filter(pk__in=bill_of))


@shared_condition_of(Bill.issue)
def _have_their_one_offs(drafts: Sequence[Bill], on: date) -> Iterable[tuple[Bill, str]]:
    taken = {draft: charge for draft, charge in _one_offs_on(drafts) if charge.billed_in not in (None, draft.month)}
    return (
        (draft, f"{charge} has just gone on another bill. Compute this one again.") for draft, charge in taken.items()
    )


@shared_effect_of(Bill.issue)
def _mark_one_offs_billed(bills: Sequence[Bill], taken: Taken) -> None:
    charges = []
    for bill, charge in _one_offs_on(bills):
        charge.billed_in = bill.month
        charges.append(charge)
    bulk.update(charges, ["billed_in"])
    OneOffCharge.history.bulk_history_create(charges, update=True, default_user=taken.by)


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
