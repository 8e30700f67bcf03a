"""Households on both rates with a full calendar year behind them, and a true-up that is ready to be worked out."""

import math
from datetime import date, datetime, timedelta
from decimal import Decimal

from billing import queries as billing_queries
from billing.models import Batch
from billing.runs import operations as billing
from enrollment.small_supplier import operations, queries
from enrollment.small_supplier.models import Supplier
from metering.uploads import operations as uploads
from programs.amendments import facts
from programs.jobs import operations as jobs
from programs.models import Program, User
from programs.parameters import start_program
from programs.roles import Role
from programs.rules.periods import Month
from programs.rules.small_supplier.terms import EFFECTIVE
from riderdesk.demo import money, samples
from riderdesk.demo.samples import Staff
from riderdesk.demo.stories import Story, together

# Name, sign-in, watts, and the demand avoided.
HOUSEHOLDS = [
    ("Laurel household", "laurel", 9_600, Decimal("2.4")),
    ("Hemlock household", "hemlock", 5_200, None),
    ("Poplar household", "", 2_400, None),
]


def story(now: datetime) -> Story:
    yield EFFECTIVE
    people = samples.staff("HIGHLANDS", "Town of Highlands (sample)", "America/New_York", now)
    utility = people.utility
    last = people.last_month
    clerk = samples.user(utility, "clerk", "Town clerk", Role.ADMINISTRATOR)
    program = start_program(utility, "small_supplier", EFFECTIVE)
    year = last.year - 1 if last.number >= 7 else last.year - 2  # The latest whose July statement is due.
    first = Month(year, 1)
    yield from together(
        *(
            _selling(people, program, f"H-{101 + n}", first.first_day, *household)
            for n, household in enumerate(HOUSEHOLDS)
        )
    )
    samples.customer_user(samples.account(utility, "Dogwood household", "H-110", None, EFFECTIVE), "dogwood")

    for month in first.through(last):
        yield people.after(month, 5)
        sun = Decimal(round(105 + 45 * math.cos((month.number - 6) / 12 * math.tau)) + month.year % 3 * 4)
        rates = {"energy": Decimal("0.0270") + Decimal(month.number % 4) / 1000, "demand": Decimal("14.10")}
        kwh = {one: round(sun * one.nameplate_w / 1000, 0) for one in queries.selling(program, month)}
        operations.save_month(program, month, rates=rates, kwh=kwh, losses=Decimal("2.2"), by=clerk)
        if month == Month(year + 1, 5):
            operations.open_true_up(program, year, by=clerk, on=people.day)
        if month < Month(year + 1, 7):  # July waits for the true-up.
            samples.bill(people, month)
            reviewed = billing_queries.digest(billing_queries.ready_to_issue(utility, month))
            billing.issue_drafts(utility, month, reviewed=reviewed, by=clerk)
            jobs.run_waiting()
            if month.number % 3 == 0 and month < last:
                money.make_batch(people, Batch.Kind.PAYOUT)
    yield people.today
    _two_slips(program, clerk, last)


def _two_slips(program: Program, clerk: User, month: Month) -> None:
    """Both have been put right."""
    supplier, today = Supplier.objects.filter(program=program).latest("pk"), program.utility.today()
    rows = [["Account", "kWh"], [supplier.account.number, "12"]]
    samples.upload("supplier-kwh", program, "Water meters (sample).csv", rows, by=clerk, options={"month": str(month)})
    uploads.undo(
        uploads.stored_for(program).latest("pk"), reason="This was the water meters' file.", by=clerk, on=today
    )
    right = {"site": "130 Sample Lane"}
    facts.correct(supplier, right, reason="Two digits were the wrong way round.", by=clerk, on=today)


def _selling(
    people: Staff,
    program: Program,
    number: str,
    starts_on: date,
    name: str,
    mailbox: str,
    watts: int,
    avoided_kw: Decimal | None,
) -> Story:
    yield starts_on - timedelta(days=20 + watts // 1000)
    account = samples.account(people.utility, name, number, None, EFFECTIVE)
    applicant = samples.customer_user(account, mailbox) if mailbox else people.program
    site = f"{number[2:]} Sample Lane"
    supplier = operations.apply(
        program, account, site=site, nameplate_w=watts, wants_demand=bool(avoided_kw), by=applicant, on=people.day
    )
    yield starts_on - timedelta(days=14)
    people.step(supplier, "approve")
    yield starts_on
    if avoided_kw:
        people.step(supplier, "record_meter", installed_on=starts_on)
    people.step(supplier, "activate", starts_on=starts_on, avoided_kw=avoided_kw)
