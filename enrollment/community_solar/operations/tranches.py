"""Bids and REPAs, what a tranche's steps wait for, and what they do to its projects."""

from collections.abc import Iterable, Sequence
from datetime import date
from decimal import Decimal
from typing import Any

from django.db import transaction

from enrollment.community_solar import papers
from enrollment.community_solar.models import Bid, Project, Repa, Tranche
from programs.errors import Refused
from programs.mail import notices
from programs.models import Program, User
from programs.parameters import check_backdating
from programs.roles import PROGRAM_STAFF, Role
from programs.rules.community_solar.terms import at_firm_price
from programs.rules.exact import count_of, dollars
from programs.rules.periods import Month, day_label
from programs.workflow import deadlines, undo_log
from programs.workflow.cases import Taken
from programs.workflow.steps import authorize, open_case, record, take_step
from programs.workflow.transitions import condition_of, effect_of

P, T = Project.State, Tranche.State


@transaction.atomic
def start(program: Program, *, name: str, description: str, by: User, on: date) -> Tranche:
    authorize(program, by, PROGRAM_STAFF)
    if not program.runs_on(on):
        raise Refused("The program is not running.")
    return open_case(
        Tranche(utility=program.utility, program=program, name=name, description=description), by=by, on=on
    )


def _locked_at(tranche: Tranche, stages: Sequence[str], by: User) -> Tranche:
    authorize(tranche, by, PROGRAM_STAFF)
    if (tranche := tranche.locked()).state not in stages:
        raise Refused(f"That cannot be done now. The status is: {tranche.state_label()}.")
    return tranche


BIDDING = (T.SOLICITATION, T.EVALUATION)
AGREEING = (T.CONTRACTING, T.DEVELOPMENT, T.OPERATION)
COVERABLE = (P.ASKED, P.BOUND, P.CONTRACTED)


@undo_log.undoable()
def save_bid(tranche: Tranche, fields: dict[str, Any], *, bid: Bid | None = None, by: User) -> Bid:
    tranche = _locked_at(tranche, BIDDING, by)
    saved = Bid(pk=bid.pk if bid else None, tranche=tranche, **fields)
    saved.save()
    record(tranche, f"Bid {'changed' if bid else 'entered'}: {saved}", by=by)
    return saved


@undo_log.undoable(in_order=True)
def add_repa(
    tranche: Tranche, *, name: str, projects: Iterable[Project], starts_on: date, ends_on: date, by: User, on: date
) -> Repa:
    """Its first price is the firm price that its sites were bound at. A site moves here from any earlier REPA."""
    tranche = _locked_at(tranche, AGREEING, by)
    covered = tranche.projects.filter(pk__in=[project.pk for project in projects], state__in=COVERABLE)
    if len(prices := set(covered.values_list("firm_per_mwh", flat=True))) != 1:
        raise Refused("Choose one or more sites that are not yet operating, all at the same firm price.")
    if ends_on <= max(starts_on, on):
        raise Refused("The last day must be after the first, and after today.")
    if short := covered.filter(ppsa_ends_on__lt=ends_on).first():
        raise Refused(f"The amended PPSA for {short} ends before this REPA would (III.7.d).")
    assert tranche.chosen_bid
    repa = tranche.repas.create(developer=tranche.chosen_bid.developer, name=name, starts_on=starts_on, ends_on=ends_on)
    repa.prices.create(effective_from=Month.of(starts_on), per_mwh=prices.pop(), reason="The firm price")
    for project in covered:
        project.repa = repa
        project.save(update_fields=["repa"])
    record(tranche, f"REPA entered: {name}, through {day_label(ends_on)}", by=by, note=", ".join(map(str, covered)))
    return repa


@undo_log.undoable(case_of=lambda repa: repa.tranche)
def set_repa_price(
    repa: Repa, *, effective_from: Month, per_mwh: Decimal, reason: str = "", by: User, on: date
) -> None:
    authorize(repa, by, PROGRAM_STAFF)
    tranche = repa.tranche.locked()
    if not Month.of(repa.starts_on) < effective_from <= Month.of(repa.ends_on):
        raise Refused("Choose a month within the REPA's term, after its first, which has the firm price.")
    check_backdating(effective_from, reason=reason, by=by, on=on)
    price, _ = repa.prices.update_or_create(
        effective_from=effective_from, defaults={"per_mwh": per_mwh, "reason": reason}
    )
    record(tranche, f"{repa}: {price}", by=by, note=reason)


def _projects(tranche: Tranche, *states: str) -> list[Project]:
    return list(Project.objects.filter(tranche=tranche, state__in=states))


def _holding_up(tranche: Tranche, states: Sequence[str], what: str) -> str | None:
    waiting = _projects(tranche, *states)
    return (
        f"{count_of(len(waiting), 'project has', 'projects have')} {what}: {', '.join(map(str, waiting))}."
        if waiting
        else None
    )


@condition_of(Tranche.solicit)
def _pris_are_decided(tranche: Tranche, on: date) -> str | None:
    none = None if _projects(tranche, P.ACCEPTED, P.DRI_DUE, P.COMMITTED) else "No PRI has been accepted."
    unsent = (
        _holding_up(tranche, Project.EDITABLE, "time left to submit a PRI")
        if on <= (tranche.pris_due_on or on)
        else None
    )
    return _holding_up(tranche, [P.SUBMITTED], "a PRI waiting for review") or unsent or none


@condition_of(Tranche.ask_board)
def _dris_are_in(tranche: Tranche, on: date) -> str | None:
    none = None if _projects(tranche, P.COMMITTED) else "No customer has executed a DRI."
    return _holding_up(tranche, [P.DRI_DUE], "not yet returned a DRI") or none


@condition_of(Tranche.develop)
def _contracts_are_in(tranche: Tranche, on: date) -> str | None:
    none = None if _projects(tranche, P.CONTRACTED) else "No project is contracted."
    return _holding_up(tranche, [P.BOUND, P.ASKED], "not finished contracting") or none


@condition_of(Tranche.reopen)
def _nothing_is_contracted(tranche: Tranche, on: date) -> str | None:
    return _holding_up(tranche, [P.CONTRACTED], "a signed amendment at the firm price")


@effect_of(Tranche.give_notice, Tranche.open_pris)
def _tell_every_customer(tranche: Tranche, taken: Taken) -> None:
    due = f"\n\nPreliminary requests are due by {day_label(tranche.pris_due_on)}." if tranche.pris_due_on else ""
    customers = tranche.utility.users.filter(role=Role.CUSTOMER, is_active=True)
    notices.send(customers, f"Community Solar: {tranche}", tranche.description + due, link="/")


@effect_of(Tranche.solicit)
def _close_unsent_pris(tranche: Tranche, taken: Taken) -> None:
    for project in _projects(tranche, *Project.EDITABLE):
        take_step(project, "close", by=None, on=taken.on, note="The tranche went on before this request was submitted.")


@effect_of(Tranche.send_pricing)
def _ask_for_dris(tranche: Tranche, taken: Taken) -> None:
    terms = f"The negotiated price is {dollars(tranche.expected_per_mwh, 4)} per MWh. {tranche.pricing_terms}"
    for project in _projects(tranche, P.DRI_DUE, P.COMMITTED):  # Those from before the stage was reopened.
        notices.announce(project, "New pricing notice", by=None, note=terms)
    for project in _projects(tranche, P.ACCEPTED):
        take_step(project, "ask_for_dri", by=None, on=taken.on, note=terms)


@effect_of(Tranche.send_pricing, Tranche.extend, Tranche.reopen)
def _give_the_lapsed_their_time(tranche: Tranche, taken: Taken) -> None:
    for project in _projects(tranche, P.LAPSED) if tranche.state == T.DRIS else ():
        if not project.dri:
            take_step(project, "ask_for_dri", by=None, on=taken.on, note="There is a new deadline.")


@effect_of(Tranche.ask_board)
def _write_packet(tranche: Tranche, taken: Taken) -> None:
    papers.board_packet(tranche, _projects(tranche, P.COMMITTED), taken)


@effect_of(Tranche.approve, Tranche.refuse, Tranche.extend, Tranche.reopen, Tranche.develop)
def _tell_participants(tranche: Tranche, taken: Taken) -> None:
    due_on = getattr(tranche, tranche.DEADLINES.get(tranche.state, ""), None)
    news = f"{tranche} is now at: {tranche.state_label()}{f', until {day_label(due_on)}' if due_on else ''}"
    if tranche.resolution and tranche.state in (T.FIRM, T.REFUSED):
        record(tranche, f"Resolution {tranche.resolution}, of {tranche.decided_on}", by=taken.by)
    for project in tranche.projects.exclude(state__in=(P.WITHDRAWN, P.CLOSED)):
        notices.announce(project, news, by=None)


@effect_of(Tranche.set_firm_price)
def _apply_firm_price(tranche: Tranche, taken: Taken) -> None:
    """`site_prices` are for sites whose own REPA has another price."""
    for project in _projects(tranche, P.COMMITTED):
        price = taken.arguments.get("site_prices", {}).get(project.pk, taken.arguments["price"])
        note = f"The firm price is {dollars(price, 4)} per MWh. The range was {papers.price_range(project)}."
        take_step(
            project,
            at_firm_price(price, project.least_per_mwh, project.most_per_mwh),
            by=None,
            on=taken.on,
            note=note,
            price=price,
        )


@effect_of(Tranche.reopen)
def _take_back_firm_price(tranche: Tranche, taken: Taken) -> None:
    for project in _projects(tranche, P.ASKED, P.BOUND, P.EXCLUDED, P.LAPSED):
        if project.firm_per_mwh is not None:
            take_step(project, "unprice", by=None, on=taken.on)


@effect_of(Tranche.cancel)
def _close_projects(tranche: Tranche, taken: Taken) -> None:
    for project in tranche.projects.exclude(state__in=Project.OUT):
        take_step(project, "close", by=None, on=taken.on, note=f"The tranche was canceled: {taken.note}")


@effect_of(Tranche.send_pricing, Tranche.extend, Tranche.reopen)
def _move_deadlines(tranche: Tranche, taken: Taken) -> None:
    for project in tranche.projects.exclude(state__in=Project.OUT):
        deadlines.refresh(project, taken.on)
