"""What a participation is waiting for in each of its states."""

from datetime import date, timedelta

from django.urls import reverse

from enrollment.buy_through.models import Participation
from programs.roles import Role
from programs.rules.periods import Month, add_months, day_label
from programs.workflow.cases import Todo, todos_of
from programs.workflow.steps import is_carried_over
from programs.workflow.transitions import SCHEDULER

GAP_WARNED_AHEAD = timedelta(days=90)
FINAL_FSA_AHEAD = timedelta(days=30)


@todos_of(Participation)
def todos(case: Participation, on: date) -> list[Todo]:
    states, about = case.State, f"account {case.account.number}"
    if case.state in case.WAITING and case.available_on:
        due_on = case.utility.business_days_after(case.available_on, int(case.terms(on).invite_days))
        verb = "Verify and invite" if case.state == states.RECEIVED else "Invite"
        return [Todo("invite", f"{verb} {about}, or find it not eligible", Role.PROGRAM, due_on)]
    if case.state == states.RECEIVED:
        return [Todo("verify", f"Verify the application for {about}", Role.PROGRAM)]
    if case.state == states.INVITED:
        if case.document("contracts"):  # The customer has done its part, so staff's delay cannot lapse it.
            return [Todo("record", f"Record the service contracts for {about}", Role.PROGRAM, case.sign_by)]
        title, lapse = f"Sign and upload the service contracts for {about}", "lapse" if case.sign_by else ""
        return [Todo("sign", title, Role.CUSTOMER, case.sign_by, lapse_step=lapse)]
    return _when_enrolled(case, on, about) if case.state in case.LIVE and case.starts_on else []


def why_no_fsa_choice(case: Participation) -> str | None:
    """Charges and Credits E.ii. Once a bill has gone out on one choice, only billing staff can change it."""
    if not (case.starts_on and case.fsa):
        return "The utility has not entered the FPPAM balance yet."
    if not case.fsa.applies:
        return "There is no FSA to settle."
    billed_here = case.account.bills.filter(month__gte=Month.of(case.starts_on)).exclude(state="draft").exists()
    if billed_here or is_carried_over(case):
        return "Billing has begun. The utility's billing staff can still change it."
    return None


def _when_enrolled(case: Participation, on: date, about: str) -> list[Todo]:
    assert case.starts_on
    todos = []
    gap = next((gap for gap in case.resupply() if on + GAP_WARNED_AHEAD >= gap.start and on < gap.end), None)
    if gap and case.state in case.ENROLLED and gap.start < (case.canceled_from or date.max):
        resupply = "or be on resupply from" if on < gap.start else "which has been on resupply since"
        title = f"Contract with a provider for {about}, {resupply} {day_label(gap.start)}"
        todos += [Todo("gsp", title, Role.CUSTOMER)] * (gap.end >= (case.canceled_from or date.max))
        if (on - gap.start).days + 1 >= (days := case.terms(on).resupply_flag_days) and not case.canceled_by_utility:
            todos.append(Todo("resupply", f"Decide about {about}: on resupply for {days} days or more", Role.PROGRAM))
    if on >= add_months(case.reviewed_on or case.starts_on, 12):
        todos.append(Todo("review", f"Review the Annual Peak Demand of {about}", Role.PROGRAM))
    if case.state == case.State.ACTIVE and (case.account.ends_on or on) < on:
        todos.append(Todo("closed", f"Decide about {about}: it is out of service, and holds capacity", Role.PROGRAM))
    if case.is_off_plan:
        plan = case.account.schedule.code if case.account.schedule else "no plan"
        todos.append(Todo("plan", f"Decide about {about}: it has moved to {plan}, which is not eligible", Role.PROGRAM))
    if not (fppam := getattr(case, "fppam", None)):
        url = reverse("buy_through:fppam", args=[case.pk])
        todos.append(Todo("fsa", f"Enter the FPPAM settlement figures for {about}", Role.BILLING, case.starts_on, url))
    elif not (case.fsa and case.fsa.applies):
        pass
    elif case.fsa_ends_on and fppam.final_balance_cents is None and on + FINAL_FSA_AHEAD >= case.fsa_ends_on:
        url = reverse("buy_through:fppam", args=[case.pk])
        todos.append(
            Todo("fsa", f"Enter the FPPAM balance at cancellation for {about}", Role.BILLING, case.fsa_ends_on, url)
        )
    if fppam and not (fppam.chosen_on or fppam.in_installments or why_no_fsa_choice(case)):
        title = f"Choose how to settle the FPPAM Settlement Adjustment for {about}"
        todos.append(Todo("fsa choice", title, Role.CUSTOMER, Month.of(case.starts_on).last_day))
    if (month := case.undecided_imbalance(on)) and case.state in case.ENROLLED and not case.canceled_by_utility:
        todos.append(
            Todo(
                f"imbalance:{month}", f"Decide about {about}: Excessive Imbalance again in {month.label}", Role.PROGRAM
            )
        )
    if case.waiver_asked_for:
        todos.append(Todo("waiver", f"Decide on an earlier end for {about}", Role.PROGRAM))
    if case.canceled_from and case.ends_on:
        resupplied = case.state == case.State.CANCELING and case.canceled_from < case.ends_on
        name, day = ("take_effect", case.canceled_from) if resupplied else ("finish", case.ends_on)
        what = "The cancellation takes effect" if resupplied else "Participation ends"
        todos.append(Todo(name, f"{what} on {day_label(day)}", SCHEDULER, day - timedelta(days=1), lapse_step=name))
    return todos
