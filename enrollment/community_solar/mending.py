"""What can be put right in Community Solar, and what must hold afterwards."""

from collections.abc import Iterator
from datetime import date
from fractions import Fraction

from enrollment.community_solar import papers, queries
from enrollment.community_solar.models import Developer, Project, Repa, RepaPrice, Tranche
from enrollment.community_solar.operations.projects import check_operation
from metering.models import Series
from metering.operations import keep_meter
from metering.readers.series import PRICE
from programs.errors import Refused
from programs.mending.deleting import deletable
from programs.mending.ending import ending_of
from programs.mending.facts import Facts, facts_of
from programs.mending.frame import after_mending, void_document
from programs.rules.community_solar.terms import at_firm_price
from programs.rules.exact import dollars
from programs.rules.metering_classes import Metering
from programs.rules.periods import Month, day_label
from programs.workflow import deadlines
from programs.workflow.cases import Taken, lock

P, T = Project.State, Tranche.State
AT_FIRM_PRICE = {"bind": P.BOUND, "exclude": P.EXCLUDED, "ask_to_confirm": P.ASKED}
METERINGS = {Metering.INTERVAL.value: "Interval", Metering.TELEMETRY.value: "Telemetry"}
# The last stage of its tranche at which a project can still go on from each of these states.
LAST_STAGE = {
    P.DRAFT: T.PRIS,
    P.RETURNED: T.PRIS,
    P.SUBMITTED: T.PRIS,
    P.ACCEPTED: T.NEGOTIATION,
    P.DRI_DUE: T.DRIS,
    P.COMMITTED: T.FIRM,
}

deletable(Developer)


@facts_of(Project)
def _project(project: Project) -> Iterator[Facts]:
    labels = {
        "name": "Site name",
        "account": "Billed on account",
        "desired_w": "Size asked for (kW)",
        "approved_w": "Approved size (kW)",
        "received_on": "PRI received on",
    }
    yield Facts(project, labels, then=_check_the_request)
    labels = {
        "least_per_mwh": "Lowest price ($/MWh)",
        "most_per_mwh": "Highest price ($/MWh)",
        "firm_per_mwh": "Firm price ($/MWh)",
    }
    yield Facts(project, labels, "Definitive request", then=_price_it_again)
    labels = {
        "class_one": "Class I (otherwise Class II)",
        "tested_peak_kw": "Customer's peak demand (kW)",
        "tested_owned_kw": "Other owned generation (kW)",
        "interconnection_point": "Point of interconnection",
        "ppsa_ends_on": "PPSA runs through",
        "agreement_on": "Three-party agreement of",
    }
    yield Facts(project, labels, "Contract", then=_test_the_class)
    if project.state in Project.BUILT:
        labels = {
            "starts_on": "First day",
            "ends_on": "Last day, if before the REPA's",
            "metering": "Metering",
            "utility_meter": "The utility owns the meter",
            "prices": "Day-ahead prices, for Class II",
        }
        choices = {"metering": METERINGS, "prices": Series.objects.filter(kind=PRICE)}
        yield Facts(project, labels, "Operation", optional=["ends_on", "prices"], choices=choices)
    if project.repa:
        yield from _repa(project.repa)


def _repa(repa: Repa) -> Iterator[Facts]:
    labels = {"name": "Name", "starts_on": "First day", "ends_on": "Last day"}
    yield Facts(repa, labels, str(repa), then=_follow_the_term, help="It holds for every site that it covers.")
    for position, price in enumerate(repa.prices.all()):
        labels = {"per_mwh": "Price ($/MWh)", **({"effective_from": "From"} if position else {})}
        yield Facts(price, labels, f"{repa}, from {price.effective_from.label}", then=_check_the_price)


@facts_of(Tranche)
def _tranche(tranche: Tranche) -> Iterator[Facts]:
    labels = {
        "name": "Name",
        "description": "Notice to customers",
        "pris_due_on": "PRIs due by",
        "meeting_on": "Customer meeting held on",
        "expected_per_mwh": "Negotiated price ($/MWh)",
        "dris_due_on": "DRIs due by",
        "decided_on": "The board decided on",
        "resolution": "Resolution",
        "contracts_due_on": "Contracts due by",
    }
    yield Facts(tranche, labels)
    for repa in tranche.repas.all():
        yield from _repa(repa)


def _check_the_request(project: Project, before: Project, taken: Taken) -> None:
    if project.account != before.account and not project.account.schedule_id:
        raise Refused("The account must be on Schedule WP.")
    if not project.desired_w or project.approved_w == 0:
        raise Refused("A size must be more than 0 kW.")
    if (project.approved_w or 0) > (before.approved_w or 0):
        _check_the_limit(project, taken)


def _outcome(project: Project) -> str | None:
    if project.firm_per_mwh is None:
        return None
    return AT_FIRM_PRICE[at_firm_price(project.firm_per_mwh, project.least_per_mwh, project.most_per_mwh)]


def _price_it_again(project: Project, before: Project, taken: Taken) -> None:
    if not 0 <= project.least_per_mwh <= project.most_per_mwh:
        raise Refused("The lowest price must be from zero up to the highest.")
    if papers.price_range(project) != papers.price_range(before):
        void_document(project, "dri")
        papers.corrected_dri(project, taken)
    outcome = _outcome(project)
    if not outcome or outcome == _outcome(before):
        return
    if project.state in (*AT_FIRM_PRICE.values(), P.LAPSED):
        project.put_in_state(outcome)
    elif outcome == P.EXCLUDED:
        raise Refused(
            f"It is contracted at {dollars(project.firm_per_mwh, 4)} per MWh, which that range would exclude. "
            "Correct the firm price too, or undo the contract."
        )


def _test_the_class(project: Project, before: Project, taken: Taken) -> None:
    tested = ("class_one", "tested_peak_kw", "tested_owned_kw")
    if any(getattr(project, name) != getattr(before, name) for name in tested):
        _check_the_limit(project, taken)
        corrected = f"Class {'I' if project.class_one else 'II'}, on {day_label(taken.on)}: {taken.note}"
        project.class_test = [*project.class_test, ("Corrected", corrected)]
        project.save(update_fields=["class_test"])


def _check_the_limit(project: Project, taken: Taken) -> None:
    """II.3. A project that was carried over was never tested here."""
    if not project.class_one or project.tested_peak_kw is None:
        return
    lock(project.customer)
    is_within, working = queries.class_test(
        project,
        taken.on,
        eligible=True,
        owned_kw=Fraction(project.tested_owned_kw or 0),
        peak_kw=Fraction(project.tested_peak_kw),
        peak_source="as tested",
    )
    if not is_within:
        figures = " ".join(f"{figure.label}: {figure.value}." for figure in working[:-1])
        raise Refused(f"That is over the limit for Class I. Make it Class II, or correct the figures. {figures}")


def _follow_the_term(repa: Repa, before: Repa, taken: Taken) -> None:
    if repa.ends_on <= repa.starts_on:
        raise Refused("The REPA's last day must be after its first.")
    first, *later = repa.prices.all()
    if later and later[0].effective_from <= Month.of(repa.starts_on):
        raise Refused(f"The REPA has its second price from {later[0].effective_from.label}. Correct that too.")
    first.effective_from = Month.of(repa.starts_on)
    first.save(update_fields=["effective_from"])
    for project in repa.projects.filter(ppsa_ends_on__lt=repa.ends_on):  # III.7.d
        project.ppsa_ends_on = repa.ends_on
        project.save(update_fields=["ppsa_ends_on"])


def _check_the_price(price: RepaPrice, before: RepaPrice, taken: Taken) -> None:
    repa = price.repa
    if price.per_mwh < 0:
        raise Refused("A price cannot be negative.")
    if not Month.of(repa.starts_on) <= price.effective_from <= Month.of(repa.ends_on):
        raise Refused("Choose a month within the REPA's term.")
    if price != repa.prices.first():
        return
    for project in repa.projects.all():  # The first price is their firm price.
        if project.firm_per_mwh == before.per_mwh:
            project.firm_per_mwh = price.per_mwh
            project.save(update_fields=["firm_per_mwh"])


@ending_of(Project, P.OPERATING)
def _end(project: Project, last_day: date, taken: Taken) -> None:
    project.ends_on = last_day
    project.save(update_fields=["ends_on"])


@after_mending(Project)
def _settle_the_project(project: Project, before: Project, taken: Taken) -> None:
    if project.is_void:
        return
    if project.state != before.state:
        _check_the_stage(project)
    if project.state == P.ENDED and (project.ends_on or date.max) >= taken.on:
        project.put_in_state(P.OPERATING)
    for site in project.repa.projects.filter(state__in=Project.BUILT) if project.repa else ():
        _follow_in_operation(site, taken)


def _check_the_stage(project: Project) -> None:
    tranche, stages = project.tranche, [T.DRAFT, *Tranche.PATH]
    if project.state in Project.OUT:
        return
    stage = T.BOARD if tranche.state == T.REFUSED else tranche.state
    last_stage = LAST_STAGE.get(P(project.state), T.OPERATION)
    if stage not in stages or stages.index(T(stage)) > stages.index(last_stage):
        raise Refused(
            f"{tranche} has since gone on to “{tranche.state_label()}”. Undo its steps or reopen an earlier stage "
            "there, or correct this project's facts instead."
        )


def _follow_in_operation(project: Project, taken: Taken) -> None:
    check_operation(project, taken.on)
    days = {"starts_on": project.starts_on, "ends_on": project.last_day}
    keep_meter(project.meter, account=project.account, nameplate_w=project.approved_w, **days)


@after_mending(Tranche)
def _settle_the_tranche(tranche: Tranche, before: Tranche, taken: Taken) -> None:
    if tranche.is_void:
        return
    if tranche.state in (T.DRAFT, T.NOTICED) and (project := tranche.projects.first()):
        raise Refused(f"{project.customer} has started a request for {project}. Void that first, or correct the facts.")
    for project in tranche.projects.all():
        if project.state in Project.BUILT:
            _follow_in_operation(project, taken)
        deadlines.sync(project, taken.on)
    if tranche.state == T.DEVELOPMENT and tranche.projects.filter(state__in=Project.BUILT).exists():
        tranche.put_in_state(T.OPERATION)
