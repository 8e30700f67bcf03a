"""What can be put right in LGS-RR, and what must hold afterwards."""

from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from itertools import pairwise

from enrollment.lgs_rr.models import Enrollment, Resource, SupplyNotice
from enrollment.lgs_rr.operations import effect_of_notice, follow_the_notices, put_in_force
from programs.amendments import deleting
from programs.amendments.ending import ending_of
from programs.amendments.facts import Facts, facts_of
from programs.amendments.operations import after_amendment, void_document
from programs.errors import Refused
from programs.models.organizations import sharing_a_month
from programs.rules.lgs_rr.notices import timeline
from programs.rules.periods import day_label
from programs.workflow import deadlines, dry_run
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
    yield Facts(
        case,
        labels,
        optional=["ends_on"] if case.starts_on else [],
        then=_follow_the_last_day,
        coming=["starts_on"],
        last_days=["ends_on"],
    )


def _follow_the_last_day(case: Enrollment, before: Enrollment, taken: Taken) -> None:
    if case.starts_on:
        case.put_in_state(E.ENDED if case.ends_on else E.ENROLLED)


@ending_of(Enrollment, E.ENROLLED)
def _end_the_enrollment(case: Enrollment, last_day: date, taken: Taken) -> None:
    case.ends_on = last_day
    case.save(update_fields=["ends_on"])
    case.put_in_state(E.ENDED)


@after_amendment(Enrollment)
def _derive_the_enrollment(case: Enrollment, before: Enrollment, taken: Taken) -> None:
    if case.is_void:
        return
    if case.starts_on:
        _check_its_days(case, case.starts_on)
    elif resource := case.resources.exclude(state__in=[R.WITHDRAWN, R.REJECTED]).first():
        raise Refused(f"It has a form for {resource}. Void that first, or correct the enrollment's facts.")
    for resource in case.resources.all():
        if case.starts_on != before.starts_on:
            _date_the_notices_again(resource, taken)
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
    yield Facts(
        resource,
        FORM,
        then=_correct_the_form,
        coming=["bss_starts_at"],
        last_days=["bss_ends_at"],
        limits={"nameplate_w": (1000, 10**10)},
    )


def _correct_the_form(resource: Resource, before: Resource, taken: Taken) -> None:
    if resource.percent is not None and not 0 < resource.percent <= 100:
        raise Refused("The percentage must be above 0, and at most 100.")
    if resource.bss_starts_at and resource.bss_ends_at and resource.bss_ends_at <= resource.bss_starts_at:
        raise Refused("The BSS must end after it starts.")
    if resource.signed_on and (resource.approved_on or date.max) < resource.signed_on:
        raise Refused("It cannot be countersigned before the customer signed it.")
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


@after_amendment(Resource)
def _derive_the_resource(resource: Resource, before: Resource, taken: Taken) -> None:
    if resource.enrollment.is_void:
        return
    if resource.state != R.APPROVED and (notice := resource.notices.exclude(state=N.WITHDRAWN).first()):
        raise Refused(f"“{notice}” rests on the approval. Void that first, or correct the form's facts.")
    if resource.bss_starts_at != before.bss_starts_at:
        _date_the_notices_again(resource, taken)
    follow_the_notices(resource, taken.on)


@facts_of(SupplyNotice)
def _notice(notice: SupplyNotice) -> Iterator[Facts]:
    labels = {"received_on": "Received on", "first_day": "Takes effect on", "percent": "Percentage"}
    yield Facts(notice, labels, then=_check_the_notice, coming=["first_day"])


def _check_the_notice(notice: SupplyNotice, before: SupplyNotice, taken: Taken) -> None:
    if notice.first_day.day != 1:
        raise Refused("A notice takes effect on the 1st of a month (3.7).")
    if notice.percent is not None and not 0 < notice.percent <= 100:
        raise Refused("The percentage must be above 0, and at most 100.")
    if notice.first_day != before.first_day:
        notice.dated_by_hand = True
        notice.reasons = [*notice.reasons, f"Corrected by the utility on {day_label(taken.on)}. {notice.effect}."]
    elif notice.received_on != before.received_on:
        notice.dated_by_hand = False
    notice.save(update_fields=["reasons", "dated_by_hand"])
    for later in notice.resource.notices.filter(pk__gt=notice.pk).exclude(state=N.WITHDRAWN):
        if later.kind == later.Kind.CHANGE:
            break
        if later.percent == before.percent != notice.percent:  # A restart carries the percentage before it.
            later.percent = notice.percent
            later.save(update_fields=["percent"])


def _date_the_notices_again(resource: Resource, taken: Taken) -> None:
    """In turn, since each one's day can rest on those before it (3.7)."""
    earlier: list[SupplyNotice] = []
    for notice in resource.notices.exclude(state=N.WITHDRAWN):
        if not notice.dated_by_hand:
            supply = next(reversed(timeline((one.first_day, one.percent) for one in earlier)), None)
            effect = effect_of_notice(resource, notice.kind, notice.received_on, supply, notice.not_before)
            was, notice.first_day, notice.reasons = notice.first_day, effect.first_day, effect.reasons
            notice.wait_for_settlement()
            notice.save(update_fields=["first_day", "reasons"])
            if notice.first_day != was:
                dry_run.say(f"{notice}: {notice.effect}")
                deadlines.sync(notice, taken.on)
        earlier.append(notice)


@after_amendment(SupplyNotice)
def _derive_the_notices(notice: SupplyNotice, before: SupplyNotice, taken: Taken) -> None:
    resource = notice.resource
    if resource.is_void:
        return
    if (notice.received_on, notice.first_day) != (
        before.received_on,
        before.first_day,
    ) and notice.state == before.state:
        _date_the_notices_again(resource, taken)
    for earlier, later in pairwise(resource.notices.exclude(state=N.WITHDRAWN)):
        is_supplying = earlier.kind != earlier.Kind.STOP
        in_turn = earlier.state == N.ACCEPTED and is_supplying != (later.kind in later.STARTS)
        if not in_turn or later.first_day < earlier.first_day:
            raise Refused(f"The notice of {day_label(later.received_on)} would be out of turn. Void that one first.")
    follow_the_notices(resource, taken.on)
