"""One search across customers, accounts, cases and bills."""

from typing import Any

from django.apps import apps
from django.db.models import Q, QuerySet
from django.http import HttpResponse
from django.urls import reverse

from billing.models import Bill
from programs.models import Account, Customer, User
from programs.pages import Request, page, require, search_text
from programs.roles import ALL_STAFF
from programs.scope import visible
from programs.workflow.cases import Case

MOST_OF_A_KIND = 10
NAMED_BY = ("customer", "account", "participation__account", "bill", "resource")  # What cases' names are made of.


def _cases(user: User, text: str, owners: list[int]) -> list[Case]:
    found: list[Case] = []
    for model in apps.get_models():
        if issubclass(model, Case) and model is not Bill:
            fields = {field.name for field in model._meta.fields}
            terms = [(f"{name}__icontains", text) for name in ("name", "site") if name in fields]
            matching = Q.create(
                [("pk__in", []), *terms, *[("customer__in", owners)] * ("customer" in fields)], connector=Q.OR
            )
            rows: QuerySet[Any] = visible(model, user).filter(matching)
            related = [path for path in NAMED_BY if path.partition("__")[0] in fields]
            found += rows.select_related(*related).order_by("-pk")[:MOST_OF_A_KIND]
    return found


def search(request: Request) -> HttpResponse:
    user, text = request.user, search_text(request)[:200]
    require(user, ALL_STAFF)
    if not text:
        return page(request, "home/search.html", "Search")
    customers = list(visible(Customer, user).filter(name__icontains=text)[: MOST_OF_A_KIND + 1])
    named = Q(number__icontains=text) | Q(name__icontains=text) | Q(customer__in=customers)
    accounts = list(visible(Account, user).filter(named).select_related("customer")[: MOST_OF_A_KIND + 1])
    owners = list({*(one.pk for one in customers), *(one.customer_id for one in accounts)})
    digits, bills = text.rpartition("-")[2], visible(Bill, user).select_related("customer").defer(*Bill.DETAIL)
    numbered = list(bills.filter(sequence=int(digits))) if digits.isdecimal() and len(digits) < 15 else []
    numbered = [bill for bill in numbered if text == digits or text.casefold().startswith(user.utility.code.casefold())]
    latest = Bill.objects.filter(account__in=accounts).order_by("-month", "account_id").values_list("pk", flat=True)
    return page(
        request,
        "home/search.html",
        "Search",
        search=text,
        more=max(len(customers), len(accounts)) > MOST_OF_A_KIND,
        rows={
            "Customers": [
                (one, reverse("admin:programs_customer_change", args=[one.pk])) for one in customers[:MOST_OF_A_KIND]
            ],
            "Accounts": [
                (one, reverse("admin:programs_account_change", args=[one.pk])) for one in accounts[:MOST_OF_A_KIND]
            ],
        },
        cases={
            "Cases": _cases(user, text, owners),
            "Bills": list(dict.fromkeys([*numbered, *bills.filter(pk__in=list(latest[:MOST_OF_A_KIND]))])),
        },
    )
