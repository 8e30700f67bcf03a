"""What can be put right in LGS-RR, and what must hold afterwards."""

from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from itertools import pairwise

from enrollment.lgs_rr.models import Enrollment, Resource, SupplyNotice
from enrollment.lgs_rr.operations import follow_the_notices, put_in_force
from programs.errors import Refused
from programs.mending import deleting
from programs.mending.ending import ending_of
from programs.mending.facts import Facts, facts_of
from programs.mending.frame import after_mending, void_document
from programs.models.organizations import sharing_a_month
from programs.rules.periods import day_label
from programs.workflow.cases import Taken

E, R, N = Enrollment.State, Resource.State, SupplyNotice.State
FORM = {
    "name": "Resource name",
    "asset_owner": "Registered asset owner",
    "location": "Physical location",
    "nameplate_w": "Nameplate capacity (kW)",
    "percent": "Percentage utilized",
    "day_ahead": "Day-Ahead Non-Asset Energy",
    "real_time": "Real-Time Non-Asset Energy",
    "node": "Settlement location",
    "bss_starts_at": "Start of the BSS",
    "bss_ends_at": "End of the BSS",
    "technology": "Technology",
    "title_held": "Statement of title",
    "tags": "NERC tags",
    "signer": "Signed by",
    "signed_on": "Signed on",
    "approver": "Countersigned by",
    "approved_on": "Countersigned on",
}


@facts_of(Enrollment)
def _enrollment(case: Enrollment) -> Iterator[Facts]:
    labels = {"account": "Account", "starts_on": "First day", "ends_on": "Last day"}
    yield Facts(case, labels, optional=["ends_on"] if case.starts_on else [], then=_follow_the_last_day)


def _follow_the_last_day(case: Enrollment, before: Enrollment, taken: Taken) -> None:
    if case.starts_on:
        case.put_in_state(E.ENDED if case.ends_on else E.ENROLLED)


@ending_of(Enrollment, E.ENROLLED)
def _end_the_enrollment(case: Enrollment, last_day: date, taken: Taken) -> None:
    case.ends_on = last_day
    case.save(update_fields=["ends_on"])
    case.put_in_state(E.ENDED)


@after_mending(Enrollment)
def _settle_the_enrollment(case: Enrollment, before: Enrollment, taken: Taken) -> None:
    if case.is_void:
        return
    if case.starts_on:
        _check_its_days(case, case.starts_on)
    elif resource := case.resources.exclude(state__in=[R.WITHDRAWN, R.REJECTED]).first():
        raise Refused(f"It has a form for {resource}. Void that first, or correct the enrollment's facts.")
    for resource in case.resources.all():
        follow_the_notices(resource, taken.on)


def _check_its_days(case: Enrollment, starts_on: date) -> None:
    if (case.ends_on or starts_on) < starts_on:
        raise Refused("The last day is before the first.")
    others = Enrollment.objects.filter(account=case.account).exclude(pk=case.pk)
    if others.filter(sharing_a_month(starts_on, case.ends_on)).exists():
        raise Refused(
            "Another of the account's enrollments shares a month with it. Void that one, or correct its days."
        )


@facts_of(Resource)
def _resource(resource: Resource) -> Iterator[Facts]:
    yield Facts(resource, FORM, then=_correct_the_form)


def _correct_the_form(resource: Resource, before: Resource, taken: Taken) -> None:
    if resource.percent is not None and not 0 < resource.percent <= 100:
        raise Refused("The percentage must be above 0, and at most 100.")
    if resource.bss_starts_at and resource.bss_ends_at and resource.bss_ends_at <= resource.bss_starts_at:
        raise Refused("The BSS must end after it starts.")
    if resource.state != R.APPROVED:
        return
    if not (resource.nameplate_w and (resource.day_ahead or resource.real_time)):
        raise Refused("An approved form needs a nameplate capacity and a market product.")
    for product in ("day_ahead", "real_time"):
        if (series := getattr(resource, f"{product}_bss")) and not getattr(resource, product):
            deleting.take_away([series], taken)
            setattr(resource, f"{product}_bss", None)
    for notice in resource.notices.all():  # Until a change, they carry the form's percentage.
        if notice.kind == notice.Kind.CHANGE and notice.state != N.WITHDRAWN:
            break
        if notice.percent == before.percent != resource.percent:
            notice.percent = resource.percent
            notice.save(update_fields=["percent"])
    void_document(resource, "form")
    put_in_force(resource, taken)


@ending_of(Resource, R.APPROVED)
def _end_the_bss(resource: Resource, last_day: date, taken: Taken) -> None:
    first, last = resource.bss_days
    if not first <= last_day < last:
        raise Refused(f"Choose a day from {day_label(first)} to before the BSS's own end, {day_label(last)}.")
    resource.bss_ends_at = datetime.combine(last_day + timedelta(days=1), time(), resource.utility.zone)
    resource.save(update_fields=["bss_ends_at"])


@after_mending(Resource)
def _settle_the_resource(resource: Resource, before: Resource, taken: Taken) -> None:
    if resource.enrollment.is_void:
        return
    if resource.state != R.APPROVED and (notice := resource.notices.exclude(state=N.WITHDRAWN).first()):
        raise Refused(f"“{notice}” rests on the approval. Void that first, or correct the form's facts.")
    follow_the_notices(resource, taken.on)


@facts_of(SupplyNotice)
def _notice(notice: SupplyNotice) -> Iterator[Facts]:
    labels = {"received_on": "Received on", "first_day": "Takes effect on", "percent": "Percentage"}
    yield Facts(notice, labels, then=_check_the_notice)


def _check_the_notice(notice: SupplyNotice, before: SupplyNotice, taken: Taken) -> None:
    if notice.first_day.day != 1:
        raise Refused("A notice takes effect on the 1st of a month (3.7).")
    if notice.received_on > taken.on:
        raise Refused("The day it was received cannot be in the future.")
    if notice.percent is not None and not 0 < notice.percent <= 100:
        raise Refused("The percentage must be above 0, and at most 100.")
    notice.reasons = [*notice.reasons, f"Corrected by the utility on {day_label(taken.on)}. {notice.effect}."]
    notice.save(update_fields=["reasons"])


@after_mending(SupplyNotice)
def _settle_the_notices(notice: SupplyNotice, before: SupplyNotice, taken: Taken) -> None:
    resource = notice.resource
    if resource.is_void:
        return
    for earlier, later in pairwise(resource.notices.exclude(state=N.WITHDRAWN)):
        is_supplying = earlier.kind != earlier.Kind.STOP
        in_turn = earlier.state == N.ACCEPTED and is_supplying != (later.kind in later.STARTS)
        if not in_turn or later.first_day < earlier.first_day:
            raise Refused(f"The notice of {day_label(later.received_on)} would be out of turn. Void that one first.")
    follow_the_notices(resource, taken.on)
