"""The two home pages. Each answers: what needs me, and by when?"""

from dataclasses import dataclass
from datetime import date

from django.contrib.auth.decorators import login_not_required
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import redirect
from django.urls import reverse

from billing import close
from billing import queries as billing_queries
from billing.compute import billable
from billing.models import Bill
from programs.models import User
from programs.pages import Request, page, require
from programs.roles import ALL_STAFF, Role
from programs.rules.exact import count_of
from programs.rules.periods import Month
from programs.scope import visible
from programs.workflow import notices
from programs.workflow.models import Deadline
from riderdesk import health as services
from riderdesk.first_run import checklist

MOST_SHOWN = 100


@dataclass(frozen=True)
class Item:
    title: str
    url: str
    role: str = Role.BILLING
    due_on: date | None = None
    customer = provider = None

    def get_role_display(self) -> str:
        return Role(self.role).label


def _billing_work(user: User, today: date) -> list[Item]:
    bills, last_month, items = visible(Bill, user), Month.of(today) - 1, []
    noun = user.utility.bill_word
    for counts in billing_queries.by_month(bills.filter(billing_queries.DRAFT)):
        month, url = counts["month"], reverse("billing_month", args=[counts["month"]])
        due_on = close.due_on(user.utility, month)
        if counts["ready"]:
            items.append(
                Item(f"Review and issue {count_of(counts['ready'], noun)} for {month.label}", url, due_on=due_on)
            )
        if counts["outdated"]:
            items.append(
                Item(
                    f"Compute {count_of(counts['outdated'], 'stale draft')} for {month.label} again", url, due_on=due_on
                )
            )
        if counts["blocked"]:
            items.append(
                Item(
                    f"Supply input for {count_of(counts['blocked'], f'blocked {noun}')} for {month.label}",
                    url,
                    due_on=due_on,
                )
            )
    if billable(user.utility, last_month).exclude(pk__in=bills.filter(month=last_month).values("account")).exists():
        url, due_on = reverse("billing_month", args=[last_month]), close.due_on(user.utility, last_month)
        items.append(Item(f"Compute the {noun}s for {last_month.label}", url, due_on=due_on))
    return items


def _mail_trouble(user: User) -> list[Item]:
    held_up = notices.backlog().filter(utility=user.utility_id).count()
    title = f"Check the mail server: {count_of(held_up, 'message')} cannot go out"
    return [Item(title, reverse("admin:workflow_notice_changelist"), Role.ADMINISTRATOR)] if held_up else []


def work_queue(request: Request) -> HttpResponse:
    user, today = request.user, request.user.utility.today()
    require(user, ALL_STAFF)
    has_own = user.role in (Role.PROGRAM, Role.BILLING)
    roles = [user.role] if has_own and "all" not in request.GET else list(ALL_STAFF)
    deadlines = visible(Deadline, user).select_related("customer", "provider")

    ours, theirs = deadlines.filter(role__in=roles), deadlines.filter(role__in=[Role.CUSTOMER, Role.PROVIDER])
    billing = _billing_work(user, today) if Role.BILLING in roles else []
    mail = _mail_trouble(user) if Role.ADMINISTRATOR in roles else []
    work: list[Deadline | Item] = [*mail, *billing, *ours[:MOST_SHOWN]]
    return page(
        request,
        "home/staff.html",
        "Work queue",
        today=today,
        work=sorted(work, key=lambda item: item.due_on or date.max),
        more_work=max(ours.count() - MOST_SHOWN, 0),
        waiting=theirs[:MOST_SHOWN],
        more_waiting=max(theirs.count() - MOST_SHOWN, 0),
        has_own=has_own,
        everyone=len(roles) > 1,
        checklist=[]
        if visible(Bill, user).filter(billing_queries.ISSUED).exists() or user.utility.sample
        else checklist(user.utility),
    )


def home(request: Request) -> HttpResponse:
    user = request.user
    if user.is_staff:
        return redirect("admin:index")
    return page(
        request,
        "home/portal.html",
        str(user.organization),
        today=user.utility.today(),
        work=visible(Deadline, user),
        cards=[
            card
            for program in user.utility.programs.all()
            for card in (program.spec.provider_cards if user.provider_id else program.spec.cards)(user)
        ],
        bills=visible(Bill, user).select_related("account").defer(*Bill.DETAIL)[:6],
    )


@login_not_required
def health(request: HttpRequest) -> JsonResponse:
    """200 once pages can be served. With `?strict`, only if jobs are being done too."""
    found = services.states()
    well = all(state == "ok" for state in found.values())
    ready = well if "strict" in request.GET else found["database"] == "ok"
    return JsonResponse(
        {"status": "ok" if well else "degraded" if found["database"] == "ok" else "down", **found},
        status=200 if ready else 503,
    )
