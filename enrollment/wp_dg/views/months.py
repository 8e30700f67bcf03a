"""What billing staff enter for one customer's month."""

from django.forms.models import model_to_dict
from django.http import HttpResponse
from django.urls import reverse

from enrollment.wp_dg import display, forms, queries
from enrollment.wp_dg.models import Enrollment, Facility
from enrollment.wp_dg.operations import register
from programs.fields import WhyForm
from programs.pages.shortcuts import Request, bound, fetch, form_page, neighbors, page, require
from programs.roles import ALL_STAFF, BILLING_STAFF
from programs.rules.exact import count_of
from programs.rules.periods import Month

SAVED = "Saved. Compute the month's bill again to use it."


def _back(enrollment: Enrollment, month: Month) -> str:
    return reverse("wp_dg:month", args=[enrollment.pk, month])


def inputs(request: Request, pk: int, month: Month) -> HttpResponse:
    enrollment = fetch(request, Enrollment, pk)
    require(request.user, ALL_STAFF)
    bases = queries.month_bases(enrollment, month)
    return page(
        request,
        "wp_dg/month.html",
        f"WP-DG inputs for {month.label}",
        about=enrollment,
        enrollment=enrollment,
        month=month,
        neighbors=neighbors("wp_dg:month", pk, month=month),
        solar_factor=display.solar_factor(enrollment.solar_settings.filter(month=month).first()),
        bases=[(basis.facility, display.billed_on(basis)) for basis in bases],
        undecided=sum(basis.needs_decision for basis in bases),
        may_edit=request.user.role in BILLING_STAFF,
    )


def solar_factor(request: Request, pk: int, month: Month) -> HttpResponse:
    enrollment = fetch(request, Enrollment, pk)
    require(request.user, BILLING_STAFF)
    setting = enrollment.solar_settings.filter(month=month).first()
    return form_page(
        request,
        forms.SolarForm(initial=model_to_dict(setting) if setting else {}, **bound(request)),
        lambda data: register.set_solar_factor(enrollment, month, by=request.user, **data),
        title=f"Solar factor for {month.label}",
        about=enrollment.customer,
        intro=f"Leave both blank to use the hour of the peak in the meter data for {(month - 12).label}.",
        submit="Save",
        back=_back(enrollment, month),
        done=SAVED,
    )


def estimate(request: Request, pk: int, month: Month) -> HttpResponse:
    facility = fetch(request, Facility, pk)
    require(request.user, BILLING_STAFF)
    stored = facility.estimates.filter(month=month).first()
    initial = {**model_to_dict(stored), "basis": "formulas" if stored.kwh is None else "estimate"} if stored else {}
    return form_page(
        request,
        forms.EstimateForm(initial=initial, **bound(request)),
        lambda data: register.set_estimates(facility.enrollment, [facility], month, by=request.user, **data),
        title=f"Output in {month.label}",
        about=facility,
        submit="Save",
        back=_back(facility.enrollment, month),
        done=SAVED,
    )


def use_formulas(request: Request, pk: int, month: Month) -> HttpResponse:
    enrollment = fetch(request, Enrollment, pk)
    require(request.user, BILLING_STAFF)
    undecided = [basis.facility for basis in queries.month_bases(enrollment, month) if basis.needs_decision]
    return form_page(
        request,
        WhyForm(**bound(request)),
        lambda data: register.set_estimates(enrollment, undecided, month, basis="formulas", by=request.user, **data),
        title=f"Use the solar formulas in {month.label}",
        about=enrollment.customer,
        intro=f"For {count_of(len(undecided), 'facility that is', 'facilities that are')} not solar, with no data. "
        "The bill shows your reason.",
        submit="Use the formulas",
        back=_back(enrollment, month),
        done=SAVED,
    )
