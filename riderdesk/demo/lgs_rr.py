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
from riderdesk.demo.stories import Story

SIGNATURE: dict[str, Any] = {"signer": "Sample Signer", "title": "Energy manager"}
RATES = [
    ("Basic Meter", "fixed", "all", "", "meter", "2500"),
    ("Capacity", "demand", "all", "", "capacity", "6.10"),
    ("Delivery", "demand", "all", "", "delivery", "2.45"),
    ("Energy", "energy", "all", "", "", "0.0062"),
    ("Power Cost Adjustment (PCA)", "energy", "all", "", "pca", "PCA"),
    ("Sales tax", "tax", "all", "", "", "4.5"),
]


def story(now: datetime) -> Story:
    yield EFFECTIVE
    people = samples.grda(now)
    utility = people.utility
    program = start_program(utility, "lgs_rr", EFFECTIVE)
    program.parameters.create(
        name="base_power_cost", value=Decimal("0.0105"), effective_from=Month.of(EFFECTIVE), illustrative=True
    )
    schedule = samples.schedule(utility, "LGS", "Schedule LGS", EFFECTIVE, RATES).schedule

    first = people.last_month - 1
    began = first.first_day - timedelta(days=45)
    yield began - timedelta(days=21)
    account = samples.account(utility, "Prairie Data Campus", "LGS-401", schedule, first.first_day)
    user = samples.customer_user(account, "campus")
    enrollment = operations.apply(program, account, by=user, on=people.day)
    yield began - timedelta(days=12)
    enrollment = people.step(
        enrollment, "enroll", starts_on=began, note="The campus is new. Its contract demand meets both tests."
    )
    wind = _form(enrollment, user, "Red Mesa Wind", "wind", 200_000, 60, people.day)
    solar = _form(enrollment, user, "Osage Solar", "solar", 80_000, 100, people.day)
    yield began
    yield from _months(people, enrollment, user, _supplying(people, wind, user), _supplying(people, solar, user))
    yield people.today
    _form(enrollment, user, "Flint Hills Wind", "wind", 150_000, 50, people.day)


def _campus_load(at: datetime) -> float:
    return 205_000 + 9_000 * math.cos((at.hour - 15) / 24 * math.tau)


def _breeze(at: datetime) -> float:
    return 200_000 * (0.42 + 0.25 * math.sin(at.day * 1.3 + at.hour / 9) + 0.08 * math.cos(at.hour / 3.8))


def _months(people: Staff, enrollment: Enrollment, user: User, wind: Resource, solar: Resource) -> Story:
    first = people.last_month - 1

    def price(at: datetime) -> float:
        """Cheap power in the first month takes the credit to its collar."""
        return (20 if Month.of(at) == first else 28) + 12 * math.sin(at.hour / 3.82 - 2.2)

    series = people.utility.series
    shapes = {
        series.create(account=enrollment.account, name="Campus substation"): _campus_load,
        wind.bss[0]: lambda at: _breeze(at) * (0.63 if at.hour == 3 else 0.59),
        operations.meter_for(wind, by=user): _breeze,
        solar.bss[0]: samples.solar_output(80_000),
        series.create(name="GRDA_HUB", kind="price", starts_on=first.first_day): price,
    }
    for month, revenue_cents in ((first, 131_245_018), (people.last_month, 174_880_540)):
        yield people.after(month, 2)
        for meter, shape in shapes.items():
            samples.readings(people, meter, month, month, shape)
        operations.set_registry_total(
            solar, month, kwh=Decimal(11_000_000), registry="Sample registry report", by=user, on=people.day
        )
        yield people.after(month, 5)
        operations.set_settlement(
            enrollment,
            month,
            revenue_cents=revenue_cents,
            costs_cents=412_000,
            statement="Sample statement",
            by=people.billing,
            on=people.day,
        )
        samples.bill(people, month, enrollment.account, issue=month == first)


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


def _supplying(people: Staff, resource: Resource, user: User) -> Resource:
    resource = people.step(resource, "approve", signer="Sample Approver", title="Rates manager")
    notice = operations.give_notice(resource, "start", by=user, on=people.day)
    people.step(notice, "confirm", in_place_on=people.day)
    return resource
