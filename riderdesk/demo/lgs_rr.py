"""A customer with two resources in supply, a month at its collar, and a form that waits for approval."""

import math
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from typing import Any

from enrollment.lgs_rr import operations
from enrollment.lgs_rr.models import Enrollment, Resource
from programs.models import User
from programs.parameters import start_program
from programs.rules.lgs_rr.terms import EFFECTIVE
from programs.rules.periods import Month
from programs.workflow.steps import take_step
from riderdesk.demo import samples
from riderdesk.demo.samples import Staff

SIGNATURE: dict[str, Any] = {"signer": "Sample Signer", "title": "Energy manager"}
RATES = [
    ("Basic Meter", "fixed", "all", "", "meter", "2500"),
    ("Capacity", "demand", "all", "", "capacity", "6.10"),
    ("Delivery", "demand", "all", "", "delivery", "2.45"),
    ("Energy", "energy", "all", "", "", "0.0062"),
    ("Power Cost Adjustment (PCA)", "energy", "all", "", "pca", "PCA"),
    ("Sales tax", "tax", "all", "", "", "4.5"),
]


def load() -> None:
    people = samples.staff("GRDA", "Grand River Dam Authority (sample)", "America/Chicago")
    utility, last = people.utility, Month.of(people.today) - 1
    program, first = start_program(utility, "lgs_rr", EFFECTIVE), last - 1
    program.parameters.create(
        name="base_power_cost", value=Decimal("0.0105"), effective_from=Month.of(EFFECTIVE), illustrative=True
    )
    schedule = samples.schedule(utility, "LGS", "Schedule LGS", EFFECTIVE, RATES).schedule
    account = samples.account(utility, "Prairie Data Campus", "LGS-401", schedule, first.first_day)
    user, began = samples.customer_user(account, "campus"), first.first_day - timedelta(days=45)
    meter = utility.series.create(account=account, name="Campus substation")
    samples.readings(people, meter, first, last, lambda at: 205_000 + 9_000 * math.cos((at.hour - 15) / 24 * math.tau))
    enrollment = operations.apply(program, account, by=user, on=began)
    enrollment = take_step(enrollment, "enroll", by=people.program, on=people.today, starts_on=began)
    wind = _supplying(people, _form(enrollment, user, "Red Mesa Wind", "wind", 200_000, 60, began), user, began)
    solar = _supplying(people, _form(enrollment, user, "Osage Solar", "solar", 80_000, 100, began), user, began)
    _form(enrollment, user, "Flint Hills Wind", "wind", 150_000, 50, people.today)

    def breeze(at: datetime) -> float:
        return 200_000 * (0.42 + 0.25 * math.sin(at.day * 1.3 + at.hour / 9) + 0.08 * math.cos(at.hour / 3.8))

    sun, hub = samples.solar_output(80_000), utility.series.create(name="GRDA_HUB", kind="price")
    samples.readings(people, wind.bss[0], first, last, lambda at: breeze(at) * (0.63 if at.hour == 3 else 0.59))
    samples.readings(people, operations.meter_for(wind, by=user), first, last, breeze)
    samples.readings(people, solar.bss[0], first, last, sun)
    # Cheap power in the first month takes the credit to its collar.
    samples.readings(
        people, hub, first, last, lambda at: (20 if Month.of(at) == first else 28) + 12 * math.sin(at.hour / 3.82 - 2.2)
    )
    for month, revenue_cents in ((first, 131_245_018), (last, 174_880_540)):
        operations.set_registry_total(
            solar, month, kwh=Decimal(11_000_000), registry="Sample registry report", by=user, on=people.today
        )
        operations.set_settlement(
            enrollment,
            month,
            revenue_cents=revenue_cents,
            costs_cents=412_000,
            statement="Sample statement",
            by=people.billing,
            on=people.today,
        )
        samples.bill(people, month, account, issue=month == first)


def _form(enrollment: Enrollment, user: User, name: str, technology: str, kw: int, percent: int, on: date) -> Resource:
    starts_at = datetime.combine(on, time(), enrollment.utility.zone)
    fields = {
        "name": f"{name} (sample)",
        "asset_owner": f"{name} LLC (sample)",
        "location": "Sample County, Oklahoma",
        "nameplate_w": kw * 1000,
        "percent": Decimal(percent),
        "day_ahead": True,
        "node": f"SAMPLE.{name.split()[0].upper()}",
        "bss_starts_at": starts_at,
        "bss_ends_at": starts_at + timedelta(days=3650),
        "technology": technology,
        "title_held": "buyer",
    }
    return take_step(operations.save_form(enrollment, fields, by=user, on=on), "submit", by=user, on=on, **SIGNATURE)


def _supplying(people: Staff, resource: Resource, user: User, on: date) -> Resource:
    resource = take_step(resource, "approve", by=people.program, on=on, signer="Sample Approver", title="Rates manager")
    notice = operations.give_notice(resource, "start", by=user, on=on)
    take_step(notice, "confirm", by=people.program, on=on, in_place_on=on)
    return resource
