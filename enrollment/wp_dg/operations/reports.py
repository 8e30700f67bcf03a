"""Enrolling, and the annual report's way from an empty draft into the register."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from typing import Any

from django.core.files.base import ContentFile
from django.db import transaction

from enrollment.wp_dg import flags
from enrollment.wp_dg.matching import Plan, compare
from enrollment.wp_dg.models import AnnualReport, Enrollment
from enrollment.wp_dg.operations.register import (
    apply_plan,
    date_sizes,
    describe_change,
    follow_accounts,
    register_changed,
)
from metering.models import Upload
from metering.uploads import operations as uploads
from programs.errors import Refused
from programs.models import Account, Program, User
from programs.roles import FILERS, PROGRAM_STAFF
from programs.rules.exact import fixed
from programs.rules.periods import day_label
from programs.rules.wp_dg.register import Entry, split
from programs.workflow import deadlines, documents, undo_log
from programs.workflow.cases import Taken, lock
from programs.workflow.steps import authorize, open_case, record, take_step
from programs.workflow.transitions import effect_of

MOST_SHOWN = 50


@transaction.atomic
def enroll(account: Account, starts_on: date, *, by: User, on: date) -> Enrollment:
    authorize(account, by, PROGRAM_STAFF)
    if not (program := account.utility.programs.filter(key="wp_dg").first()):
        raise Refused("The utility does not run WP-DG. An administrator can turn it on under Programs.")
    lock(program)
    earlier = Enrollment.objects.filter(customer=account.customer).first()
    if earlier and not (earlier.ends_on or earlier.has_lost_its_account):
        raise Refused(f"{account.customer} already has a register. The thresholds are per customer.")
    if not program.runs_on(starts_on):
        raise Refused(f"The program does not run on {day_label(starts_on)}.")
    if earlier:
        return take_step(earlier, "move", by=by, on=on, account=account, first_day=starts_on)
    enrollment = Enrollment(
        utility=account.utility, customer=account.customer, program=program, account=account, starts_on=starts_on
    )
    open_case(enrollment, by=by, on=on, what=f"Enrolled from {day_label(starts_on)}")
    if starts_on.year <= on.year:
        open_report(enrollment, on.year, by=by, on=on)
    return enrollment


@transaction.atomic
def open_report(enrollment: Enrollment, year: int, *, by: User | None, on: date) -> AnnualReport:
    """The year's report, started if it has not been."""
    if by:
        authorize(enrollment, by, FILERS)
    enrollment = enrollment.locked()
    if not enrollment.starts_on.year <= year <= on.year:
        raise Refused(f"Choose a year from {enrollment.starts_on.year} to {on.year}.")
    report = AnnualReport(utility=enrollment.utility, customer=enrollment.customer, enrollment=enrollment, year=year)
    return enrollment.annualreports.filter(year=year).first() or open_case(report, by=by, on=on, what="Opened")


def daily(program: Program, today: date) -> None:
    """Opens the year's reports, and brings flags up to date."""
    for enrollment in Enrollment.objects.filter(program=program):
        if program.runs_on(today) and enrollment.starts_on <= today <= (enrollment.ends_on or today):
            open_report(enrollment, today.year, by=None, on=today)
        follow_accounts(enrollment, today)


def plan_for(report: AnnualReport, register: Sequence[Entry], listed: Sequence[Entry]) -> Plan:
    if report.is_superseded:
        return Plan(unchanged=len(register))
    return compare(register, listed, through=report.due_on, today=report.utility.today())


def summarize(report: AnnualReport, register: Sequence[Entry], plan: Plan) -> dict[str, Any]:
    """What the preview shows, and the report keeps."""
    today = report.utility.today()
    # A removal whose date is still to be given counts as made.
    dated = [entry._replace(retired_on=entry.retired_on or today) for entry in plan.removed]
    terms, after = report.enrollment.terms(today), replace(plan, removed=dated).applied_to(register)
    as_of = max(today, report.due_on)
    before = {entry.key: entry for entry in register}

    def totals(entries: Sequence[Entry], day: date) -> dict[str, Any]:
        parts = split((entry for entry in entries if entry.counts_on(day)), terms)
        kw = {name: fixed(getattr(parts, name), 3) for name in ("nameplate_kw", "qualified_kw", "unqualified_kw")}
        return {"facilities": parts.facilities, **kw}

    def group(title: str, entries: Sequence[Entry], new: bool = False) -> dict[str, Any]:
        rows = [
            {
                "label": flags.label(entry._replace(key=-entry.key) if new else entry),
                "technology": entry.technology,
                "detail": _dates(entry) if new else describe_change(before[entry.key], entry) or "no longer listed",
            }
            for entry in entries[:MOST_SHOWN]
        ]
        return {"title": title, "count": len(entries), "rows": rows, "more": max(len(entries) - MOST_SHOWN, 0)}

    return {
        "totals": [
            ("Before", totals(register, today)),
            (f"After, on {day_label(as_of)}", resulting := totals(after, as_of)),
        ],
        "figures": resulting,
        "unchanged": plan.unchanged,
        "groups": [
            group("Added", plan.added, new=True),
            group("Changed", plan.changed),
            group("Removed", plan.removed),
        ],
        "flags": [flag.as_json() for flag in flags.facility_flags(report.enrollment, after, today)],
    }


def _dates(entry: Entry) -> str:
    days = {"connected": entry.connected_on, "retired": entry.retired_on}
    return ", ".join(f"{what} {day_label(day)}" for what, day in days.items() if day)


@undo_log.undoable(in_order=True)
def set_list(
    report: AnnualReport, packed_plan: bytes, summary: dict[str, Any], *, upload: Upload | None, by: User | None
) -> None:
    """Puts a confirmed list on the report. The caller holds its lock. The register waits for acceptance."""
    if not report.may_change_list(by):
        raise Refused(f"The list cannot be changed now. The status is: {report.state_label(by)}.")
    if report.state == report.State.SUBMITTED and _files_of(upload) != _files_of(report.list_upload):
        raise Refused("A submitted report keeps its list. To use another, return the report first.")
    if upload and _files_of(upload) != _files_of(report.list_upload):
        for name, content in uploads.contents(upload):
            documents.keep(report, "list", ContentFile(content, name), by=by)
    report.list_upload, report.register_revision = upload, report.enrollment.revision
    report.packed_plan, report.summary = packed_plan, summary
    report.save()
    record(
        report,
        f"Facility list confirmed: {upload}" if upload else "Reported no generation",
        by=by,
        note=_counts(summary),
    )


def _files_of(upload: Upload | None) -> list[bytes]:
    return [content for _, content in uploads.contents(upload)] if upload else []


def _counts(summary: dict[str, Any]) -> str:
    return ", ".join(f"{group['count']:,} {group['title'].lower()}" for group in summary["groups"])


@transaction.atomic
def report_none(report: AnnualReport, *, retired_on: date | None = None, by: User) -> None:
    authorize(report, by, FILERS)
    report = report.locked()
    register = report.enrollment.entries()
    plan = plan_for(report, register, [])
    if plan.removed:
        latest = max(entry.connected_on for entry in plan.removed if entry.connected_on)
        if retired_on is None or retired_on < latest:
            raise Refused(f"The register has facilities. Give their retirement date, from {day_label(latest)} on.")
        plan.removed = [entry._replace(retired_on=retired_on) for entry in plan.removed]
    set_list(report, plan.pack(), summarize(report, register, plan), upload=None, by=by)


def check_again(report: AnnualReport, *, by: User) -> Upload:
    """A new preview of the report's list, with the same answers, against the register as it now stands."""
    if not report.list_upload:
        raise Refused("The report has no uploaded list.")
    files = [ContentFile(content, name) for name, content in uploads.contents(report.list_upload)]
    return uploads.start("dg-report", report, files, options=report.list_upload.options, by=by)


@effect_of(AnnualReport.accept)
def _update_register(report: AnnualReport, taken: Taken) -> None:
    plan = Plan.unpack(report.packed_plan)
    sizes = {entry.key: entry.nameplate_w for entry in [*plan.changed, *plan.removed]}
    sizes_now = {entry.key: entry.nameplate_w for entry in report.enrollment.entries()} if sizes else {}
    resized = {key: watts for key, watts in sizes.items() if watts != sizes_now[key]}
    dated = date_sizes(report.enrollment, resized, taken.arguments.get("sizes_from"))
    apply_plan(report.enrollment, plan)
    note = _counts(report.summary) + (f". Changed sizes count from {day_label(dated)}" if dated else "")
    register_changed(report.enrollment, f"Updated from the {report}", by=taken.by, on=taken.on, note=note)


@effect_of(Enrollment.move)
def _follow_the_move(enrollment: Enrollment, taken: Taken) -> None:
    what = f"Billed on account {enrollment.account.number} from {day_label(taken.arguments['first_day'])}"
    record(enrollment, what, by=taken.by)
    follow_accounts(enrollment, taken.on)


@effect_of(Enrollment.end, Enrollment.resume, Enrollment.move)
def _review_open_reports(enrollment: Enrollment, taken: Taken) -> None:
    for report in enrollment.annualreports.filter(state__in=AnnualReport.UNFILED):
        deadlines.refresh(report, taken.on)
