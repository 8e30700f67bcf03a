"""Looking back at issued bills: corrections and questions."""

from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import redirect
from django.urls import reverse
from django.views.decorators.http import require_POST
from django_fsm_log.models import StateLog

from billing import display, forms
from billing.corrections import changes
from billing.corrections import operations as corrections
from billing.models import Bill, Correction
from programs.models import User
from programs.pages.display import Link
from programs.pages.shortcuts import Request, attempt, bound, fetch, form_page, require
from programs.roles import BILLING_STAFF, CUSTOMERS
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
