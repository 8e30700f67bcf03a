"""The pages of an account that is in the program: its months, its schedules and the trading desk."""

from datetime import date, timedelta

from django.core.exceptions import ValidationError
from django.forms.models import model_to_dict
from django.http import FileResponse, Http404, HttpResponse
from django.urls import reverse
from django.views.decorators.http import require_POST

from enrollment.buy_through import display
from enrollment.buy_through.deliveries import delivery_forms as forms
from enrollment.buy_through.deliveries import delivery_queries as queries
from enrollment.buy_through.models import Delivery, Interruption, Participation, PrescheduleDay, Sheet
from enrollment.buy_through.models.delivery import SCHEDULERS
from enrollment.buy_through.operations import deliveries, settlement
from metering.forms import FilesForm
from metering.uploads.views import choose_files
from programs.fields import DayInput
from programs.pages.display import Link
from programs.pages.exports import table_download
from programs.pages.shortcuts import Request, attempt, bound, fetch, fetch_program, form_page, neighbors, page, require
from programs.roles import ALL_STAFF, BILLING_STAFF, WORKING_STAFF
from programs.rules.periods import Month, day_label, moment_label
from programs.workflow.views import case_page

UPLOADS = {
    "gsp-schedule": (
        "Upload the monthly schedule",
        "Whole MW for every hour of the month, even at 0 MW. The month's page has a template.",
    ),
    "gsp-change": (
        "Upload daily changes",
        "Whole MW for every hour of each day that changes, laid out as in the template.",
    ),
    "gsp-tags": (
        "Upload the tagged deliveries",
        "MW for every hour that was served. The provider is then asked to validate them.",
    ),
}


def _day(request: Request, default: date) -> date:
    try:
        return DayInput().clean(request.GET.get("day"))
    except ValidationError:
        return default


def month(request: Request, pk: int, month: Month) -> HttpResponse:
    case, user = fetch(request, Participation, pk), request.user
    here = reverse("buy_through:month", args=[pk, month])
    if request.method == "POST":
        return attempt(request, lambda: deliveries.open_month(case, month, by=user, on=user.utility.today()), back=here)
    days, found = case.days_in(month), list(case.deliveries.filter(month=month))
    unopened = {c.gsp_id for c in case.contracts.all() if c.obligation.within(days.start, days.end).days} - {
        d.gsp_id for d in found
    }
    resupplied = (gap.within(days.start, days.end) for gap in case.resupply())
    return page(
        request,
        "buy_through/month.html",
        month.label,
        about=case,
        neighbors=neighbors("buy_through:month", pk, month=month),
        why_nobody="The month is not open for scheduling."
        if days.days
        else "The account is not in the program in this month.",
        deliveries=found,
        resupply=[display.days_in_words(gap) for gap in resupplied if gap.days],
        may_open=unopened and user.role in WORKING_STAFF,
        **display.imbalance(case, month),
    )


def delivery(request: Request, pk: int) -> HttpResponse:
    case = fetch(request, Delivery, pk)
    user = request.user
    words = display.DeliveryPage(case, user)
    month_url = "" if user.provider_id else reverse("buy_through:month", args=[case.participation_id, case.month])
    return case_page(
        request,
        case,
        "buy_through/delivery.html",
        about=[case.customer, Link(str(case.gsp), month_url)],
        seen={"tags": case.tags.pk} if case.tags else None,
        standing=words.standing(),
        facts=words.facts(),
        buttons=words.buttons(),
        days=words.days(),
        download_name="The schedule now" if words.is_scheduled else "Template",
        may_schedule=words.may_schedule,
        may_interrupt=user.role in WORKING_STAFF,
        **display.imbalance(case.participation, case.month, only=case),
    )


def upload(request: Request, pk: int, kind: str) -> HttpResponse:
    (title, intro), dated = UPLOADS[kind], request.user.is_staff and kind != "gsp-tags"
    form = forms.ReceivedFilesForm if dated else FilesForm
    return choose_files(request, kind, fetch(request, Delivery, pk), title=title, intro=intro, form=form)


def template(request: Request, pk: int, extension: str) -> FileResponse:
    case = fetch(request, Delivery, pk)
    name = f"Schedule {case.participation.account.number} {case.month}"
    return table_download(queries.hours_table(case, case.scheduled_wh()), name, extension)


def sheet(request: Request, pk: int, extension: str) -> FileResponse:
    found = fetch(request, Sheet, pk)
    rows = queries.hours_table(
        found.delivery, found.wh, "Tagged (MW)" if found.kind == Sheet.Kind.TAGS else "Schedule (MW)"
    )
    return table_download(
        (row for row in rows if row[2] is not None), f"{found} {found.delivery.month} {found.pk}", extension
    )


def change_day(request: Request, pk: int) -> HttpResponse:
    case, user = fetch(request, Delivery, pk), request.user
    require(user, SCHEDULERS)
    if (day := _day(request, case.month.first_day)) not in case.days:
        raise Http404
    hours = zip(case.clock.day.tolist(), case.clock.ending.tolist(), case.scheduled_wh(), strict=True)
    form = forms.DayForm([(ending, wh) for on, ending, wh in hours if on == day.day], user, **bound(request))
    due = case.due_at(day, int(case.terms.schedule_hours))
    return form_page(
        request,
        form,
        lambda data: deliveries.change_day(
            case, day, [data[name] for name in form.names], by=user, received_at=data.get("received_at")
        ),
        title=f"Change the schedule for {day_label(day)}",
        about=case,
        intro=f"In whole MW. It is due by {moment_label(int(due.timestamp()), user.utility.zone)}.",
        submit="Submit the change",
        back=case.get_absolute_url(),
        done="The change is received.",
    )


def path(request: Request, pk: int) -> HttpResponse:
    case, user = fetch(request, Delivery, pk), request.user
    require(user, SCHEDULERS)
    return form_page(
        request,
        forms.PathForm(user, initial={"first_day": _day(request, case.month.first_day)}, **bound(request)),
        lambda data: deliveries.file_path(case, by=user, **data),
        title="Path information",
        about=case,
        intro=f"It is due by {case.terms.path_hours}:00 on the preschedule day. A revision needs "
        f"{case.terms.revision_minutes} minutes before its hour begins.",
        submit="Submit the path",
        back=case.get_absolute_url(),
        done="The path is received.",
    )


def interrupt(request: Request, pk: int) -> HttpResponse:
    case = fetch(request, Delivery, pk)
    require(request.user, WORKING_STAFF)
    return form_page(
        request,
        forms.InterruptionForm(**bound(request)),
        lambda data: deliveries.interrupt(case, by=request.user, **data),
        title="Record a cut or an outage",
        about=case,
        submit="Record it",
        back=case.get_absolute_url(),
        done="Recorded.",
    )


@require_POST
def withdraw(request: Request, pk: int) -> HttpResponse:
    found = fetch(request, Interruption, pk)
    return attempt(
        request,
        lambda: deliveries.withdraw(found, by=request.user),
        back=found.delivery.get_absolute_url(),
        done="Withdrawn.",
    )


def desk(request: Request) -> HttpResponse:
    fetch_program(request, "buy_through")
    require(user := request.user, ALL_STAFF)
    day = _day(request, user.utility.today() + timedelta(days=1))
    rows, trade_day = queries.desk(user, day), PrescheduleDay.before(user.utility, day)
    return page(
        request, "buy_through/desk.html", f"Schedules for {day_label(day)}", day=day, rows=rows, trade_day=trade_day
    )


def desk_export(request: Request, extension: str) -> FileResponse:
    require(user := request.user, ALL_STAFF)
    day = _day(request, user.utility.today() + timedelta(days=1))
    return table_download(queries.desk_table(user, day), f"Schedules {day}", extension)


def requirements(request: Request, pk: int, extension: str) -> FileResponse:
    case = fetch(request, Participation, pk)
    return table_download(
        queries.requirements(case, case.utility.today()), f"Total Load Requirements {case.account.number}", extension
    )


def fppam(request: Request, pk: int) -> HttpResponse:
    case, user = fetch(request, Participation, pk), request.user
    require(user, BILLING_STAFF)
    form = forms.FppamForm(initial=model_to_dict(case.fppam) if hasattr(case, "fppam") else {}, **bound(request))
    if not case.fsa_ends_on or (case.fsa and not case.fsa.applies):
        del form.fields["final_balance_cents"]
    return form_page(
        request,
        form,
        lambda data: settlement.set_fppam(case, data, by=user, on=user.utility.today()),
        title="FPPAM Settlement Adjustment (FSA)",
        about=case,
        intro="The customer's share of the Fuel and Purchased Power Adjustment Mechanism's balance is F × C / T, "
        "where F is the part of the balance beyond the program's limit. Within the limit, C and T are not "
        "needed. What fell due in months that were billed elsewhere is taken as settled.",
        submit="Save",
        back=case.get_absolute_url(),
        done="Saved.",
    )
