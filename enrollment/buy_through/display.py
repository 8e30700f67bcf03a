"""What the program's pages say."""

from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any

from django.urls import reverse

from enrollment.buy_through import queries
from enrollment.buy_through.capacity import Capacity
from enrollment.buy_through.deliveries import delivery_queries
from enrollment.buy_through.models import Delivery, Participation, Sheet
from enrollment.buy_through.models.delivery import SCHEDULERS
from programs.models import Account, User
from programs.pages.display import BAD, BUTTON, PRIMARY, WARN, Badge, Fact, Link, Remark, from_through, moment
from programs.roles import BILLING_STAFF, PROGRAM_STAFF
from programs.rules.buy_through.allocation import kw
from programs.rules.exact import count_of, number, percent
from programs.rules.periods import Month, Period, day_label
from programs.templatetags.figures import cents
from programs.workflow.documents import attachable

MOST_WAITING = 100


def _free(capacity: Capacity) -> Fact:
    return Fact("Still to be allocated" if capacity.before_allocation else "Free capacity", kw(capacity.free_kw))


def capacity_figures(capacity: Capacity) -> list[Fact]:
    return [
        _free(capacity),
        Fact("Program cap", kw(capacity.terms.program_cap_kw)),
        Fact("Most for one customer", kw(capacity.terms.customer_cap_kw)),
    ]


def window_link(capacity: Capacity, user: User) -> Link | None:
    if user.is_staff and capacity.window:
        return Link("The initial window", capacity.window.get_absolute_url(), BUTTON)
    if user.role in PROGRAM_STAFF and not capacity.holders:
        return Link("Set an initial window", reverse("buy_through:window_dates"), BUTTON)
    return None


def window_remarks(capacity: Capacity) -> list[Remark]:
    window = capacity.window
    if not (window and capacity.before_allocation):
        return []
    text = (
        f"Applications received from {from_through(window.opens_on, window.closes_on)} share the capacity pro rata, "
        f"with notices by {day_label(window.notices_due_on)}. Later requests wait in order of receipt."
    )
    return [Remark(text)]


def _group_of(row: dict[str, Any]) -> str:
    group = "Large group" if row["large"] else "Small group"
    return f"{group}; {number(row['concurrent_kw'])} concurrent" if row["concurrent_kw"] else group


def allocation(rows: list[dict[str, Any]]) -> list[tuple[dict[str, Any], Account, str]]:
    """Each row with its account and its group."""
    cases = Participation.with_void.select_related("account").in_bulk([row["pk"] for row in rows])
    return [(row, cases[row["pk"]].account, _group_of(row)) for row in rows]


@dataclass(frozen=True)
class Waiting:
    case: Participation
    status: str
    baseline: str
    offer: str


def wait_list(capacity: Capacity) -> list[Waiting]:
    offers = {case: load_kw for case, load_kw, _ in capacity.offers()}
    return [
        Waiting(
            case,
            case.state_label() if capacity.room_kw(case.customer_id) else f"{case.state_label()}, at its cap",
            kw(case.baseline_kw) if case.baseline_kw else "",
            kw(offers[case]) if case in offers else "Nothing yet",
        )
        for case in capacity.queue[:MOST_WAITING]
    ]


def way_in(account: Account, case: Participation | None, user: User) -> Link:
    if case:
        return Link(case.state_label(user), case.get_absolute_url())
    return Link("Check eligibility and apply", reverse("buy_through:account", args=[account.pk]))


def queue_figures(case: Participation, capacity: Capacity) -> list[Fact]:
    position = capacity.position(case)
    return [Fact("Place on the wait list", number(position)), _free(capacity)] if position else []


def waiting_remarks(case: Participation, capacity: Capacity) -> list[Remark]:
    if case.state not in case.WAITING:
        return []
    remarks = window_remarks(capacity)
    if capacity.position(case) and not capacity.room_kw(case.customer_id):
        remarks.append(
            Remark("The customer is at its cap, so this request is passed over for now. It keeps its place.")
        )
    return remarks


def participation_facts(case: Participation) -> list[Fact]:
    facts = [Fact("Received", case.received_at)]
    if case.baseline_kw and not case.loads.exists():
        baseline = f"{kw(case.baseline_kw)}, of which {kw(case.concurrent_kw)} is in concurrent programs"
        facts.append(Fact("Baseline Peak Demand", baseline))
    if case.state == case.State.INVITED and case.sign_by:
        facts.append(Fact("Delivery point options", "; ".join(case.delivery_points)))
        facts.append(Fact("Execute the contracts by", case.sign_by))
    if case.starts_on and case.starts_on < (case.ends_on or date.max):
        facts.append(Fact("In the program from", case.starts_on))
    if case.notice_on:
        giver = "utility" if case.canceled_by_utility else "customer"
        facts.append(Fact("Notice of cancellation", f"{day_label(case.notice_on)}, by the {giver}"))
        facts.append(Fact("Effective on", case.canceled_from))
        if case.ends_on != case.canceled_from:
            facts.append(Fact("Resupply and program charges go on until", case.ends_on))
    facts.append(Fact("Earlier end asked for", case.waiver_asked_for))
    return facts


def participation_buttons(case: Participation, user: User) -> list[Link]:
    buttons = []
    if case.state == case.State.INVITED and attachable(case, user):
        url = reverse("attach", args=[case, case.pk], query={"kind": "contracts"})
        buttons.append(Link("Attach the signed contracts", url, BUTTON))
    if user.role in PROGRAM_STAFF and case.state in case.LIVE:
        url = reverse("buy_through:standing", args=[case.account_id])
        buttons.append(Link("Enter standing, metering and figures", url))
    return buttons


def months(case: Participation, on: date) -> list[tuple[Month, Badge | None]]:
    def badge(counted: Any) -> Badge:
        hours = f"{count_of(counted.tier_two_hours, 'hour')} in Tier 2"
        return Badge(f"Excessive Imbalance: {hours}", BAD) if counted.excessive else Badge(hours)

    return [(month, badge(counted) if counted else None) for month, counted in queries.months(case, on)]


def fsa_in_words(case: Participation) -> str:
    if not (fsa := queries.fsa(case)):
        return "The utility has not entered it yet."
    if not fsa["cents"]:
        return "There is none: the fuel balance at enrollment was within the limit."
    kind = "credit" if fsa["cents"] < 0 else "charge"
    what = f"A {kind} of {cents(abs(fsa['cents']))} for the customer's share of the fuel balance"
    if fsa["installments"] == 1:
        return f"{what}, on the first bill."
    return f"{what}, in {fsa['installments']} installments of {cents(abs(fsa['each']))}. The last takes the odd cents."


def days_in_words(days: Period) -> str:
    return from_through(days.start, None if days.end == date.max else days.end - timedelta(days=1))


def imbalance(case: Participation, month: Month, only: Delivery | None = None) -> dict[str, Any]:
    """The `imbalance` and the `chart` that the imbalance card shows."""
    picture = delivery_queries.imbalance_picture(case, month, only)
    if not (summary := picture.get("imbalance")):
        return {}
    over_limit = f"more than {number(summary['limit'])}% of the month's hours"
    if summary["excessive"]:
        summary["remarks"] = [Remark(f"Excessive Imbalance: {over_limit} are in Tier 2.", BAD)]
    elif summary["heading_over"]:
        text = f"At this pace, {over_limit} will be in Tier 2, which is an Excessive Imbalance."
        summary["remarks"] = [Remark(text, WARN)]
    summary["figures"] = [
        Fact("Hours in Tier 2", number(summary["tier_two"])),
        Fact("Share of the month" if summary["over"] else "Share of the hours so far", percent(summary["share"], 2)),
        Fact("Hours with figures", number(summary["known"])),
    ]
    return picture


@dataclass(frozen=True)
class Day:
    day: date
    scheduled_wh: int | None
    tagged_wh: int | None
    stamp: Badge | None
    give_path: Link | None
    change: Link | None

    @property
    def differs(self) -> bool:
        return self.tagged_wh != self.scheduled_wh


class DeliveryPage:
    def __init__(self, delivery: Delivery, user: User) -> None:
        self.delivery = delivery
        self.user = user
        self.today = user.utility.today()
        self.is_scheduled = delivery.sheets.filter(kind=Sheet.Kind.MONTHLY).exists()
        self.may_schedule = user.role in SCHEDULERS and delivery.hours.any()

    def _url(self, name: str, day: date | None = None) -> str:
        return reverse(f"buy_through:{name}", args=[self.delivery.pk], query={"day": str(day)} if day else None)

    def standing(self) -> str:
        if not self.delivery.days:
            return "The provider is no longer obligated on any day of this month."
        if self.is_scheduled:
            return ""
        due = moment(self.delivery.schedule_due_at)
        return f"The monthly schedule is due by {due}. It needs whole MW for every hour."

    def facts(self) -> list[Fact]:
        delivery = self.delivery
        is_late = delivery.answered_on and delivery.answered_on > delivery.validate_by
        facts = [Fact("The provider answered on", delivery.answered_on, badge=Badge("Late", WARN) if is_late else None)]
        if delivery.is_invoiced:
            amount = "Paid directly by the customer" if delivery.paid_directly else cents(delivery.invoice_cents)
            facts.append(Fact(f"Invoice {delivery.invoice}", amount))
        return facts

    def buttons(self) -> list[Link]:
        buttons = []
        if self.may_schedule:
            style = BUTTON if self.is_scheduled else PRIMARY
            buttons.append(Link("Upload the monthly schedule", self._url("upload_monthly"), style))
        if self.may_schedule and self.is_scheduled:
            buttons.append(Link("Upload daily changes", self._url("upload_daily"), BUTTON))
        days = self.delivery.days
        if self.user.role in BILLING_STAFF and days and self.today > days[-1]:
            buttons.append(Link("Upload the tags", self._url("upload_tags"), BUTTON))
        return buttons

    def days(self) -> list[Day]:
        rows = []
        for row in delivery_queries.by_day(self.delivery):
            day = row["day"]
            path = row["path"]
            no_path = Link("Give it", self._url("path", day)) if self.may_schedule else Link("None")
            may_change = self.may_schedule and self.is_scheduled and (self.user.is_staff or day >= self.today)
            change = Link("Change", self._url("change_day", day)) if may_change else None
            rows.append(
                Day(day, row["scheduled"], row["tagged"], path and path.stamp, None if path else no_path, change)
            )
        return rows
