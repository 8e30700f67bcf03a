"""A project that was in operation before Riderdesk was."""

from datetime import date
from decimal import Decimal

from django.db import transaction

from enrollment.community_solar.models import Developer, Project, Tranche
from enrollment.community_solar.operations import projects
from metering.models import Series
from programs.errors import Refused
from programs.models import Account, Program, User
from programs.roles import ADMINISTRATORS
from programs.rules.periods import Month, day_label
from programs.workflow.cases import Taken, lock
from programs.workflow.steps import CARRIED_OVER, authorize, open_case


@transaction.atomic
def record(
    program: Program,
    *,
    account: Account,
    name: str,
    nameplate_w: int,
    class_one: bool,
    utility_meter: bool,
    prices: Series | None,
    resolution: str,
    developer: str,
    per_mwh: Decimal,
    starts_on: date,
    ends_on: date,
    by: User,
    on: date,
) -> Project:
    """Projects under one board resolution share a tranche."""
    authorize(account, by, ADMINISTRATORS)
    projects.check_schedule(account)
    utility, earlier = lock(program).utility, Tranche.objects.filter(program=program, state=Tranche.State.OPERATION)
    if (
        starts_on > on
        or Project.objects.filter(account=account, name__iexact=name, ends_on=None)
        .exclude(state__in=Project.OUT)
        .exists()
    ):
        raise Refused("It must already be in operation, and the account must have no other project of this name.")
    if starts_on < (earliest := max(program.starts_on, account.starts_on)):
        raise Refused(f"The program and the account are both in place only from {day_label(earliest)}.")
    approval = {"board_approved": True, "resolution": resolution, "state": Tranche.State.OPERATION.value}
    tranche = earlier.filter(resolution=resolution).first() or open_case(
        Tranche(utility=utility, program=program, name=f"Resolution {resolution}"[:100], **approval),
        by=by,
        on=on,
        what=CARRIED_OVER,
    )
    builder, _ = Developer.objects.get_or_create(utility=utility, name=developer)
    repa = tranche.repas.create(developer=builder, name=f"REPA for {name}"[:100], starts_on=starts_on, ends_on=ends_on)
    repa.prices.create(effective_from=Month.of(starts_on), per_mwh=per_mwh, reason=CARRIED_OVER)
    project = Project(
        utility=utility,
        customer=account.customer,
        account=account,
        tranche=tranche,
        repa=repa,
        name=name,
        state=Project.State.OPERATING.value,
        desired_w=nameplate_w,
        approved_w=nameplate_w,
        class_one=class_one,
        class_test=[["Class", CARRIED_OVER]],
        studies="None",
        agreement_on=starts_on,
        starts_on=starts_on,
        utility_meter=utility_meter,
        prices=prices,
    )
    project.metering = projects.required_metering(project, on)
    open_case(project, by=by, on=on, what=CARRIED_OVER)
    projects.begin_operation(project, Taken(by, on))
    return project
