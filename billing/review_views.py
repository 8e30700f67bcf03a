"""Looking back at issued bills: corrections, questions and what-ifs."""

from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import redirect
from django.urls import reverse
from django.views.decorators.http import require_POST
from django_fsm_log.models import StateLog

from billing import changes, corrections, display, forms, what_if
from billing.models import Bill, Correction
from enrollment.wp_dg.models import Enrollment
from programs.display import Link
from programs.exports import table_download
from programs.models import Customer, RateVersion, User
from programs.pages import Request, attempt, bound, fetch, form_page, page, paged, require
from programs.roles import ALL_STAFF, BILLING_STAFF, CUSTOMERS
from programs.rules.periods import Month
from programs.scope import VOID, visible
from programs.workflow.views import case_page


def _bill_of_a_void_adjustment(user: User, pk: int) -> Bill | None:
    """Of a decision to leave a bill as it was, the customer never heard."""
    void = Correction.with_void.filter(pk=pk, state=VOID, bill__in=visible(Bill, user)).first()
    was_adjusted = void and StateLog.objects.for_(void).filter(state=Correction.State.ADJUSTED).exists()
    return void.bill if void and was_adjusted else None


def correction(request: Request, pk: int) -> HttpResponse:
    user = request.user
    if not user.is_staff and (bill := _bill_of_a_void_adjustment(user, pk)):  # The customer's mail still leads here.
        messages.success(request, "That correction to this bill was taken back.")
        return redirect(bill)
    case = fetch(request, Correction, pk)
    after_cents = case.total_cents or 0
    difference_cents = case.difference_cents or 0
    totals = (after_cents - difference_cents, after_cents, difference_cents)
    return case_page(
        request,
        case,
        "billing/correction.html",
        seen={"reviewed_cents": case.difference_cents or ""},
        is_gone=case.state == case.State.GONE,
        headline=display.correction_headline(case, user),
        settlement=display.settlement(case, user),
        before_word="Earned" if case.bill.is_statement else "Charged",
        rows=display.corrected_lines(case),
        totals=[case.bill.shown_sign * cents for cents in totals],
        causes=[Link(cause["text"], cause["url"]) for cause in case.causes if user.is_staff],
        may_bill=request.user.role in BILLING_STAFF and case.state == case.State.OPEN,
    )


@require_POST
def check_correction(request: Request, pk: int) -> HttpResponse:
    case = fetch(request, Correction, pk)
    return attempt(request, lambda: corrections.check_again(case.bill, by=request.user), back=case.get_absolute_url())


@require_POST
def check_month(request: Request, month: Month) -> HttpResponse:
    user, back = request.user, reverse("billing_month", args=[month])
    return attempt(request, lambda: changes.ask_for_check(user.utility, month, by=user), back=back)


def ask(request: Request, pk: int) -> HttpResponse:
    bill, user = fetch(request, Bill, pk), request.user
    require(user, CUSTOMERS)
    return form_page(
        request,
        forms.QuestionForm(bill, initial=request.GET.dict(), **bound(request)),
        lambda data: corrections.ask(bill, by=user, on=user.utility.today(), **data),
        title="Ask about a line",
        about=bill,
        submit="Send the question",
        back=bill.get_absolute_url(),
        follow=True,
        done="Your question is sent. We email you when it is answered.",
    )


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
