"""The console's sidebar, the portal's menu, and what every page knows about the site."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from django.conf import settings
from django.http import HttpRequest
from django.urls import reverse

from metering.models import Series
from programs.models import User
from programs.pages import Request
from programs.registry import MenuItem
from programs.scope import visible

PORTAL = [
    MenuItem("Home", "", "home"),
    MenuItem("Bills", "", "bills"),
    MenuItem("Meter data", "", "data_grid"),
    MenuItem("Messages", "", "messages"),
]
WORK = [MenuItem("Work queue", "checklist", "admin:index"), MenuItem("Search", "search", "search")]
BILLING = [
    MenuItem("Bill runs", "calculate", "billing"),
    MenuItem("Bills", "receipt_long", "admin:billing_bill_changelist"),
    MenuItem("Corrections", "difference", "admin:billing_correction_changelist"),
    MenuItem("What if", "science", "proposals"),
    MenuItem("Meter data and prices", "monitoring", "data_grid"),
    MenuItem("Uploads", "upload_file", "stored_uploads"),
    MenuItem("Monthly values", "calendar_month", "admin:programs_monthlyvalue_changelist"),
    MenuItem("One-off charges", "request_quote", "admin:programs_oneoffcharge_changelist"),
]
SETUP = [
    MenuItem("Customers", "apartment", "admin:programs_customer_changelist"),
    MenuItem("Accounts", "tag", "admin:programs_account_changelist"),
    MenuItem("Users", "group", "admin:programs_user_changelist"),
    MenuItem("Rate schedules", "price_change", "admin:programs_rateschedule_changelist"),
    MenuItem("Price sources", "show_chart", "admin:metering_pricechoice_changelist"),
    MenuItem("Parameters", "tune", "admin:programs_parameter_changelist"),
    MenuItem("Ledger codes", "account_balance", "admin:billing_ledgercode_changelist"),
    MenuItem("Programs", "widgets", "admin:programs_program_changelist"),
    MenuItem("Utility", "bolt", "admin:programs_utility_changelist"),
    MenuItem("Mail", "mail", "admin:workflow_notice_changelist"),
    MenuItem("History", "history", "history"),
    MenuItem("Mistakes put right", "undo", "mends"),
    MenuItem("API tokens", "key", "tokens"),
    MenuItem("Two-factor sign-in", "lock", "mfa_index"),
    MenuItem("Getting started", "flag", "setup"),
]


FOR_RATE_SCHEDULES = ("Rate schedules", "Monthly values", "What if")
FOR_STATEMENTS = {"Bill runs": "Make statements", "Bills": "Statements", "Meter data and prices": "Meter data"}


def sidebar(request: Request) -> list[dict[str, Any]]:
    if not getattr(request.user, "is_staff", False):
        return []
    groups: list[tuple[str, Sequence[MenuItem]]] = [("", WORK)]
    utility = request.user.utility
    programs = list(utility.programs.order_by("pk"))
    groups += [(program.spec.short_name, program.spec.menu) for program in programs]
    hidden = set(FOR_RATE_SCHEDULES if utility.only_statements else ())
    hidden |= set() if any(program.spec.prices for program in programs) else {"Price sources"}
    renamed = FOR_STATEMENTS if utility.only_statements else {}
    for title, items in (("Billing", BILLING), ("Setup", SETUP)):
        groups.append(
            (title, [replace(one, title=renamed.get(one.title, one.title)) for one in items if one.title not in hidden])
        )
    return [{"title": title, "items": [_item(request, item) for item in items]} for title, items in groups]


def _item(request: Request, item: MenuItem) -> dict[str, Any]:
    link = reverse(item.url_name)
    active = request.path == link if item in (WORK[0], PORTAL[0]) else request.path.startswith(link)
    return {"title": item.title, "icon": item.icon, "link": link, "active": active}


def utility_name(request: HttpRequest) -> str:
    if not request.user.is_authenticated:
        return ""
    return request.user.utility.code + (" · sample data" if request.user.utility.sample else "")


def _portal(user: User) -> list[MenuItem]:
    home, bills, data, messages = PORTAL
    if user.provider_id:
        return [home, messages]
    if user.utility.only_statements:
        bills = replace(bills, title="Statements")
    return [home, bills, *[data] * visible(Series, user).exists(), messages]


def site(request: Request) -> dict[str, Any]:
    return {"demo": settings.DEMO, "portal_menu": lambda: [_item(request, item) for item in _portal(request.user)]}
