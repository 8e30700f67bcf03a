"""What can be put right in WP-DG, and what must hold afterwards."""

import hashlib
from collections.abc import Iterator
from datetime import date, timedelta
from typing import Any

from django.db.models.signals import post_delete
from django.dispatch import receiver
from django_fsm_log.models import StateLog

from enrollment.wp_dg.models import AnnualReport, EarlierSize, Enrollment, Facility, Interconnection
from enrollment.wp_dg.models.interconnections import meets_safety_standards
from enrollment.wp_dg.operations.register import next_revision, register_changed
from metering.models import Series, Upload
from metering.operations import keep_meter
from metering.uploads import operations as uploads
from programs.amendments import deleting, undoing
from programs.amendments.deleting import after_deleting, deletable, goes_along, use_of
from programs.amendments.ending import ending_of
from programs.amendments.facts import Facts, facts_of
from programs.amendments.operations import after_amendment, checked, fresh, tell
from programs.errors import Refused
from programs.rules.periods import day_label
from programs.workflow import deadlines, dry_run
from programs.workflow.cases import Taken
from programs.workflow.models import Document

E, R = Enrollment.State, AnnualReport.State
SHARED_WITH_ITS_FACILITY = ("name", "technology", "nameplate_w", "credential", "connected_on")

deletable(Facility)
goes_along(EarlierSize)


@use_of(Facility)
def _has_readings(facility: Facility) -> str | None:
    return f"the readings on {facility.meter}" if facility.meter and facility.meter.why_in_use else None


@receiver(post_delete, sender=Facility)
def _void_its_meter(instance: Facility, **_: Any) -> None:
    if instance.meter_id:
        keep_meter(Series._base_manager.get(pk=instance.meter_id), void=True)


@after_deleting(Facility)
def _note_the_deletion(facility: Facility, taken: Taken) -> None:
    register_changed(facility.enrollment.locked(), f"Deleted {facility}", by=taken.by, on=taken.on, note=taken.note)


@facts_of(Enrollment)
def _register(enrollment: Enrollment) -> Iterator[Facts]:
    labels = {"account": "Billed on account", "starts_on": "First day", "ends_on": "Last day"}
    yield Facts(
        enrollment, labels, optional=["ends_on"], then=_follow_the_days, coming=["starts_on"], last_days=["ends_on"]
    )
    for earlier in enrollment.earlier_accounts.all():
        yield Facts(earlier, {"account": "Account", "last_day": "Through"}, f"Earlier: {earlier}", coming=["last_day"])


def _follow_the_days(enrollment: Enrollment, before: Enrollment, taken: Taken) -> None:
    if not enrollment.program.runs_on(enrollment.starts_on):
        raise Refused(f"The program does not run on {day_label(enrollment.starts_on)}.")
    enrollment.put_in_state(E.ENDED if enrollment.ends_on else E.ACTIVE)


@ending_of(Enrollment, E.ACTIVE)
def _end(enrollment: Enrollment, last_day: date, taken: Taken) -> None:
    enrollment.ends_on = last_day
    enrollment.save(update_fields=["ends_on"])
    enrollment.put_in_state(E.ENDED)


@after_amendment(Enrollment)
def _derive_the_register(enrollment: Enrollment, before: Enrollment, taken: Taken) -> None:
    if enrollment.is_void:
        return
    if (enrollment.ends_on or date.max) < enrollment.starts_on:
        raise Refused("The last day is before the first.")
    for earlier in enrollment.earlier_accounts.all():
        if earlier.last_day < enrollment.starts_on:
            raise Refused(f"It was on “{earlier}”, which is before its first day. Correct that day too.")
        if earlier.account and earlier.account.customer_id != enrollment.customer_id:
            raise Refused(f"It was on account {earlier.account.number}, which is another customer's. Correct that too.")
    first_account = next((placement.account for placement in enrollment.placements()), enrollment.account)
    for meter in enrollment.own_meters():
        keep_meter(meter, account=first_account)
    _follow_the_facilities(enrollment, taken)


def _follow_the_facilities(enrollment: Enrollment, taken: Taken) -> None:
    for facility in enrollment.facilities.filter(meter__void=True):  # An undo took back the meter, but not this.
        facility.meter = None
        facility.save(update_fields=["meter"])
    next_revision(enrollment, taken.on)
    for case in [enrollment, *enrollment.annualreports.filter(state__in=AnnualReport.UNFILED)]:
        deadlines.sync(case, taken.on)


@facts_of(AnnualReport)
def _report(report: AnnualReport) -> Iterator[Facts]:
    yield Facts(report, {"received_on": "Received on"})


@after_amendment(AnnualReport)
def _derive_the_report(report: AnnualReport, before: AnnualReport, taken: Taken) -> None:
    if report.is_void:
        return
    if before.state == R.ACCEPTED != report.state:
        if report.is_superseded:
            raise Refused("A later year's report has been accepted since. Undo that acceptance first.")
        _follow_the_facilities(report.enrollment, taken)
    if report.state in report.UNFILED and report.list_upload and report.list_upload.undone_at:
        report.list_upload, report.register_revision, report.packed_plan, report.summary = None, None, b"", {}
        report.save()


def withdraw_list(upload: Upload, taken: Taken) -> None:
    """If the report rests on this list, the steps taken on it are undone first."""
    while (report := fresh(upload.target)).list_upload == upload and (act := undoing.last_act(report)):
        undoing.reverse(act, taken)
    if report.list_upload == upload and report.state not in report.UNFILED:
        raise Refused(
            "The report was filed before its steps could be undone. Return it, or correct the facilities on "
            "their own pages."
        )
    with checked([report], taken):
        dry_run.say(f"The {report} no longer has this list")
        own = _digests(upload) - _digests(report.list_upload if report.list_upload != upload else None)
        Document.objects.of(report).filter(kind="list", sha256__in=own).update(void=True, withheld=True)
    tell(report, f"Facility list withdrawn: {upload}", taken)


def _digests(upload: Upload | None) -> set[str]:
    return {hashlib.sha256(content).hexdigest() for _, content in uploads.contents(upload)} if upload else set()


@facts_of(Interconnection)
def _request(request: Interconnection) -> Iterator[Facts]:
    labels = {
        "name": "Facility name",
        "end_use_customer": "End-use customer",
        "technology": "Technology",
        "nameplate_w": "Nameplate capacity (kW)",
        "credential": "Installed under",
        "received_on": "Received on",
        "signed_on": "Agreement signed on",
        "connected_on": "Connected on",
    }
    yield Facts(request, labels, then=_follow_the_request, coming=["connected_on"])


def _check_the_request(request: Interconnection, before: Interconnection, today: date) -> None:
    """As its steps did."""
    is_redesigned = (request.nameplate_w, request.credential) != (before.nameplate_w, before.credential)
    if is_redesigned and request.received_on and (why := meets_safety_standards(request, today)):
        raise Refused(why)
    if request.facility and not request.added_facility:
        return
    if request.signed_on and request.signed_on < (request.received_on or date.min):
        raise Refused("It cannot have been signed before the request came in.")
    earliest = max(request.signed_on or date.min, request.approved_on or date.min)
    has_moved = (request.signed_on, request.connected_on) != (before.signed_on, before.connected_on)
    if has_moved and request.connected_on and request.connected_on < earliest:
        raise Refused(f"Give a connection date from {day_label(earliest)}, when it was approved and agreed.")


def _follow_the_request(request: Interconnection, before: Interconnection, taken: Taken) -> None:
    _check_the_request(request, before, taken.on)
    if request.received_on and request.received_on != before.received_on:
        review_days = request.enrollment.terms(taken.received(request.received_on)).review_days
        request.review_due_on = request.received_on + timedelta(days=int(review_days))
        request.save(update_fields=["review_due_on"])
    if not (facility := request.facility):
        return
    for name in SHARED_WITH_ITS_FACILITY:
        if getattr(facility, name) == getattr(before, name) != getattr(request, name):
            dry_run.say(f"{facility} is corrected in the register too")
            setattr(facility, name, getattr(request, name))
            facility.save(update_fields=[name])


def _has_been_reported_since(request: Interconnection) -> bool:
    """An accepted list that lacked the facility would have retired it."""
    authorized = StateLog.objects.for_(request).filter(transition="authorize").order_by("pk").last()
    accepted = request.enrollment.annualreports.filter(state=R.ACCEPTED)
    since = {"transition": "accept", "pk__gt": authorized.pk if authorized else 0}
    return any(StateLog.objects.for_(report).filter(**since).exists() for report in accepted)


def _take_out_its_facility(request: Interconnection, facility: Facility, taken: Taken) -> None:
    if not request.added_facility or (_has_been_reported_since(request) and not facility.retired_on):
        dry_run.current().warnings.append(f"{facility} stays in the register, which has it apart from this request.")
        return
    dry_run.say(f"{facility} is taken out of the register")
    request.facility = None
    request.save(update_fields=["facility"])
    deleting.remove([facility], taken)


@after_amendment(Interconnection)
def _derive_the_request(request: Interconnection, before: Interconnection, taken: Taken) -> None:
    if request.enrollment.is_void:
        return
    if request.is_void and not before.is_void and request.facility:
        _take_out_its_facility(request, request.facility, taken)
    if before.facility_id or request.facility_id:
        _follow_the_facilities(request.enrollment, taken)
