from fractions import Fraction
from typing import Any

from django.core.paginator import Paginator
from django.db.models import Count, Q
from django.http import FileResponse, Http404, HttpResponse
from django.urls import reverse
from django.views.decorators.http import require_POST

from billing import changes, close, doubts, forms, ledger, operations, pdf, queries, workbook
from billing.models import Bill, BillRun, Correction, EnteredQuantity
from billing.schedules import in_force
from programs import pages
from programs.exports import table_download
from programs.mending import remedies
from programs.models import Account, User
from programs.pages import Request, attempt, bound, fetch, form_page, page, progress_poll, require
from programs.roles import ALL_STAFF, BILLING_STAFF, WORKING_STAFF
from programs.rules.exact import count_of, dollars
from programs.rules.periods import Month
from programs.scope import visible
from programs.workflow.views import case_page


def months(request: Request) -> HttpResponse:
    user = request.user
    require(user, BILLING_STAFF if request.method == "POST" else ALL_STAFF)
    return form_page(
        request,
        forms.RunForm(initial={"month": Month.of(user.utility.today()) - 1}, **bound(request)),
        lambda data: operations.start_run(user.utility, data["month"], by=user),
        title=f"{user.utility.bill_word.title()} runs",
        template="billing/months.html",
        submit="Compute drafts",
        back=reverse("billing"),
        follow=True,
        months=queries.by_month(visible(Bill, user)),
        may_bill=user.role in BILLING_STAFF,
    )


def month(request: Request, month: Month) -> HttpResponse:
    user, search = request.user, pages.search_text(request)
    require(user, ALL_STAFF)
    runs = visible(BillRun, user).filter(month=month).select_related("started_by").order_by("-pk")
    progress = queries.progress(list(queries.unfinished_runs(user.utility, month) or runs[:1]))
    if polled := progress_poll(request, progress.done, progress.total, working=progress.working):
        return polled
    bills = visible(Bill, user).filter(month=month)
    narrowed = close.views_of(user.utility)
    listed = bills.filter(narrowed.get(request.GET.get("show", ""), Q()))
    if search:
        listed = listed.filter(Q(customer__name__icontains=search) | Q(account__number__icontains=search))
    shown = Paginator(close.in_order(listed, user.utility), 25).get_page(request.GET.get("page"))
    return page(
        request,
        "billing/month.html",
        f"{user.utility.bill_word.title()}s for {month.label}",
        month=month,
        run=runs.first(),
        progress=progress,
        counts=queries.by_month(bills).annotate(swings=Count("state", filter=narrowed["swings"])).first(),
        search=search,
        bills=shown,
        rows=close.rows(list(shown), user.utility),
        inputs=close.inputs(user.utility, month),
        to_settle=visible(Correction, user).filter(bill__month=month, state=Correction.State.OPEN).count(),
        checking=changes.are_pending(user.utility),
        due_on=close.due_on(user.utility, month),
        today=user.utility.today(),
        earlier=month - 1,
        later=month + 1,
        may_bill=user.role in BILLING_STAFF,
    )


def issue_all(request: Request, month: Month) -> HttpResponse:
    user = request.user
    require(user, BILLING_STAFF)
    ready = queries.ready_to_issue(user.utility, month)
    total = dollars(Fraction(sum(cents for _, cents in ready), 100))
    return form_page(
        request,
        forms.IssueAllForm(initial={"reviewed": queries.digest(ready)}, **bound(request)),
        lambda data: operations.issue_drafts(user.utility, month, by=user, **data),
        doubts=lambda data: doubts.about_swings(visible(Bill, user).filter(queries.READY, month=month), user.utility),
        title=f"Issue the {user.utility.bill_word}s for {month.label}",
        intro=f"{count_of(len(ready), 'draft')}, {total} in all. Customers are told at once, and an issued bill "
        "never changes. Blocked and stale drafts stay behind.",
        submit=f"Issue {count_of(len(ready), user.utility.bill_word)}",
        back=reverse("billing_month", args=[month]),
    )


def bills(request: Request) -> HttpResponse:
    rows = visible(Bill, request.user).exclude(queries.DRAFT).select_related("account").defer(*Bill.DETAIL)
    return page(
        request,
        "billing/bills.html",
        f"{request.user.utility.bill_word.title()}s",
        bills=Paginator(rows, 36).get_page(request.GET.get("page")),
    )


def _questions(bill: Bill, user: User) -> list[Any]:
    questions: list[Any] = list(bill.questions.all())
    for question in questions:
        question.remedies = remedies.links(question, user)
    return questions


def bill(request: Request, pk: int) -> HttpResponse:
    found = fetch(request, Bill, pk)
    runs = list(queries.unfinished_runs(found.utility, found.month)) if found.is_draft else []
    progress = queries.progress(runs)
    if polled := progress_poll(request, progress.done, progress.total, working=progress.working):
        return polled
    withheld = queries.is_withheld(found, request.user)
    return case_page(
        request,
        found,
        "billing/bill.html",
        status=found.status,
        tone=found.tone,
        seen={"reviewed_cents": found.total_cents or 0},
        lines=queries.shown_lines(found),
        withheld=withheld,
        charts=[] if found.blockers or withheld else [*queries.program_charts(found), *queries.load_charts(found)],
        progress=progress,
        may_bill=request.user.role in BILLING_STAFF and found.is_draft,
        may_answer=request.user.role in WORKING_STAFF,
        own_draft=found.is_draft and found.utility.second_person and found.computed_by_id == request.user.pk,
        revisions=visible(found.revisions(), request.user).defer(*Bill.DETAIL),
        corrections=visible(found.corrections.exclude(state=Correction.State.GONE), request.user),
        confirmed=found.preliminary
        and found.corrections.exists()
        and not found.corrections.exclude(state=Correction.State.GONE).exists(),
        questions=_questions(found, request.user),
    )


def bill_pdf(request: Request, pk: int) -> FileResponse:
    return bill_file(request, pk, "pdf")


def bill_file(request: Request, pk: int, extension: str) -> FileResponse:
    found = fetch(request, Bill, pk)
    writers = {"pdf": pdf.render, "xlsx": workbook.render, "json": lambda bill: bill.case_file}
    if extension != "pdf" and queries.is_withheld(found, request.user):
        raise Http404
    if found.blockers or extension not in writers or not (content := writers[extension](found)):
        raise Http404
    return pages.download(content, f"{found.number or 'Draft'} {found.month}.{extension}")


def export_lines(request: Request, month: Month, extension: str) -> FileResponse:
    require(request.user, ALL_STAFF)
    return table_download(ledger.lines(request.user.utility, month), f"Bill lines {month}", extension)


def export_payments(request: Request, month: Month, extension: str) -> FileResponse:
    require(request.user, ALL_STAFF)
    return table_download(ledger.payments(request.user.utility, month), f"Payments {month}", extension)


@require_POST
def recompute(request: Request, pk: int) -> HttpResponse:
    found = fetch(request, Bill, pk)
    return attempt(
        request,
        lambda: operations.start_run(found.utility, found.month, account=found.account, by=request.user),
        back=found.get_absolute_url(),
        follow=True,
    )


def quantities(request: Request, month: Month, pk: int) -> HttpResponse:
    account = fetch(request, Account, pk)
    require(request.user, BILLING_STAFF)
    schedule = in_force(account.utility, month).get(getattr(account.schedule_in(month), "pk", None))
    entered = {entry.name: entry for entry in EnteredQuantity.objects.filter(account=account, month=month)}
    form = forms.QuantitiesForm(schedule.enterable if schedule else [], entered, **bound(request))
    draft = account.bills.filter(Bill.LIVE, month=month).first()
    return form_page(
        request,
        form,
        lambda data: operations.enter_quantities(
            account, month, form.quantities(), reason=data["reason"], by=request.user
        ),
        doubts=lambda data: doubts.about_quantities(
            account, month, {name: value for name, (value, _) in form.quantities().items()}
        ),
        title=f"Billing quantities for {month.label}",
        about=account,
        intro="What you enter is billed in place of meter data. Leave a quantity blank to take it from the meter."
        if schedule
        else "The account has no rates for this month, so there is nothing to enter yet.",
        submit="Save",
        back=draft.get_absolute_url() if draft else reverse("billing_month", args=[month]),
        done="Saved.",
    )
