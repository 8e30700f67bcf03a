"""What can be put right in Community Solar, and what must hold afterwards."""

from collections.abc import Iterator
from datetime import date
from fractions import Fraction

from django.db.models import Q

from enrollment.community_solar import papers, queries
from enrollment.community_solar.models import Developer, Project, Repa, RepaPrice, Tranche
from enrollment.community_solar.operations.projects import check_operation, check_schedule, follow_the_accounts
from metering.models import Series
from metering.readers.intervals.series import PRICE
from programs.amendments.deleting import deletable
from programs.amendments.ending import ending_of
from programs.amendments.facts import Facts, facts_of
from programs.amendments.operations import after_amendment, void_document
from programs.errors import Refused
from programs.models import Account
from programs.rules.community_solar.terms import at_firm_price
from programs.rules.exact import dollars
from programs.rules.metering_classes import Metering
from programs.rules.periods import Month, day_label
from programs.workflow import deadlines, dry_run
from programs.workflow.cases import Taken, lock
from programs.workflow.models import Act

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

_SIZE_W, _PRICE_PER_MWH = (1000, 10**10), (0, 10_000)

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
    yield Facts(project, labels, then=_check_the_request, limits={"desired_w": _SIZE_W, "approved_w": _SIZE_W})
    labels = {
        "least_per_mwh": "Lowest price ($/MWh)",
        "most_per_mwh": "Highest price ($/MWh)",
        "firm_per_mwh": "Firm price ($/MWh)",
    }
    yield Facts(
        project, labels, "Definitive request", then=_price_it_again, limits=dict.fromkeys(labels, _PRICE_PER_MWH)
    )
    labels = {
        "class_one": "Class I (otherwise Class II)",
        "tested_peak_kw": "Customer's peak demand (kW)",
        "tested_owned_kw": "Other owned generation (kW)",
        "interconnection_point": "Point of interconnection",
        "ppsa_ends_on": "PPSA runs through",
        "agreement_on": "Three-party agreement of",
    }
    yield Facts(project, labels, "Contract", then=_test_the_class, last_days=["ppsa_ends_on"])
    if project.state in Project.BUILT:
        labels = {
            "starts_on": "First day",
            "ends_on": "Last day, if before the REPA's",
            "metering": "Metering",
            "utility_meter": "The utility owns the meter",
            "prices": "Day-ahead prices, for Class II",
        }
        choices = {"metering": METERINGS, "prices": Series.objects.filter(kind=PRICE)}
        yield Facts(
            project,
            labels,
            "Operation",
            optional=["ends_on", "prices"],
            choices=choices,
            coming=["starts_on"],
            last_days=["ends_on"],
        )
    if project.repa:
        yield from _repa(project.repa)


def _repa(repa: Repa) -> Iterator[Facts]:
    labels = {"name": "Name", "starts_on": "First day", "ends_on": "Last day"}
    yield Facts(
        repa,
        labels,
        str(repa),
        then=_follow_the_term,
        help="It holds for every site that it covers.",
        coming=["starts_on"],
        last_days=["ends_on"],
    )
    for position, price in enumerate(repa.prices.all()):
        labels = {"per_mwh": "Price ($/MWh)", **({"effective_from": "From"} if position else {})}
        yield Facts(
            price,
            labels,
            f"{repa}, from {price.effective_from.label}",
            then=_check_the_price,
            limits={"per_mwh": _PRICE_PER_MWH},
        )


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
    limits = {"expected_per_mwh": _PRICE_PER_MWH}
    yield Facts(tranche, labels, then=_check_the_tranche, coming=Tranche.DEADLINES.values(), limits=limits)
    for repa in tranche.repas.all():
        yield from _repa(repa)


def _check_the_request(project: Project, before: Project, taken: Taken) -> None:
    if project.account != before.account:
        check_schedule(project.account)
    if project.received_on and project.received_on != before.received_on:
        if project.received_on > (due_on := project.tranche.pris_due_on or date.max):
            raise Refused(f"It was due by {day_label(due_on)}. Correct the tranche's deadline first.")
        if str(project.received_on) > project.dri.get("on", str(date.max)):
            raise Refused("It cannot have come after the definitive request.")
    has_moved = project.account.customer_id != before.customer_id
    if has_moved and _was_tested(project) and project.tested_peak_kw == before.tested_peak_kw:
        raise Refused(
            f"Its Class I figures are those of {before.customer}. Give the peak demand and the other owned "
            f"generation of {project.account.customer} too, or make it Class II (II.3)."
        )
    if (project.approved_w or 0) > (before.approved_w or 0):
        _check_the_limit(project, taken)


def _was_tested(project: Project) -> bool:
    """For Class I, here. One that was carried over never was."""
    return bool(project.class_one) and project.tested_peak_kw is not None


def _check_the_tranche(tranche: Tranche, before: Tranche, taken: Taken) -> None:
    if tranche.decided_on and tranche.decided_on < (tranche.pricing_sent_on or date.min):
        raise Refused("The board cannot have decided before the pricing notice.")
    late = tranche.projects.filter(received_on__gt=tranche.pris_due_on or date.max).first()
    if late and tranche.pris_due_on != before.pris_due_on:
        raise Refused(f"The request for {late} would then have come too late. Void it, or correct its day, first.")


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
    _follow_the_outcome(project, _outcome(before))
    if project.repa and project.firm_per_mwh != before.firm_per_mwh:
        first, *_ = project.repa.prices.all()
        if first.per_mwh not in (before.firm_per_mwh, project.firm_per_mwh):
            raise Refused(f"The firm price is the first price of {project.repa}. Give both the same.")
        first.per_mwh = project.firm_per_mwh
        first.save(update_fields=["per_mwh"])
        dry_run.say(f"{project.repa} begins at {dollars(first.per_mwh, 4)} per MWh")
        _follow_the_first_price(project.repa, taken)


def _follow_the_outcome(project: Project, earlier_outcome: str | None) -> None:
    outcome = _outcome(project)
    if not outcome or outcome == earlier_outcome:
        return
    is_undecided = project.state in (*AT_FIRM_PRICE.values(), P.LAPSED)
    if outcome == P.EXCLUDED and (project.repa or not is_undecided):
        raise Refused(
            f"{project} is contracted at {dollars(project.firm_per_mwh, 4)} per MWh, which its range of "
            f"{papers.price_range(project)} would exclude. Correct both, or undo the contract."
        )
    has_confirmed = Act.objects.of(project).filter(key="confirm", undone_at=None).exists()
    if is_undecided:
        project.put_in_state(P.BOUND if outcome == P.ASKED and has_confirmed else outcome)


def _follow_the_first_price(repa: Repa, taken: Taken) -> None:
    """It is the firm price of each site that the REPA covers."""
    first, *_ = repa.prices.all()
    for project in repa.projects.exclude(firm_per_mwh=None):
        if project.firm_per_mwh != first.per_mwh:
            earlier_outcome, project.firm_per_mwh = _outcome(project), first.per_mwh
            project.save(update_fields=["firm_per_mwh"])
            _follow_the_outcome(project, earlier_outcome)
            deadlines.sync(project, taken.on)
            dry_run.say(f"The firm price of {project} is {dollars(first.per_mwh, 4)} per MWh")


def _test_the_class(project: Project, before: Project, taken: Taken) -> None:
    is_shortened = (project.ppsa_ends_on or date.max) < (before.ppsa_ends_on or date.max)
    if is_shortened and project.repa and (project.ppsa_ends_on or date.max) < project.repa.ends_on:
        raise Refused(f"The amended PPSA runs at least as long as {project.repa} (III.7.d).")
    tested = ("class_one", "tested_peak_kw", "tested_owned_kw")
    if any(getattr(project, name) != getattr(before, name) for name in tested):
        _check_the_limit(project, taken)
        corrected = f"Class {'I' if project.class_one else 'II'}, on {day_label(taken.on)}: {taken.note}"
        project.class_test = [*project.class_test, ("Corrected", corrected)]
        project.save(update_fields=["class_test"])


def _check_the_limit(project: Project, taken: Taken) -> None:
    """II.3."""
    if not _was_tested(project):
        return
    project.customer = lock(project.account.customer)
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
    runs_with_it = Q(ppsa_ends_on__lt=repa.ends_on) | Q(ppsa_ends_on=before.ends_on)  # III.7.d
    for project in repa.projects.filter(runs_with_it):
        project.ppsa_ends_on = repa.ends_on
        project.save(update_fields=["ppsa_ends_on"])


def _check_the_price(price: RepaPrice, before: RepaPrice, taken: Taken) -> None:
    repa = price.repa
    if not Month.of(repa.starts_on) <= price.effective_from <= Month.of(repa.ends_on):
        raise Refused("Choose a month within the REPA's term.")
    if before.effective_from != price.effective_from == Month.of(repa.starts_on):
        raise Refused("The REPA's first month has the firm price.")
    _follow_the_first_price(repa, taken)


@ending_of(Project, P.OPERATING)
def _end(project: Project, last_day: date, taken: Taken) -> None:
    project.ends_on = last_day
    project.save(update_fields=["ends_on"])


@after_amendment(Project)
def _derive_the_project(project: Project, before: Project, taken: Taken) -> None:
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
    follow_the_accounts(project)


@after_amendment(Account)
def _test_the_new_customer(account: Account, before: Account, taken: Taken) -> None:
    """With its only account goes the whole of a customer's peak."""
    projects = Project.objects.filter(account=account).exclude(state__in=Project.OUT)
    for project in filter(_was_tested, projects if account.customer_id != before.customer_id else ()):
        if before.customer.accounts.exists():
            raise Refused(
                f"{project} is Class I on the figures of {before.customer} (II.3). Make it Class II first, and then "
                f"test it again on those of {account.customer}."
            )
        _check_the_limit(project, taken)
        dry_run.current().warnings.append(
            f"Check the Class I figures of {project}, which were tested for {before.customer}."
        )


@after_amendment(Tranche)
def _derive_the_tranche(tranche: Tranche, before: Tranche, taken: Taken) -> None:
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
