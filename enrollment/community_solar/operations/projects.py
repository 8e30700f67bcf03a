"""Starting a request, and what a project's steps freeze, decide and attest."""

from datetime import date
from decimal import Decimal
from fractions import Fraction
from typing import Any

from django.db import transaction
from django.db.models.signals import post_save
from django.dispatch import receiver

from enrollment.community_solar import papers, queries
from enrollment.community_solar.models import Project, Tranche
from enrollment.community_solar.models.conditions import is_on_schedule_wp
from metering.operations import keep_meter
from metering.readers.intervals.series import GENERATION
from programs.errors import Refused
from programs.models import Account, User
from programs.roles import FILERS
from programs.rules.exact import dollars, fixed
from programs.rules.metering_classes import Metering, by_size
from programs.rules.periods import day_label
from programs.workflow import deadlines, undo_log
from programs.workflow.cases import Taken, lock
from programs.workflow.steps import authorize, open_case, record, take_step
from programs.workflow.transitions import condition_of, effect_of


def check_schedule(account: Account) -> None:
    if not is_on_schedule_wp(account):
        schedule = account.schedule or "no schedule"
        raise Refused(f"The account must be in service on Schedule WP. It is on {schedule}.")


@transaction.atomic
def start(tranche: Tranche, *, by: User, on: date, **fields: Any) -> Project:
    account = fields["account"]
    authorize(account, by, FILERS)
    if (tranche := tranche.locked()).state != Tranche.State.PRIS or tranche.utility_id != account.utility_id:
        raise Refused("The tranche is not open for requests.")
    if not by.is_staff and on > (tranche.pris_due_on or on):
        raise Refused(f"Requests were due by {day_label(tranche.pris_due_on or on)}.")
    if (account.ends_on or on) < on:
        raise Refused("The account must be in service on Schedule WP.")
    check_schedule(account)
    return open_case(
        Project(utility=account.utility, customer=account.customer, tranche=tranche, **fields), by=by, on=on
    )


@undo_log.undoable(in_order=True)
def edit(project: Project, *, by: User, on: date, **fields: Any) -> None:
    authorize(project, by, FILERS)
    if (project := project.locked()).state not in Project.EDITABLE:
        raise Refused(f"The request cannot be changed now. The status is: {project.state_label(by)}.")
    for name, value in fields.items():
        setattr(project, name, value)
    check_schedule(project.account)
    project.save()
    record(project, "Details changed", by=by)
    deadlines.sync(project, on)


@condition_of(Project.keep_confidence)
def _not_yet_signed(project: Project, on: date) -> str | None:
    return f"Signed on {day_label(project.confidentiality_on)}." if project.confidentiality_on else None


@effect_of(Project.keep_confidence)
def _freeze_confidentiality(project: Project, taken: Taken) -> None:
    papers.signed(project, "confidentiality", papers.CONFIDENTIALITY_TERMS, taken)


@effect_of(Project.execute_dri)
def _freeze_dri(project: Project, taken: Taken) -> None:
    notice = f"{dollars(project.tranche.expected_per_mwh, 4)} per MWh. {project.tranche.pricing_terms}"
    papers.signed(
        project,
        "dri",
        papers.DRI_TERMS,
        taken,
        ("Pricing notice", notice),
        ("Approved price range", papers.price_range(project)),
    )


@effect_of(Project.contract)
def _fix_class(project: Project, taken: Taken) -> None:
    lock(project.customer)  # Its projects in other tranches share the limit.
    given = taken.arguments
    peak_kw, source = queries.measured_peak_kw(project, taken.on), "from meter data"
    if given.get("peak_kw") is not None and given.get("peak_at"):
        peak_kw, source = (
            Fraction(given["peak_kw"]),
            f"entered by staff, in the hour from {given['peak_at']:%Y-%m-%d %H:%M}",
        )
    elif peak_kw is None or given.get("peak_kw") is not None:
        raise Refused("Enter the customer's peak demand in the previous 12 months, with its hour.")
    project.class_one, working = queries.class_test(
        project,
        taken.on,
        eligible=given.get("eligible", False),
        owned_kw=Fraction(given.get("owned_kw", 0)),
        peak_kw=peak_kw,
        peak_source=source,
    )
    if given["class_one"] != project.class_one:
        figures = " ".join(f"{figure.label}: {figure.value}." for figure in working)
        raise Refused(
            f"The test gives Class {'I' if project.class_one else 'II'}, and the amendment must agree. {figures}"
        )
    project.class_test = [(figure.label, figure.value) for figure in working]
    project.tested_peak_kw = Decimal(fixed(peak_kw, 3))
    project.tested_owned_kw = Decimal(given.get("owned_kw", 0))
    project.save(update_fields=["class_one", "class_test", "tested_peak_kw", "tested_owned_kw"])


def required_metering(project: Project, on: date) -> Metering:
    """VI. Every project has revenue-grade metering, which II.8 defines as hourly."""
    terms = project.tranche.terms(on)
    needed = by_size(project.approved_w or 0, terms.interval_from_kw, terms.telemetry_above_kw)
    return Metering.INTERVAL if needed == Metering.NONE else needed


def check_operation(project: Project, on: date) -> None:
    repa, starts_on = project.repa, project.starts_on
    if not (repa and starts_on and project.agreement_on):
        raise Refused("The REPA, the agreement and the first day are all needed.")
    if project.metering not in (Metering.TELEMETRY, needed := required_metering(project, on)):
        raise Refused(f"A project of this size needs {needed} metering (VI).")
    if (
        not (earliest := max(repa.starts_on, project.agreement_on, project.tranche.decided_on or starts_on))
        <= starts_on
        <= repa.ends_on
    ):
        raise Refused(
            f"Choose a day within the REPA's term and after the three-party agreement: from {day_label(earliest)}."
        )
    if not project.class_one and not (
        project.prices and project.prices.is_price and project.prices.utility == project.utility
    ):
        raise Refused("Class II needs the day-ahead price series for its Avoided Cost credit.")
    if project.ends_on and project.ends_on < starts_on:
        raise Refused("The last day is before the first.")


@effect_of(Project.operate, Project.correct)
def begin_operation(project: Project, taken: Taken) -> None:
    check_operation(project, taken.on)
    if project.meter:
        follow_the_accounts(project)
        return
    project.meter = project.account.meters.create(
        utility=project.utility,
        name=f"{project.name} (Community Solar {project.pk})",
        kind=GENERATION,
        nameplate_w=project.approved_w,
        starts_on=project.starts_on,
        ends_on=project.last_day,
    )
    project.save(update_fields=["meter"])
    follow_the_accounts(project)
    if project.tranche.state == Tranche.State.DEVELOPMENT:
        take_step(project.tranche, "operate", by=None, on=taken.on)


def follow_the_accounts(project: Project) -> None:
    """Its meter expects data for as long as the project is on one of its customer's bills."""
    days = {"starts_on": project.starts_on, "ends_on": project.last_day}
    place = {"account": project.account, "outlives_account": len(project.placements()) > 1}
    keep_meter(project.meter, nameplate_w=project.approved_w, **place, **days)


@receiver(post_save, sender=Account)
def _account_changed(instance: Account, **_: Any) -> None:
    for project in Project.objects.filter(customer=instance.customer_id, state__in=Project.BUILT):
        follow_the_accounts(project)
        deadlines.refresh(project, instance.utility.today())


@effect_of(Project.attest)
def _attest(project: Project, taken: Taken) -> None:
    """Under the project's lock. A month corrected downward is netted, so no MWh is attested twice."""
    through = taken.arguments["through"]
    months = [
        month for month in queries.ledger(project) if month.open_wh < 0 or (month.open_wh and month.month <= through)
    ]
    if sum(month.open_wh for month in months) <= 0:
        raise Refused(f"There are no metered MWh through {through.label} that have not been attested.")
    document = papers.attestation(project, months, taken)
    for month in months:
        project.attested.create(
            month=month.month, wh=month.open_wh, retired=taken.arguments["retired"], document=document
        )
