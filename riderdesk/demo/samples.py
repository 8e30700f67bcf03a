"""What the programs' samples share."""

import io
import math
import random
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from decimal import Decimal
from functools import cache
from typing import Any

from django.contrib.auth.hashers import make_password
from django.core.files.base import ContentFile
from django.utils import timezone
from PIL import Image, ImageDraw

from billing.delivery import appearance
from billing.ledger import handover
from billing.models import Bill
from billing.runs import operations as billing
from metering.models import Series
from metering.uploads import operations as uploads
from programs.jobs import operations as jobs
from programs.models import Account, Customer, Provider, RateSchedule, RateVersion, User, Utility
from programs.pages import pdf
from programs.pages.exports import as_csv
from programs.roles import Role
from programs.rules.periods import Month, midnight
from programs.workflow import documents
from programs.workflow.cases import Case
from programs.workflow.steps import C, take_step
from riderdesk.demo import DOMAIN, PASSWORD

KEEP_BALANCES = ("GRDA", "SRP-OPS")
_hashed_password = cache(lambda: make_password(PASSWORD))


@dataclass(frozen=True)
class Staff:
    utility: Utility
    administrator: User
    program: User
    billing: User

    today: date  # The real one, on which the story ends.

    @property
    def day(self) -> date:
        """The one that the story has reached."""
        return self.utility.today()

    @property
    def last_month(self) -> Month:
        return Month.of(self.today) - 1

    def days_ago(self, days: int) -> date:
        return self.today - timedelta(days=days)

    def after(self, month: Month, business_days: int) -> date:
        return min(self.today, self.utility.business_days_after(month.last_day, business_days))

    def step(self, case: C, name: str, by: User | None = None, **arguments: Any) -> C:
        """Program staff take it, unless someone else is named."""
        return take_step(case, name, by=by or self.program, on=self.day, **arguments)


def user(
    utility: Utility,
    mailbox: str,
    name: str,
    role: str,
    customer: Customer | None = None,
    provider: Provider | None = None,
) -> User:
    defaults = {
        "name": name,
        "role": role,
        "utility": utility,
        "customer": customer,
        "provider": provider,
        "password": _hashed_password(),
    }
    return User.objects.get_or_create(email=f"{mailbox}@{utility.code.lower()}.{DOMAIN}", defaults=defaults)[0]


def _logo() -> ContentFile[bytes]:
    """A sun over water, which is no utility's own."""
    image = Image.new("RGBA", (300, 300))
    draw = ImageDraw.Draw(image)
    draw.pieslice((50, 70, 250, 270), 180, 360, fill="#e8a33d")
    for place in range(3):
        draw.rounded_rectangle((20 + 35 * place, 188 + 36 * place, 280 - 35 * place, 208 + 36 * place), 10, "#1d6a96")
    image.save(content := io.BytesIO(), "PNG")
    return appearance.as_logo(content)


def _set_up_bills(people: Staff) -> None:
    utility, by = people.utility, people.administrator
    appearance.save(
        utility,
        new_logo=_logo(),
        contacts=f"1 Sample Plaza, Sampleton\n555-0100 · billing@{utility.code.lower()}.{DOMAIN}",
        remit_to=f"{utility.name}\nPO Box 100, Sampleton",
        how_to_pay="By check with the stub below, or by bank transfer. Quote the bill's number.",
        message="This is a sample. Riderdesk is not affiliated with the utility.",
        by=by,
    )
    handover.switch(utility, here=utility.code in KEEP_BALANCES, by=by, on=people.day)


def staff(code: str, name: str, time_zone: str, now: datetime | None = None) -> Staff:
    utility, is_new = Utility.objects.get_or_create(
        code=code, defaults={"name": name, "time_zone": time_zone, "sample": True}
    )
    roles = {"admin": Role.ADMINISTRATOR, "program": Role.PROGRAM, "billing": Role.BILLING, "auditor": Role.AUDITOR}
    users = [user(utility, mailbox, role.label, role) for mailbox, role in roles.items()]
    administrator, program, billing, _ = users
    people = Staff(utility, administrator, program, billing, timezone.localdate(now, utility.zone))
    if is_new:
        _set_up_bills(people)
    return people


def grda(now: datetime) -> Staff:
    """Three programs share it."""
    return staff("GRDA", "Grand River Dam Authority (sample)", "America/Chicago", now)


def account(utility: Utility, name: str, number: str, schedule: RateSchedule | None, starts_on: date) -> Account:
    address = f"{number[-3:]} Sample Street"
    customer, _ = utility.customers.get_or_create(name=f"{name} (sample)", defaults={"address": address})
    return utility.accounts.create(customer=customer, number=number, schedule=schedule, starts_on=starts_on)


def customer_user(account: Account, mailbox: str) -> User:
    return user(account.utility, mailbox, account.customer.name, Role.CUSTOMER, account.customer)


def attach(case: Case, kind: str, *, by: User) -> None:
    label = case.DOCUMENTS[kind].label
    content = pdf.document(label, [pdf.text(label, "title"), pdf.text("A sample document.")], sample=True)
    documents.attach(case, kind, ContentFile(content, f"{label} (sample).pdf"), by=by, on=by.utility.today())


def upload(
    kind: str,
    target: Any,
    name: str,
    rows: Iterable[Sequence[Any]],
    *,
    by: User,
    options: Mapping[str, str] | None = None,
) -> None:
    staged = uploads.stage(kind, target, [ContentFile(as_csv(rows), name)], options=options, by=by)
    if not uploads.check(staged).acceptable:
        raise RuntimeError(f"The sample {name} was refused: {staged.result}")
    uploads.store(staged, by)


def interval_rows(
    utility: Utility, first: Month, last: Month, kw: Callable[[datetime], float | None], minutes: int = 60
) -> list[list[Any]]:
    instants = range(midnight(first.first_day, utility.zone), midnight(last.period.end, utility.zone), minutes * 60)
    moments = (datetime.fromtimestamp(instant, utility.zone) for instant in instants)
    return [
        ["Interval start", "Demand (kW)"],
        *([at.isoformat(), None if (v := kw(at)) is None else round(v, 1)] for at in moments),
    ]


def readings(
    people: Staff,
    series: Series,
    first: Month,
    last: Month,
    value: Callable[[datetime], float | None],
    minutes: int = 60,
) -> None:
    """Uploads kW for a meter, or $/MWh for a price series."""
    header, *rows = interval_rows(people.utility, first, last, value, minutes)
    kind, header = ("prices", ["Start", "LMP"]) if series.is_price else ("meter", header)
    upload(
        kind, series, f"{'Prices' if series.is_price else 'Readings'} (sample).csv", [header, *rows], by=people.billing
    )


def schedule(
    utility: Utility, code: str, name: str, starts_on: date, charges: Sequence[Sequence[str]], demand_minutes: int = 60
) -> RateVersion:
    """Each charge is its name, kind, hours, season, component, and its rate or the name of a monthly value."""
    version = utility.schedules.create(code=code, name=name).versions.create(
        effective_from=Month.of(starts_on), demand_minutes=demand_minutes, illustrative=True, reason="Invented rates"
    )
    for *fields, rate in charges:
        price = {"monthly_value": rate} if rate.isalpha() else {"rate": Decimal(rate)}
        version.charges.create(
            **dict(zip(("name", "kind", "hours", "season", "component"), fields, strict=True)), **price
        )
    return version


def town_load(peak_kw: float, seed: int) -> Callable[[datetime], float]:
    """An invented load with a daily, a weekly and a yearly shape."""
    noise = random.Random(seed)

    def kw(at: datetime) -> float:
        day = 0.78 + 0.2 * math.cos((at.hour - 15) / 24 * math.tau)
        year = 0.85 + 0.13 * math.cos((at.timetuple().tm_yday - 205) / 365 * math.tau)
        return peak_kw * day * year * (0.93 if at.weekday() >= 5 else 1) * noise.uniform(0.97, 1.03)

    return kw


def solar_output(nameplate_kw: float) -> Callable[[datetime], float]:
    clouds = cache(lambda day: random.Random(day).uniform(0.35, 0.85))

    def kw(at: datetime) -> float:
        season = 0.82 + 0.18 * math.cos((at.month - 6) / 12 * math.tau)
        return (
            nameplate_kw
            * season
            * clouds(at.toordinal())
            * max(math.cos((at.hour - 12.5) / 11 * math.pi), 0)
            * (7 <= at.hour <= 18)
        )

    return kw


def bill(people: Staff, month: Month, account: Account | None = None, *, issue: bool = False) -> None:
    billing.start_run(people.utility, month, account=account, by=people.billing)
    jobs.run_waiting()
    if issue:
        draft = Bill.objects.get(account=account, month=month)
        people.step(draft, "issue", people.billing)
