"""Payments received: typing one in, importing a file, and matching those that wait."""

from operator import attrgetter

from django.db.models import OuterRef, Q, Subquery
from django.http import HttpResponse, HttpResponseBase
from django.urls import reverse

from billing.books import entries, forms, payments
from billing.models import Entry, Payment
from metering.upload_views import choose_for_utility
from programs import lists
from programs.display import BUTTON, PRIMARY, Fact, Link
from programs.doubts import Doubts
from programs.models import Account
from programs.pages import Request, bound, fetch, form_page, page, paged, require, row_asked, search_text
from programs.roles import ALL_STAFF, BILLING_STAFF
from programs.rules.periods import day_label
from programs.scope import visible
from programs.templatetags.figures import cents

State = Payment.State
COLUMNS: lists.Columns = {
    "Received": attrgetter("received_on"),
    "Amount": lambda payment: lists.in_dollars(payment.cents),
    "Status": attrgetter("state"),
    "Account": attrgetter("applied_to"),
    "Reference": attrgetter("reference"),
    "Payer": attrgetter("payer"),
    "Memo": attrgetter("memo"),
    "Remark": attrgetter("remark"),
}
SEARCHED = ("applied_to", "account_number", "bill_number", "reference", "payer", "memo")


def index(request: Request) -> HttpResponseBase:
    user, search = request.user, search_text(request)
    require(user, ALL_STAFF)
    latest = Entry.objects.filter(payment=OuterRef("pk"), payment__state=State.APPLIED).order_by("-pk")
    every = visible(Payment, user)
    rows = every.annotate(applied_to=Subquery(latest.values("account__number")[:1]))
    if search:
        rows = rows.filter(Q.create([(f"{name}__icontains", search) for name in SEARCHED], Q.OR))
    if request.GET.get("show") in State.values:
        rows = rows.filter(state=request.GET["show"])
    if extension := lists.export_asked(request):
        return lists.export(rows, COLUMNS, "Payments", extension)
    keeps, unmatched = entries.keeps_balances(user.utility), every.filter(state=State.UNMATCHED).count()
    buttons = [
        Link("Import a file of payments", reverse("import_payments", args=[user.utility_id]), PRIMARY),
        Link("Record a payment", reverse("add_payment"), BUTTON),
    ]
    return page(
        request,
        "billing/books/payments.html",
        "Payments received",
        keeps=keeps,
        buttons=buttons if keeps and user.role in BILLING_STAFF else [],
        views=[
            Link("All", "?"),
            Link(f"Unmatched ({unmatched:,})", "?show=unmatched"),
            Link("Set aside", "?show=set+aside"),
        ],
        rows=paged(request, rows),
        search=search,
    )


def import_payments(request: Request, pk: int) -> HttpResponse:
    return choose_for_utility(
        request,
        "payments",
        pk,
        title="Import payments",
        intro="A bank's or a cashier's table, with an amount and a bill or account number. The number can be in a "
        "memo. A payment that is on file already is passed over.",
    )


def _doubts(request: Request, typed: Payment) -> Doubts:
    utility = request.user.utility
    if earlier := payments.alike(utility, typed):
        yield f"The account already has a payment of {cents(earlier.cents)}, of {day_label(earlier.received_on)}."
    elif (account := payments.Matcher(utility, [typed]).match(typed).account) and not payments.is_on_file(
        utility, typed
    ):
        owed = entries.balance_cents(account)
        if typed.cents > max(owed, 0):
            yield f"{account} owes {cents(max(owed, 0))}. The rest of this payment would be a credit."


def add(request: Request) -> HttpResponse:
    user, today = request.user, request.user.utility.today()
    require(user, BILLING_STAFF)
    account = row_asked(request, Account, "account")
    form = forms.PaymentForm(initial={"received_on": today, "number": account and account.number}, **bound(request))

    def record() -> Entry | Payment:
        payment = payments.receive(user.utility, form.payment(), must_match=True, by=user, on=today)
        return payment.entries.first() or payment

    return form_page(
        request,
        form,
        lambda data: record(),
        doubts=lambda data: _doubts(request, form.payment()),
        title="Record a payment",
        about=account,
        submit="Record it",
        back=reverse("ledger", args=[account.pk]) if account else reverse("payments"),
        done="Recorded.",
        follow=True,
    )


def payment(request: Request, pk: int) -> HttpResponse:
    user = request.user
    require(user, BILLING_STAFF if request.method == "POST" else ALL_STAFF)
    found = fetch(request, Payment, pk)
    facts = [
        Fact("Amount", cents(found.cents), badge=found.badge),
        Fact("Received", found.received_on),
        Fact("Bill, as given", found.bill_number),
        Fact("Account, as given", found.account_number),
        Fact("Reference", found.reference),
        Fact("Payer", found.payer),
        Fact("Memo", found.memo),
        Fact("File", found.upload, found.upload.get_absolute_url() if found.upload else ""),
        Fact("Recorded by", found.created_by),
        Fact("Remark", found.remark),
    ]
    may_apply = user.role in BILLING_STAFF and found.state in (State.UNMATCHED, State.SET_ASIDE)
    return form_page(
        request,
        forms.ApplyForm(**bound(request)),
        lambda data: payments.apply(found, by=user, **data),
        title=str(found),
        template="billing/books/payment.html",
        submit="Apply it",
        back=reverse("payments", query={"show": State.UNMATCHED}),
        done="Applied.",
        payment=found,
        facts=facts,
        entries=found.entries.select_related("account__customer"),
        may_apply=may_apply,
        may_set_aside=may_apply and found.state == State.UNMATCHED,
        likely=payments.likely_accounts(found) if may_apply else [],
    )


def set_aside(request: Request, pk: int) -> HttpResponse:
    require(request.user, BILLING_STAFF)
    found = fetch(request, Payment, pk)
    return form_page(
        request,
        forms.SetAsideForm(**bound(request)),
        lambda data: payments.set_aside(found, by=request.user, **data),
        title="Set aside",
        about=found,
        intro=f"For money that is no customer's, such as the bank's interest. The {cents(found.cents)} stays out of "
        "the ledgers and the journal, and can still be applied later.",
        submit="Set it aside",
        back=reverse("payments", query={"show": State.UNMATCHED}),
        done="Set aside.",
    )
