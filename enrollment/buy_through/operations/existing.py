"""An account that was in the program before Riderdesk was."""

from datetime import date, datetime, time

from django.db import transaction

from enrollment.buy_through.capacity import Capacity
from enrollment.buy_through.eligibility import plan_of
from enrollment.buy_through.models import Gsp, Participation
from enrollment.buy_through.operations import deliveries, queue
from enrollment.buy_through.operations.participation import contracts_of
from programs.errors import Refused
from programs.models import Account, Program, User
from programs.roles import ADMINISTRATORS
from programs.rules.buy_through.allocation import kw
from programs.rules.lines import Figure
from programs.workflow.cases import lock
from programs.workflow.steps import CARRIED_OVER, authorize, open_case


def _runs_into(earlier: Participation, starts_on: date) -> bool:
    """The month in which its FSA is reconciled counts too."""
    if not earlier.starts_on:
        return False
    return (earlier.ends_on or date.max) > starts_on or (earlier.fsa_ends_on or date.max) >= starts_on


@transaction.atomic
def record(
    program: Program,
    *,
    account: Account,
    load_kw: int,
    peak_kw: int,
    gsp: Gsp,
    delivery_point: str,
    executed_on: date,
    starts_on: date,
    last_day: date,
    by: User,
    on: date,
) -> Participation:
    """It passes no queue and no test of eligibility, but both caps hold."""
    authorize(account, by, ADMINISTRATORS)
    authorize(gsp, by, ADMINISTRATORS)
    capacity = Capacity(lock(program), on)
    most_kw = min(capacity.free_kw, capacity.room_kw(account.customer_id), int(capacity.terms.account_cap_kw), peak_kw)
    rivals = contracts_of(account.customer_id).exclude(gsp=gsp)
    for fails, why in [
        (
            capacity.cases.filter(account=account, state__in=Participation.APPLIED).exists(),
            "This account has already applied.",
        ),
        (
            any(_runs_into(earlier, starts_on) for earlier in capacity.cases.filter(account=account)),
            "The account's earlier participation runs into that month. Choose a later first day.",
        ),
        (capacity.before_allocation, "The initial window has not been allocated yet."),
        (not plan_of(account), "The account is not on one of the program's price plans."),
        (load_kw > most_kw, f"The caps and its peak allow at most {kw(most_kw)}."),
        (
            not executed_on <= min(starts_on, on) or last_day < starts_on,
            "The contracts must be executed by today, then begin, then end.",
        ),
        (
            starts_on.day != 1 or starts_on < program.starts_on,
            "Deliveries begin on the 1st of a month in which the program runs (7.5).",
        ),
        (
            any(c.obligation.through(starts_on, last_day).days for c in rivals),
            "A customer has one provider at a time (1.7).",
        ),
    ]:
        if fails:
            raise Refused(why)
    case = Participation.objects.create(
        utility=account.utility,
        customer=account.customer,
        program=program,
        account=account,
        state=Participation.State.ACTIVE.value,
        received_at=datetime.combine(executed_on, time(), account.utility.zone),
        ticket=queue.next_ticket(program),
        baseline_kw=peak_kw,
        invited_on=executed_on,
        executed_on=executed_on,
        starts_on=starts_on,
    )
    case.contracts.create(
        gsp=gsp, delivery_point=delivery_point, executed_on=executed_on, first_day=starts_on, last_day=last_day
    )
    working = [Figure("From the utility's earlier records", f"{kw(load_kw)} of an Annual Peak Demand of {kw(peak_kw)}")]
    queue.grant(case, load_kw, peak_kw, working, effective_on=executed_on, by=by)
    open_case(case, by=by, on=on, what=CARRIED_OVER)
    queue.review_queue(program, on)
    deliveries.keep_up(case, on)
    return case
