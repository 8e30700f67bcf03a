"""A month's schedules, paths, cuts and tags (sections VII and VIII)."""

from collections.abc import Sequence
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from typing import Any

from django.db import transaction
from django.db.models import Q
from django.utils import timezone

from enrollment.buy_through.models import Delivery, Interruption, Participation, PathFiling, Sheet
from enrollment.buy_through.models.delivery import SCHEDULERS
from enrollment.buy_through.operations import participation, queue, settlement  # noqa: F401 - its effects come first.
from programs.errors import Refused
from programs.models import Program, User
from programs.roles import BILLING_STAFF, WORKING_STAFF
from programs.rules.periods import HOUR, Hour, Month, day_label
from programs.workflow import deadlines, undo_log
from programs.workflow.cases import Taken, lock
from programs.workflow.steps import authorize, open_case, record, take_step
from programs.workflow.transitions import effect_of


@transaction.atomic
def open_month(case: Participation, month: Month, *, by: User | None, on: date) -> list[Delivery]:
    """One for each GSP that is obligated in the month. Opening it again changes nothing."""
    if by:
        authorize(case, by, WORKING_STAFF)
    lock(case)
    days, found = case.days_in(month), {one.gsp_id: one for one in case.deliveries.filter(month=month)}
    for contract in case.contracts.all():
        if contract.obligation.within(days.start, days.end).days and contract.gsp_id not in found:
            new = Delivery(
                utility=case.utility, customer=case.customer, participation=case, gsp=contract.gsp, month=month
            )
            found[contract.gsp_id] = open_case(new, by=None, on=on, what="Open for scheduling")
    return list(found.values())


def keep_up(case: Participation, on: date) -> None:
    for month in (Month.of(on) - 1).through(Month.of(on) + 1):
        open_month(case, month, by=None, on=on)
    done = Q(state=Delivery.State.FINAL) & ~Q(invoice_cents=None, paid_directly=False)
    for delivery in case.deliveries.exclude(done):
        if delivery.is_served != delivery.hours.any():
            case.deliveries.filter(pk=delivery.pk).update(is_served=not delivery.is_served)
        deadlines.refresh(delivery, on)
    settlement.review(case, on)


@effect_of(
    Participation.enroll,
    Participation.add_contract,
    Participation.end_contract,
    Participation.cancel,
    Participation.grant_waiver,
)
def _follow_the_contracts(case: Participation, taken: Taken) -> None:
    keep_up(Participation.objects.get(pk=case.pk), taken.on)


def daily(program: Program, today: date) -> None:
    queue.daily(program, today)
    recent = (Month.of(today) - 2).first_day
    for case in Participation.objects.filter(program=program).exclude(starts_on=None).exclude(ends_on__lt=recent):
        keep_up(case, today)


def _first_day_changed(delivery: Delivery, hours: Sequence[int | None]) -> date:
    given = [n for n, wh in enumerate(hours) if wh is not None]
    before = delivery.scheduled_wh()
    return delivery.clock.hour(next((n for n in given if hours[n] != before[n]), given[0])).day


def due_at(delivery: Delivery, kind: str, hours: Sequence[int | None]) -> datetime | None:
    if kind == Sheet.Kind.DAILY:
        return delivery.due_at(_first_day_changed(delivery, hours), int(delivery.terms.schedule_hours))
    return delivery.schedule_due_at if kind == Sheet.Kind.MONTHLY else None


def _received(received_at: datetime | None, by: User | None) -> datetime:
    """Only staff can say that something came earlier."""
    if received_at and received_at > timezone.now():
        raise Refused("The time it was received cannot be in the future.")
    return received_at if received_at and (by is None or by.is_staff) else timezone.now()


@transaction.atomic
def file_sheet(
    delivery: Delivery,
    kind: str,
    hours: Sequence[int | None],
    *,
    about: str,
    by: User | None,
    received_at: datetime | None = None,
) -> Sheet:
    """`hours` are Wh for each hour of the month, with None where the sheet says nothing."""
    if by:
        authorize(delivery, by, BILLING_STAFF if kind == Sheet.Kind.TAGS else SCHEDULERS)
    delivery, today = delivery.locked(), delivery.utility.today()
    scheduled = delivery.sheets.filter(kind=Sheet.Kind.MONTHLY).exists()
    if kind == Sheet.Kind.TAGS and today <= delivery.days[-1]:
        raise Refused("The month's deliveries are not over.")
    if kind != Sheet.Kind.TAGS and delivery.tags:
        raise Refused("The month's tags are in, so it is too late for a schedule.")
    if kind == Sheet.Kind.DAILY and not scheduled:
        raise Refused("The monthly schedule comes first.")
    if (
        kind != Sheet.Kind.TAGS
        and scheduled
        and by
        and not by.is_staff
        and (day := _first_day_changed(delivery, hours)) < today
    ):
        raise Refused(f"{day_label(day)} is past, so its schedule cannot be changed.")
    sheet = delivery.sheets.create(
        kind=kind,
        wh=list(hours),
        about=about[:300],
        filed_by=by,
        received_at=_received(received_at, by),
        due_at=due_at(delivery, kind, hours),
    )
    if kind == Sheet.Kind.TAGS:
        take_step(delivery, "send_tags", by=None, on=today, note=sheet.about)
    else:
        record(delivery, f"{sheet}, {'late' if sheet.is_late else 'on time'}", by=by, note=sheet.about)
        deadlines.sync(delivery, today)
        settlement.review(delivery.participation, today)
    return sheet


@undo_log.undoable()
def change_day(
    delivery: Delivery, day: date, mw: Sequence[int], *, by: User, received_at: datetime | None = None
) -> Sheet:
    if day not in delivery.days:
        raise Refused(f"The provider does not serve the account on {day_label(day)}.")
    positions = (delivery.clock.day == day.day).nonzero()[0].tolist()
    if len(mw) != len(positions):
        raise Refused(f"That day has {len(positions)} hours, and {len(mw)} were given.")
    given = dict(zip(positions, (whole * 10**6 for whole in mw), strict=True))
    hours = [given.get(n) for n in range(len(delivery.clock.day))]
    return file_sheet(delivery, Sheet.Kind.DAILY, hours, about=day_label(day), by=by, received_at=received_at)


@undo_log.undoable()
def file_path(
    delivery: Delivery,
    *,
    first_day: date,
    last_day: date | None = None,
    hour_ending: int | None = None,
    by: User,
    received_at: datetime | None = None,
    **fields: Any,
) -> PathFiling:
    authorize(delivery, by, SCHEDULERS)
    last_day = last_day or first_day
    if last_day < first_day or not {first_day, last_day} <= set(delivery.days):
        raise Refused(f"Choose days, in order, on which the provider serves the account in {delivery.month.label}.")
    due = delivery.due_at(first_day, int(delivery.terms.path_hours))
    if hour_ending:
        if last_day != first_day or (position := delivery.clock.position(Hour(first_day, hour_ending))) is None:
            raise Refused("A revision is for one hour of one day.")
        begins = datetime.fromtimestamp(delivery.clock.start + position * HOUR, UTC)
        due = begins - timedelta(minutes=int(delivery.terms.revision_minutes))
    filing = delivery.paths.create(
        first_day=first_day,
        last_day=last_day,
        hour_ending=hour_ending,
        filed_by=by,
        received_at=_received(received_at, by),
        due_at=due,
        **fields,
    )
    record(delivery, f"{filing} for {day_label(first_day)}, {'late' if filing.is_late else 'on time'}", by=by)
    return filing


@undo_log.undoable()
def interrupt(
    delivery: Delivery, *, kind: str, starts_at: datetime, ends_at: datetime, mw: Decimal | None, reason: str, by: User
) -> Interruption:
    authorize(delivery, by, WORKING_STAFF)
    delivery = delivery.locked()
    first, last = (at.astimezone(delivery.utility.zone).date() for at in (starts_at, ends_at - timedelta(seconds=1)))
    if ends_at <= starts_at or not {first, last} <= set(delivery.days):
        raise Refused(
            f"It must start, then end, within the days served in {delivery.month.label}. Record the rest in its "
            f"own month."
        )
    found = delivery.interruptions.create(kind=kind, starts_at=starts_at, ends_at=ends_at, mw=mw, reason=reason)
    record(delivery, f"{found}, {day_label(first)}", by=by, note=reason)
    settlement.review(delivery.participation, delivery.utility.today())
    return found


@undo_log.undoable(case_of=lambda interruption: interruption.delivery)
def withdraw(interruption: Interruption, *, by: User) -> None:
    authorize(interruption, by, WORKING_STAFF)
    delivery, interruption.withdrawn = interruption.delivery.locked(), True
    interruption.save(update_fields=["withdrawn"])
    record(delivery, f"Withdrawn: {interruption}", by=by, note=interruption.reason)
    settlement.review(delivery.participation, delivery.utility.today())


@effect_of(Delivery.send_tags, Delivery.validate, Delivery.settle)
def _count_again(delivery: Delivery, taken: Taken) -> None:
    settlement.review(delivery.participation, taken.on)
