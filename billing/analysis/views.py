"""The pages of what-ifs."""

from django.http import HttpResponse

from billing import forms
from billing.analysis import what_if
from enrollment.wp_dg.models import Enrollment
from programs.models import Customer, RateVersion
from programs.pages.exports import table_download
from programs.pages.shortcuts import Request, fetch, page, paged, require
from programs.roles import ALL_STAFF
from programs.rules.periods import Month
from programs.scope import visible


def proposals(request: Request) -> HttpResponse:
    require(request.user, ALL_STAFF)
    return page(
        request,
        "billing/proposals.html",
        "What if the rates changed?",
        versions=visible(RateVersion, request.user).select_related("schedule"),
    )


def proposal(request: Request, pk: int) -> HttpResponse:
    version, last = fetch(request, RateVersion, pk), Month.of(request.user.utility.today()) - 1
    form = forms.ProposalForm(version, data=request.GET or None, initial={"first": last - 11, "last": last})
    shown, outcomes = None, None
    if form.is_valid():
        bills = what_if.bills_on(version, form.cleaned_data["first"], form.cleaned_data["last"])
        if extension := request.GET.get("download"):
            rows = what_if.as_rows(what_if.under_rates(bills, form.proposed()))
            return table_download(rows, "What if", extension)  # type: ignore[return-value]
        shown = paged(request, Customer.objects.filter(pk__in=bills.values("customer")), 25)
        outcomes = list(what_if.under_rates(bills.filter(customer__in=list(shown)), form.proposed()))
    return page(
        request,
        "billing/what_if.html",
        "What if the rates changed?",
        about=version,
        intro="Issued bills of the accounts on this schedule are worked out again at these rates. A blank keeps the "
        "rate that was billed.",
        form=form,
        by="Customer",
        shown=shown,
        outcomes=outcomes,
        total=what_if.in_all("These customers", outcomes or []),
    )


def one_more_facility(request: Request, pk: int) -> HttpResponse:
    enrollment, form = fetch(request, Enrollment, pk), forms.FacilityForm(request.GET or None)
    outcomes = list(what_if.with_facility(enrollment, form.cleaned_data["nameplate_w"])) if form.is_valid() else None
    return page(
        request,
        "billing/what_if.html",
        "What would one more facility do?",
        about=enrollment,
        intro="This shows the make-whole charges that it would have added to the last 12 bills, by the rider's "
        "formulas. It leaves out the load that the facility would have saved.",
        form=form,
        by="Month",
        outcomes=outcomes,
        total=what_if.in_all("In all", outcomes or []),
    )
