"""Applying, verifying and inviting: first come, first served (2.5 and 2.6)."""

from collections.abc import Sequence
from dataclasses import asdict
from datetime import date, datetime
from typing import Any

from django.core.files.base import ContentFile
from django.db import transaction
from django.db.models import Max, Q
from django.utils import timezone

from enrollment.buy_through import eligibility, notice
from enrollment.buy_through.capacity import Capacity
from enrollment.buy_through.models import Participation, Standing
from programs.errors import Refused
from programs.models import Account, Program, User
from programs.roles import FILERS, PROGRAM_STAFF
from programs.rules.buy_through.allocation import kw, later_offer, preliminary_load
from programs.rules.exact import scaled
from programs.rules.lines import Figure
from programs.rules.periods import day_label
from programs.workflow import deadlines, documents
from programs.workflow.cases import Taken, lock
from programs.workflow.steps import authorize, open_case, take_step
from programs.workflow.transitions import condition_of, effect_of


@transaction.atomic
def save_standing(account: Account, fields: dict[str, Any], *, by: User, on: date) -> None:
    """An application that was verified on other findings must be verified again."""
    authorize(account, by, PROGRAM_STAFF)
    if fields.get("peak_kw") is not None and not (fields.get("peak_on") and fields.get("peak_hour_ending")):
        raise Refused("A peak comes with its day and hour.")
    if (fields.get("peak_kw"), fields.get("load_factor")) != (None, None) and not fields.get("source"):
        raise Refused("Say where the figures come from. The customer sees it.")
    if (fields.get("peak_on") or on) > on or (fields.get("load_factor") is not None and not fields.get("peak_on")):
        raise Refused("Give the day of the peak in the figures' 12 months. It cannot be in the future.")
    if Standing.objects.filter(account=account, **fields).exists():
        return
    if fields.get("peak_kw") and not Standing.objects.filter(account=account, peak_kw=fields["peak_kw"]).exists():
        Participation.objects.filter(account=account, state__in=Participation.WAITING).update(stated_peak_kw=None)
    Standing.objects.update_or_create(account=account, defaults=fields)
    for case in Participation.objects.filter(account=account, state=Participation.State.VERIFIED):
        take_step(case, "unverify", by=None, on=on)


def why_not_apply(capacity: Capacity, account: Account, found: eligibility.Eligibility, day: date) -> str | None:
    program, window = capacity.program, capacity.window
    if Participation.objects.filter(program=program, account=account, state__in=Participation.APPLIED).exists():
        return "This account has already applied."
    if day < (opens_on := window.opens_on if window else program.starts_on):
        return f"Applications open on {day_label(opens_on)}."
    if day > min(program.ends_on or day, account.ends_on or day):
        return "The program, or the account's service, has ended."
    return f"The account does not pass: {', '.join(test.name for test in found.failed)}." if found.failed else None


def next_ticket(program: Program) -> int:
    tickets = Participation.with_void.filter(program=program).order_by("-ticket").values_list("ticket", flat=True)
    return (tickets.first() or 0) + 1


def apply(
    program: Program, account: Account, *, by: User, on: date, received_at: datetime | None = None
) -> Participation:
    """Only staff can say that an application came earlier, on paper."""
    authorize(account, by, FILERS)
    received_at = received_at if by.is_staff else None
    day = received_at.astimezone(account.utility.zone).date() if received_at else on
    if received_at and received_at > timezone.now():
        raise Refused("The time it was received cannot be in the future.")
    found = eligibility.assess(program, account, on, figures_as_of=day)  # Slow, so before the lock.
    with transaction.atomic():
        capacity = Capacity(lock(program), on)
        if reason := why_not_apply(capacity, account, found, day):
            raise Refused(reason)
        case = Participation(
            utility=account.utility,
            customer=account.customer,
            program=program,
            account=account,
            received_at=received_at or timezone.now(),  # Read under the lock, so times follow the tickets.
            ticket=next_ticket(program),
            baseline_kw=None if found.peak_kw is None else scaled(found.peak_kw, 0),
        )
        if (received_at or not capacity.has_run_out) and _would_be_offered(case, capacity):
            freed = capacity.cases.aggregate(
                a=Max("closed_on"), b=Max("canceled_from", filter=Q(canceled_from__lte=on))
            )
            case.available_on = max([day, *filter(None, freed.values())])
        open_case(case, by=by, on=on, what="Application received")
        if received_at:  # It may have gone ahead of others.
            review_queue(program, on)
    return case


def _would_be_offered(case: Participation, capacity: Capacity) -> bool:
    case.save()
    return any(offered == case for offered, _, _ in capacity.offers())


def review_queue(program: Program, on: date, *, except_for: Participation | None = None) -> None:
    """Gives staff a task for each request that there is now capacity for, and takes back the others."""
    capacity = Capacity(program, on)
    offered = {case for case, _, _ in capacity.offers()}
    for case in offered ^ set(capacity.waiting.exclude(available_on=None)):
        capacity.cases.filter(pk=case.pk).update(available_on=on if case in offered else None)
        if case != except_for:
            deadlines.refresh(case, on)


@transaction.atomic
def daily(program: Program, today: date) -> None:
    review_queue(lock(program), today)
    for case in Participation.objects.filter(program=program, state__in=Participation.RUNNING):
        deadlines.refresh(case, today)


def _open_tests(found: eligibility.Eligibility) -> str | None:
    names = [f"{t.name} ({'failed' if t.passed is False else 'not confirmed'})" for t in found.tests if not t.passed]
    return f"Not every test is passed: {', '.join(names)}." if names else None


@condition_of(Participation.verify)
def passes_every_test(case: Participation, on: date) -> str | None:
    return _open_tests(eligibility.assess_case(case, on))


@effect_of(Participation.verify)
def _fix_baseline(case: Participation, taken: Taken) -> None:
    found = eligibility.assess_case(case, taken.on)
    case.baseline_kw = scaled(found.peak_kw or 0, 0)
    if not preliminary_load(case.claim, case.terms(taken.on)):
        raise Refused("Concurrent programs take the account's whole load, so none is left to participate.")
    case.save(update_fields=["baseline_kw"])


@condition_of(Participation.invite)
def _is_next(case: Participation, on: date) -> str | None:
    capacity = Capacity(case.program, on)
    if capacity.before_allocation:
        return "The initial allocation comes first."
    if not capacity.free_kw:
        return "The program is fully subscribed."
    if not capacity.room_kw(case.customer_id):
        return f"The customer already has {kw(capacity.terms.customer_cap_kw)}. This request keeps its place."
    head = next(capacity.offers(), (case,))[0]
    return (
        None if head == case else f"An earlier request comes first: {head.account}. Invite it, or find it not eligible."
    )


@condition_of(Participation.invite)
def _is_still_as_verified(case: Participation, on: date) -> str | None:
    found = eligibility.assess_case(case, on)
    moved = found.peak_kw is not None and scaled(found.peak_kw, 0) != case.baseline_kw
    reverify = "Its peak in the last 12 months is no longer the verified one. Verify it again." if moved else None
    return " ".join(filter(None, [_open_tests(found), reverify])) or None


@condition_of(Participation.enroll)
def _is_in_good_standing(case: Participation, on: date) -> str | None:
    if until := eligibility.bar(case.customer_id, on, case.terms(on)):
        return f"After its cancellation, the customer cannot take part until {day_label(until)} (3.8)."
    good = Standing.objects.filter(account=case.account, good_standing=True).exists()
    return None if good else "The customer is not in good standing (Conditions E)."


def offer_for(case: Participation, on: date) -> tuple[int, list[Figure]]:
    """For a request that holds no capacity yet, and is at the head of the queue."""
    capacity = Capacity(case.program, on)
    return later_offer(case.claim, capacity.free_kw, capacity.room_kw(case.customer_id), capacity.terms)


@effect_of(Participation.invite)
def _make_the_offer(case: Participation, taken: Taken) -> None:
    load_kw, working = offer_for(case, taken.on)
    if taken.arguments.get("offered_kw") not in (None, load_kw):
        raise Refused(f"The offer is now {kw(load_kw)}, not what the page showed. Go back and look at it again.")
    grant(case, load_kw, case.baseline_kw or 0, working, effective_on=taken.on, by=taken.by)


def grant(
    case: Participation, load_kw: int, peak_kw: int, working: Sequence[Figure], *, effective_on: date, by: User | None
) -> None:
    """Stores a load with its working, and the notice that tells the customer."""
    figures = {"load_kw": load_kw, "peak_kw": peak_kw, "working": [asdict(figure) for figure in working]}
    load, _ = case.loads.update_or_create(effective_on=effective_on, defaults=figures)  # One that is still to come.
    name = f"Buy-Through notice {case.account.number.replace('/', '-')} {effective_on}.pdf"
    documents.keep(case, "notice", ContentFile(notice.render(case, load), name), by=by)
