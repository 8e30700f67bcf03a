"""An oversubscribed initial window that is ready to commit, with a request waiting behind it."""

from datetime import datetime, time, timedelta
from decimal import Decimal

from enrollment.buy_through.models import Gsp
from enrollment.buy_through.operations import queue, window
from programs.parameters import start_program
from programs.rules.buy_through.terms import EFFECTIVE, PRICE_PLANS
from programs.rules.periods import Month
from programs.workflow.steps import take_step
from riderdesk.demo import buy_through_operating as operating
from riderdesk.demo import samples

# Customer, its sign-in, baseline kW (None comes from interval data), concurrent kW, and days ago that it applied.
APPLICANTS = [
    ("Copper Ridge Mine", "mine", 40_000, 0, 30),
    ("Copper Ridge Mine", "mine", 24_000, 0, 30),
    ("Mesa Data Center", "datacenter", 62_000, 0, 29),
    ("Sonoran Semiconductor", "", 47_000, 12_000, 27),
    ("Valley Steel", "", 33_000, 0, 22),
    ("Desert Cold Storage", "coldstorage", None, 0, 20),
    ("Canal Water Works", "", 25_000, 0, 18),
    ("Saguaro Cement", "", 23_000, 0, 15),
    ("Ocotillo Glass", "", 21_000, 0, 12),
    ("Tempe Paper Mill", "papermill", 18_000, 0, 2),
]


def load() -> None:
    people = samples.staff("SRP", "Salt River Project (sample)", "America/Phoenix")
    utility, today, staff = people.utility, people.today, people.program
    program, plans = (
        start_program(utility, "buy_through", EFFECTIVE),
        [operating.plan(people, code) for code in PRICE_PLANS],
    )
    for name, approved in [("Sunbelt Power Marketing", True), ("Westwind Energy", True), ("Newfield Trading", False)]:
        Gsp.objects.create(utility=utility, name=f"{name} (sample)", wspp_member=True, credit_approved=approved)
    days = {"opens_on": -31, "closes_on": -6, "notices_due_on": 15}
    window.set_dates(program, by=staff, on=today, **{name: today + timedelta(days=n) for name, n in days.items()})
    for n, (name, mailbox, peak_kw, concurrent_kw, days_ago) in enumerate(APPLICANTS):
        account = samples.account(utility, name, f"BT-{301 + n}", plans[n % 3], EFFECTIVE)
        received_at = datetime.combine(today - timedelta(days=days_ago), time(9, n), utility.zone)
        if mailbox:
            samples.customer_user(account, mailbox)
        standing: dict[str, object] = {"good_standing": True, "metering": "approved"}
        if peak_kw:
            standing |= {"peak_kw": Decimal(peak_kw), "peak_on": today - timedelta(days=150), "peak_hour_ending": 17}
            standing |= {"load_factor": Decimal(72 + n), "source": "Sample billing records"}
        else:
            rows = samples.interval_rows(
                utility, Month.of(received_at) - 12, Month.of(today) - 1, samples.town_load(19_000, 3), 30
            )
            samples.upload(
                "meter",
                utility.series.create(account=account, name="Main"),
                "Load (sample).csv",
                rows,
                by=people.billing,
            )
        queue.save_standing(account, standing, by=staff, on=today)
        case = queue.apply(program, account, by=staff, on=today, received_at=received_at)
        take_step(case, "verify", by=staff, on=today, concurrent_kw=concurrent_kw)
    samples.account(utility, "Tempe Paper Mill", "BT-320", plans[0], EFFECTIVE)  # One that has not applied.
    operating.load()
