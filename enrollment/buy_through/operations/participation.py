"""Life after the invitation: contracts, the annual review, cancellation and waivers."""

from datetime import date, timedelta
from typing import Any

from django.db.models import Max, Q, QuerySet
from django.db.models.signals import post_save
from django.dispatch import receiver

from enrollment.buy_through.capacity import Capacity
from enrollment.buy_through.models import Contract, Gsp, Participation
from enrollment.buy_through.operations.queue import grant, review_queue
from programs.errors import Refused
from programs.mail import notices
from programs.models import Account
from programs.roles import Role
from programs.rules.buy_through import dates, demand
from programs.rules.buy_through.allocation import Claim, kw, later_offer
from programs.rules.exact import number, percent
from programs.rules.lines import Figure
from programs.rules.periods import Month, Period, add_months, day_label, first_of_month_from
from programs.scope import VOID
from programs.workflow import deadlines
from programs.workflow.cases import Taken
from programs.workflow.steps import record
from programs.workflow.transitions import condition_of, effect_of

P = Participation


def contracts_of(customer_id: int) -> QuerySet[Contract]:
    own = Contract.objects.filter(participation__customer=customer_id).exclude(participation__state=VOID)
    return own.select_related("gsp", "participation")


def check_one_provider(case: Participation, gsp: Gsp, days: Period, *, but_for: Contract | None = None) -> None:
    for other in contracts_of(case.customer_id):
        clash = other.obligation.within(days.start, days.end)
        if other != but_for and clash.days and (other.gsp != gsp or other.participation == case):
            raise Refused(
                f"{other.gsp} serves account {other.participation.account.number} on {day_label(clash.start)}. "
                "A customer has one provider at a time (1.7). End that contract first, or begin this one later."
            )


def _new_contract(
    case: Participation,
    on: date,
    *,
    gsp: Gsp,
    delivery_point: str,
    executed_on: date,
    last_day: date,
    not_before: date | None = None,
) -> Contract:
    if gsp.utility_id != case.utility_id or gsp.obstacle:
        raise Refused(f"{gsp} {gsp.obstacle or 'is not one of this utility’s providers'}.")
    said = {"executed_on": executed_on, "not_before": not_before, "last_day": last_day}
    contract = Contract(participation=case, gsp=gsp, delivery_point=delivery_point, **said)
    date_the_contract(contract, on)
    check_one_provider(case, gsp, Period(contract.first_day, last_day + timedelta(days=1)))
    contract.save()
    return contract


def earliest_start(case: Participation, executed_on: date, on: date) -> date:
    """7.5."""
    return first_of_month_from(max(dates.deliveries_begin(executed_on, case.terms(on)), case.program.starts_on))


def date_the_contract(contract: Contract, on: date) -> None:
    """Sets its first day from what was agreed, and checks its days."""
    case = contract.participation
    if not (case.invited_on or on) <= contract.executed_on <= on:
        raise Refused("The contracts must have been executed between the offer of capacity and today.")
    put_off_to = first_of_month_from(contract.not_before or contract.executed_on)
    first_day = contract.first_day = max(earliest_start(case, contract.executed_on, on), put_off_to)
    if contract.last_day < (least := dates.earliest_last_delivery(first_day, case.terms(on))):
        raise Refused(
            f"Deliveries begin on {day_label(first_day)}, and must run at least through {day_label(least)} (4.4)."
        )
    if first_day >= (case.canceled_from or date.max):
        raise Refused(f"Deliveries would begin on {day_label(first_day)}, after the cancellation takes effect.")


@effect_of(P.enroll, P.add_contract)
def _record_contract(case: Participation, taken: Taken) -> None:
    contract = _new_contract(case, taken.on, **taken.arguments)
    if not case.starts_on:
        # If the contract puts deliveries off beyond this day, the wait is resupply.
        case.executed_on, case.starts_on = contract.executed_on, earliest_start(case, contract.executed_on, taken.on)
        case.save(update_fields=["executed_on", "starts_on"])
        _end_earlier_resupply(case, taken)


def tell_provider(gsp: Gsp, case: Participation, what: str) -> None:
    users = notices.audience(case.utility_id, Role.PROVIDER, provider=gsp.provider)
    notices.send(users, f"{case}: {what}", f"{case} ({case.customer}): {what}.")


@effect_of(P.give_notice, P.cancel, P.grant_waiver)
def _tell_its_providers(case: Participation, taken: Taken) -> None:
    assert case.canceled_from
    last_day = case.canceled_from - timedelta(days=1)
    for gsp in {
        one.gsp for one in case.contracts.all() if (one.ended_early_on or one.last_day) >= min(last_day, taken.on)
    }:
        tell_provider(gsp, case, f"It is canceled, and takes no deliveries after {day_label(last_day)}")


def _end_earlier_resupply(case: Participation, taken: Taken) -> None:
    """An account that comes back after its year (3.8) pays the program's charges once, as the new participant."""
    assert case.starts_on
    for earlier in P.objects.filter(account=case.account, state=P.State.RESUPPLY, ends_on__gt=case.starts_on):
        earlier.ends_on = case.starts_on
        earlier.save(update_fields=["ends_on"])
        what = f"Resupply ends on {day_label(case.starts_on)}, when the account takes part again"
        record(earlier, what, by=taken.by)
        deadlines.sync(earlier, taken.on)


@effect_of(P.end_contract)
def _end_contract(case: Participation, taken: Taken) -> None:
    contract, last_day = case.contracts.get(pk=taken.arguments["contract"].pk), taken.arguments["last_day"]
    if not contract.executed_on <= last_day < contract.last_day:
        raise Refused(f"Choose a day from its execution to before {day_label(contract.last_day)}.")
    contract.ended_early_on = last_day
    if last_day >= Contract.objects.get(pk=contract.pk).obligation.end:
        raise Refused("The contract has already ended by then.")
    contract.save()
    tell_provider(contract.gsp, case, f"Your contract ends early, with {day_label(last_day)} as its last day")


@condition_of(P.review)
def _a_year_has_passed(case: Participation, on: date) -> str | None:
    # The review is annual. Eleven months lets this year's fall a little earlier than last year's.
    due_from = add_months(case.reviewed_on or case.starts_on or on, 11)
    return None if on >= due_from else f"The next review can be done from {day_label(due_from)}."


@effect_of(P.review)
def _adjust(case: Participation, taken: Taken) -> None:
    peak_kw, old = taken.arguments["peak_kw"], case.load_on(taken.on)
    assert old
    terms, change = case.terms(taken.on), percent(demand.change(old.peak_kw, peak_kw), 2)
    low = f" It is below the {kw(terms.least_peak_kw)} that eligibility needs." * (peak_kw < terms.least_peak_kw)
    record(case, f"Annual Peak Demand of {kw(peak_kw)}", by=taken.by, note=f"A change of {change}.{low}")
    concurrent_kw = taken.arguments.get("concurrent_kw")
    if not taken.arguments.get("adjust"):
        if concurrent_kw not in (None, case.concurrent_kw):
            _follow_concurrent_programs(case, taken)
        return
    if not demand.may_adjust(old.peak_kw, peak_kw, terms):
        raise Refused(
            f"The peak has changed by {change}. An adjustment needs more than {number(terms.review_change)}%."
        )
    why = Figure("Annual review", f"The peak has changed by {change}, from {kw(old.peak_kw)}")
    claim = Claim(case.customer_id, peak_kw, case.concurrent_kw if concurrent_kw is None else concurrent_kw)
    _resize(case, claim, why, taken, may_grow=True)


@effect_of(P.change_concurrent)
def _follow_concurrent_programs(case: Participation, taken: Taken) -> None:
    concurrent_kw, latest = taken.arguments["concurrent_kw"], case.load_on(date.max)
    assert latest
    why = Figure("Concurrent programs", f"Now {kw(concurrent_kw)}, from {kw(case.concurrent_kw)} (3.1)")
    claim = Claim(case.customer_id, latest.peak_kw, concurrent_kw)
    _resize(case, claim, why, taken, may_grow=concurrent_kw < case.concurrent_kw)


def _resize(case: Participation, claim: Claim, why: Figure, taken: Taken, *, may_grow: bool) -> None:
    """From the next month, so that no month already begun changes."""
    capacity = Capacity(case.program, (Month.of(taken.on) + 1).first_day)
    if capacity.on >= (case.ends_on or date.max):
        raise Refused("The participation ends before next month, so there is no load left to change.")
    latest = case.load_on(capacity.on)
    assert latest
    free_kw = room_kw = latest.load_kw
    if may_grow and capacity.holders.get(case):  # Once a cancellation takes effect, it holds no capacity.
        # Growth takes only capacity that nobody on the wait list could use.
        free_kw += capacity.free_kw - sum(load_kw for _, load_kw, _ in capacity.offers())
        room_kw += capacity.room_kw(case.customer_id)
    load_kw, working = later_offer(claim, free_kw, room_kw, capacity.terms)
    if not load_kw:
        raise Refused("Concurrent programs would take the account's whole load.")
    case.concurrent_kw = int(claim.concurrent_kw)
    case.save(update_fields=["concurrent_kw"])
    grant(case, load_kw, int(claim.baseline_kw), [why, *working], effective_on=capacity.on, by=taken.by)


@receiver(post_save, sender=Account)
def _flag_a_change_of_plan(instance: Account, created: bool, **_: Any) -> None:
    for case in () if created else P.objects.filter(account=instance, state__in=P.ENROLLED):
        deadlines.refresh(case, instance.utility.today())


@effect_of(P.give_notice, P.cancel)
def _number_the_notice(case: Participation, taken: Taken) -> None:
    if case.notice_on and case.executed_on and case.notice_on < case.executed_on:
        raise Refused("The notice cannot be from before the account enrolled.")
    number_the_notice(case)


def number_the_notice(case: Participation) -> None:
    if not case.notice_number:
        case.notice_number = (P.with_void.filter(program=case.program).aggregate(n=Max("notice_number"))["n"] or 0) + 1
        case.save(update_fields=["notice_number"])


@condition_of(P.grant_waiver)
def _no_earlier_notice_waits(case: Participation, on: date) -> str | None:
    earlier = Q(notice_on__lt=case.notice_on) | Q(notice_on=case.notice_on, notice_number__lt=case.notice_number)
    asking = P.objects.filter(earlier, program=case.program, state__in=P.IN_NOTICE, waiver_asked_for__isnull=False)
    first = asking.order_by("notice_on", "notice_number").first()
    return f"Waivers go in order of notice (Cancellation D). Decide on {first.account} first." if first else None


@effect_of(
    P.verify,
    P.invite,
    P.lapse,
    P.decline,
    P.reject,
    P.review,
    P.change_concurrent,
    P.cancel,
    P.grant_waiver,
    P.take_effect,
    P.finish,
)
def _review_the_queue(case: Participation, taken: Taken) -> None:
    review_queue(case.program, taken.on, except_for=case)
    case.refresh_from_db(fields=["available_on"])
