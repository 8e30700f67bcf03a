"""One tranche in operation, with a project of each class, and one that is waiting for the board."""

import math
from collections.abc import Sequence
from datetime import date, timedelta
from decimal import Decimal
from typing import Any

from enrollment.community_solar.models import Developer, Project, Tranche
from enrollment.community_solar.operations import projects, tranches
from programs.models import Account, Program, User
from programs.parameters import start_program
from programs.rules.community_solar.terms import EFFECTIVE
from programs.rules.periods import Month
from programs.workflow.steps import take_step
from riderdesk.demo import samples
from riderdesk.demo.samples import Staff

Request = tuple[Account, User, str, int, int, int]  # With the site's name, its kW, and its price range.


def load() -> None:
    people = samples.staff("GRDA", "Grand River Dam Authority (sample)", "America/Chicago")
    utility, today, last_month = people.utility, people.today, Month.of(people.today) - 1
    program = start_program(utility, "community_solar", EFFECTIVE)
    program.parameters.create(
        name="admin_fee", value=Decimal(250), effective_from=Month.of(EFFECTIVE), illustrative=True
    )
    account = samples.account(
        utility, "City of Pine Bluffs", "WP-103", utility.schedules.get(code="WP"), (last_month - 1).first_day
    )
    user = samples.customer_user(account, "pinebluffs")
    elm_ford = utility.accounts.get(number="WP-101")

    requests = [(account, user, "Airport field", 1500, 35, 48), (account, user, "Landfill cap", 4000, 35, 46)]
    first = _to_the_board(people, program, "First tranche (sample)", requests, today - timedelta(days=600))
    _to_operation(people, first, user, today - timedelta(days=520), (last_month - 1).first_day.replace(day=12))
    _bill(people, account, last_month)
    requests = [
        (elm_ford, elm_ford.customer.users.get(), "Fairgrounds", 2000, 36, 44),
        (account, user, "Water plant", 900, 41, 50),
    ]
    _to_the_board(people, program, "Second tranche (sample)", requests, today - timedelta(days=70))


def _to_the_board(people: Staff, program: Program, name: str, requests: Sequence[Request], on: date) -> Tranche:
    staff = people.program
    tranche = tranches.start(
        program, name=name, description="We plan to solicit bids for solar on customers' land.", by=staff, on=on
    )
    take_step(tranche, "give_notice", by=staff, on=on)
    take_step(tranche, "open_pris", by=staff, on=on, due_on=on + timedelta(days=20))
    for account, user, site, kw, _, _ in requests:
        project = projects.start(
            tranche, account=account, name=site, desired_w=kw * 1000, studies="None", by=user, on=on
        )
        for kind in ("map", "control"):
            samples.attach(project, kind, by=user, on=on)
        take_step(project, "submit", by=user, on=on)
        take_step(project, "accept", by=staff, on=on, approved_w=kw * 1000)
    on += timedelta(days=50)
    take_step(tranche, "solicit", by=staff, on=on)
    for developer, price, rise in (("Prairie Sun", "43.10", "1.5"), ("Ozark Renewables", "41.50", "0")):
        fields: dict[str, Any] = {"price_per_mwh": Decimal(price), "escalator_percent": Decimal(rise), "term_years": 25}
        fields["developer"], _ = Developer.objects.get_or_create(utility=people.utility, name=f"{developer} (sample)")
        bid = tranches.save_bid(tranche, {**fields, "confidential": rise == "0"}, by=staff)
    take_step(tranche, "evaluate", by=staff, on=on)
    take_step(tranche, "choose", by=staff, on=on, bid=bid, meeting_on=on)
    take_step(
        tranche, "send_pricing", by=staff, on=on, expected_per_mwh=Decimal(42), pricing_terms="An invented price."
    )
    for project, (_, user, _, _, least, most) in zip(tranche.projects.all(), requests, strict=True):
        signature = {"signer": "Sample Signer", "title": "City manager"}
        take_step(
            project,
            "execute_dri",
            by=user,
            on=on,
            least_per_mwh=Decimal(least),
            most_per_mwh=Decimal(most),
            **signature,
        )
    return take_step(tranche, "ask_board", by=staff, on=on)


def _to_operation(people: Staff, tranche: Tranche, user: User, on: date, starts_on: date) -> None:
    staff, prices = people.program, people.utility.series.create(name="Day-ahead hub prices (sample)", kind="price")
    take_step(tranche, "approve", by=staff, on=on, decided_on=on, resolution="Sample 1")
    take_step(tranche, "set_firm_price", by=staff, on=on, price=Decimal("41.5"))
    sites, ends_on = list(tranche.projects.all()), date(on.year + 26, 12, 31)
    tranches.add_repa(tranche, name="REPA 1 (sample)", projects=sites, starts_on=on, ends_on=ends_on, by=staff, on=on)
    for project, class_one in zip(sites, (True, False), strict=True):
        for kind in ("final_control", "point", "amendment"):
            samples.attach(project, kind, by=user, on=on)
        test: dict[str, Any] = {
            "eligible": True,
            "peak_kw": 21_000,
            "peak_at": on - timedelta(days=90),
            "class_one": class_one,
        }
        take_step(
            project,
            "contract",
            by=staff,
            on=on,
            interconnection_point="Feeder 4",
            ppsa_ends_on=date(on.year + 15, 12, 31),
            **test,
        )
    take_step(tranche, "develop", by=staff, on=on)
    for project in Project.objects.filter(tranche=tranche):
        for kind in ("diagram", "agreement"):
            samples.attach(project, kind, by=staff, on=on)
        take_step(project, "review_diagram", by=user, on=on)
        take_step(project, "record_study", by=staff, on=on, note="No adverse conditions")
        take_step(project, "record_agreement", by=staff, on=on)
        metering: dict[str, Any] = (
            {"metering": "interval", "utility_meter": True}
            if project.class_one
            else {"metering": "telemetry", "prices": prices}
        )
        take_step(project, "operate", by=staff, on=starts_on, starts_on=starts_on, **metering)


def _bill(people: Staff, account: Account, last_month: Month) -> None:
    utility, first = people.utility, last_month - 1
    series = [(utility.series.create(account=account, name="Pine Bluffs substation"), samples.town_load(21_000, 4))]
    series += [
        (meter, samples.solar_output((meter.nameplate_w or 0) / 1000))
        for meter in account.meters.filter(kind="generation")
    ]
    for meter, kw in series:
        samples.readings(people, meter, first, last_month, kw)
    prices = utility.series.get(kind="price")
    samples.readings(people, prices, first, last_month, lambda at: 24 + 30 * math.sin(at.hour / 7.6) * math.cos(at.day))
    samples.bill(people, first, account, issue=True)
    samples.bill(people, last_month, account)
    project = Project.objects.get(account=account, class_one=True)
    take_step(project, "attest", by=people.program, on=people.today, through=first, retired=True)
