"""What a bill's first page says. An issued bill keeps it, and a draft shows what it would be today."""

from collections import Counter
from dataclasses import asdict, dataclass
from datetime import date, timedelta
from typing import Any

from django.db.models import Max

from billing import usage
from billing.books import entries
from billing.models import Bill, BillSettings, Entry, Front
from enrollment.own_programs.door import codes
from enrollment.own_programs.models import PublicPage
from programs import fonts
from programs.doubts import Doubts
from programs.registry import PROGRAMS
from programs.rules.periods import Month

OTHER = "Other"
MOST_NAMED = 5


@dataclass(frozen=True)
class Bar:
    month: str
    kwh: int | None
    cents: int | None


@dataclass(frozen=True)
class FrontPage:
    logo: str  # The stored file's name.
    contacts: str
    remit_to: str
    how_to_pay: str
    message: str
    due_on: date
    due_cents: int
    earlier: list[tuple[str, int]] | None  # The previous balance and what followed. None if balances are not kept.
    chart: list[Bar]
    groups: list[str]  # For each of the bill's lines.
    code: str = ""  # By which its reader can sign up for the account.

    def as_json(self) -> dict[str, Any]:
        return {**asdict(self), "due_on": str(self.due_on), "chart": [[b.month, b.kwh, b.cents] for b in self.chart]}

    @classmethod
    def load(cls, kept: dict[str, Any]) -> "FrontPage":
        rebuilt: dict[str, Any] = {
            "due_on": date.fromisoformat(kept["due_on"]),
            "chart": [Bar(*bar) for bar in kept["chart"]],
        }
        return cls(**kept | rebuilt)


def due_date(bill: Bill, settings: BillSettings, issued_on: date) -> date:
    days = settings.due_days if bill.account.due_days is None else bill.account.due_days
    return bill.utility.business_days_after(issued_on + timedelta(days=days - 1), 1)


def _since_the_last_bill(bill: Bill) -> list[tuple[str, int]]:
    own = Entry.objects.filter(account=bill.account_id, kept=True)
    last = own.filter(kind=Entry.Kind.BILL).aggregate(pk=Max("pk", default=0))["pk"]
    since = Counter[str]()
    for entry in own.filter(pk__gt=last).exclude(kind=Entry.Kind.OPENING):
        is_a_payment = entry.kind == Entry.Kind.RECEIVED
        since[("Payments received" if entry.cents < 0 else "Payments reversed") if is_a_payment else str(entry)] += (
            entry.cents
        )
    previous = entries.balance_cents(bill.account) - since.total()
    return [("Previous balance", previous), *since.items()]


def _chart(bill: Bill) -> list[Bar]:
    months = list((bill.month - (usage.MONTHS - 1)).through(bill.month))
    earlier = Bill.objects.filter(
        account=bill.account_id, state=Bill.State.ISSUED, month__range=(months[0], months[-2])
    )
    earlier = earlier.filter(customer=bill.customer_id, title=bill.title)
    known: dict[Month, tuple[int | None, int | None]] = {bill.month: (round(usage.billed_kwh(bill)), bill.total_cents)}
    known |= {month: (kwh, cents) for month, kwh, cents in earlier.values_list("month", "front__kwh", "total_cents")}
    if any(kwh is None for kwh, _ in known.values()):
        known |= {old.month: (round(usage.billed_kwh(old)), old.total_cents) for old in earlier.filter(front=None)}
    return [Bar(str(month), *known.get(month, (None, None))) for month in months]


def _group_of(line: dict[str, Any], schedule: str) -> str:
    if line["code"].startswith("own_"):
        return line["figures"][-1]["value"]
    if program := next((spec.short_name for spec in PROGRAMS.values() if spec.has_line(line["code"])), None):
        return program
    is_other = line["code"] in ("tax", "rounding", "one_off", "forgiven") or line["code"].startswith("adjustment")
    return schedule if schedule and not is_other else OTHER


def compose(bill: Bill, settings: BillSettings, on: date) -> FrontPage:
    """Before the bill itself is in the ledger."""
    earlier = _since_the_last_bill(bill) if settings.keeps_balances else None
    return FrontPage(
        settings.logo.name or "",
        settings.contacts,
        settings.remit_to,
        settings.how_to_pay,
        settings.message,
        due_date(bill, settings, on),
        (bill.total_cents or 0) + sum(cents for _, cents in earlier or ()),
        earlier,
        _chart(bill),
        [_group_of(line, bill.heading["schedule"]) for line in bill.lines],
        codes.code_of(bill.account) if PublicPage.is_on_at(bill.utility) else "",
    )


def of(bill: Bill) -> FrontPage | None:
    """None for a bill that was issued before there were such pages."""
    if bill.is_draft:
        return compose(bill, BillSettings.of(bill.utility), bill.utility.today())
    try:
        return FrontPage.load(bill.front.content)
    except Front.DoesNotExist:
        return None


def about_letters(drafts: Any, settings: BillSettings) -> Doubts:
    """For staff who are about to issue these."""
    names = ("customer__name", "customer__address", "account__number", "account__name")
    texts = {f"The bill of {row[0]}": " ".join(row) for row in drafts.values_list(*names) if not "".join(row).isascii()}
    own = (settings.utility.name, settings.contacts, settings.remit_to, settings.how_to_pay, settings.message)
    texts["Every bill"] = " ".join(own)
    for draft in drafts.only("lines", "notes")[:MOST_NAMED]:  # A schedule's own words are on all its bills alike.
        texts["Every bill"] += " ".join([*draft.notes, *(line["label"] for line in draft.lines)])
    lacking = [(whose, letters) for whose, text in texts.items() if (letters := fonts.undrawable(text))]
    for whose, letters in lacking[:MOST_NAMED]:
        yield f"{whose} has letters that its PDF cannot draw: {letters[:20]}. A font can be added under Bill settings."
    if len(lacking) > MOST_NAMED:
        yield f"So do {len(lacking) - MOST_NAMED:,} more bills."
