"""The program once it is running. It is a utility of its own, since the other's capacity is still to be shared out."""

import math
from collections.abc import Callable
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from typing import Any

from enrollment.buy_through.delivery_queries import hours_table
from enrollment.buy_through.models import Delivery, Gsp, Participation
from enrollment.buy_through.operations import deliveries, queue, settlement
from programs.models import Program, RateSchedule
from programs.parameters import start_program
from programs.roles import Role
from programs.rules.buy_through.terms import EFFECTIVE
from programs.rules.periods import Month
from programs.workflow.steps import take_step
from riderdesk.demo import samples
from riderdesk.demo.samples import Staff

RATES = [
    ("Monthly service", "fixed", "all", "", "", "3500"),
    ("Transmission", "demand", "on_peak", "", "transmission", "2.40"),
    ("Generation demand, summer", "demand", "on_peak", "May-Oct", "generation", "7.10"),
    ("Generation demand, winter", "demand", "on_peak", "Nov-Apr", "generation", "2.60"),
    ("Generation energy", "energy", "all", "", "generation", "0.0140"),
    ("Fuel and purchased power (FPPAM)", "energy", "all", "", "fppam", "0.0410"),
    ("Sales tax", "tax", "all", "", "", "6.3"),
]


def plan(people: Staff, code: str) -> RateSchedule:
    version = samples.schedule(people.utility, code, f"Price Plan {code}", EFFECTIVE, RATES, demand_minutes=30)
    version.windows.create(season="May-Oct", weekdays="Mon-Fri", first_hour_ending=15, last_hour_ending=19)
    version.windows.create(season="Nov-Apr", weekdays="Mon-Fri", first_hour_ending=6, last_hour_ending=9)
    return version.schedule


def _shape(peak_kw: int) -> Callable[[datetime], float]:
    return lambda at: (
        peak_kw * (0.8 + 0.15 * math.cos((at.hour - 15) / 24 * math.tau) + 0.03 * math.sin(at.day + at.minute))
    )


def load() -> None:
    people = samples.staff("SRP-OPS", "Salt River Project, a year on (sample)", "America/Phoenix")
    utility, today, last = people.utility, people.today, Month.of(people.today) - 1
    program, schedule, first = start_program(utility, "buy_through", EFFECTIVE), plan(people, "E-65"), last - 1
    gsp = Gsp.objects.create(
        utility=utility, name="Sunbelt Power Marketing (sample)", wspp_member=True, credit_approved=True
    )
    samples.user(utility, "gsp", f"{gsp.name}, a provider", Role.PROVIDER, provider=gsp.provider)
    _prices(people, first, last)
    foundry = _enrolled(people, program, schedule, gsp, ("Ironwood Foundry", "BT-501", "foundry"), 30_000, first)
    pumping = _enrolled(people, program, schedule, gsp, ("Palo Seco Pumping", "BT-502", "pumping"), 12_000, last)
    _enrolled(
        people, program, schedule, gsp, ("Agua Fria Data", "BT-503", "aguafria"), 20_000, last
    )  # It has no schedule yet.
    contract = pumping.contracts.get()
    take_step(
        pumping,
        "end_contract",
        by=people.program,
        on=today,
        note="The provider withdrew",
        contract=contract,
        last_day=last.first_day.replace(day=15),
    )
    for case, month, short_days in [
        (foundry, first, 9),
        (foundry, last, 2),
        (foundry, last + 1, 3),
        (pumping, last, 0),
    ]:
        delivery = _scheduled(people, Participation.objects.get(pk=case.pk), month, short_days)
        if month == first:
            _tag(people, delivery)
            take_step(delivery, "validate", by=people.billing, on=today, received_on=last.first_day + timedelta(days=7))
            take_step(
                delivery, "record_invoice", by=people.billing, on=today, invoice_cents=61_248_000, invoice="Sample 1"
            )
        if month <= last:
            samples.bill(people, month, case.account, issue=case == foundry)
        if (case, month) == (foundry, last):
            _tag(people, delivery)  # Its preliminary bill is out, and the tags wait for the provider.
    deliveries.daily(program, today)
    samples.bill(people, last)


def _prices(people: Staff, first: Month, last: Month) -> None:
    elap = people.utility.series.create(name="SRP ELAP", kind="price")
    samples.readings(
        people, elap, first, last, lambda at: 34 + 42 * math.cos((at.hour - 21) / 24 * math.tau) * abs(math.sin(at.day))
    )
    for name, price in (("Palo Verde Peak", 48), ("Palo Verde Off-Peak", 33)):
        rows: list[list[Any]] = [
            ["Date", "Price ($/MWh)"],
            *([last.first_day + timedelta(days=n), price + n % 7] for n in range(last.days)),
        ]
        samples.upload(
            "prices",
            people.utility.series.create(name=name, kind="price"),
            "Index (sample).csv",
            rows,
            by=people.billing,
        )


def _enrolled(
    people: Staff,
    program: Program,
    schedule: RateSchedule,
    gsp: Gsp,
    names: tuple[str, str, str],
    peak_kw: int,
    first: Month,
) -> Participation:
    utility, staff, on = people.utility, people.program, first.first_day - timedelta(days=35)
    account = samples.account(utility, names[0], names[1], schedule, first.first_day)
    samples.customer_user(account, names[2])
    standing: dict[str, Any] = {
        "good_standing": True,
        "metering": "approved",
        "load_factor": Decimal(80),
        "source": "Sample records",
    }
    queue.save_standing(
        account, {**standing, "peak_kw": Decimal(peak_kw), "peak_on": on, "peak_hour_ending": 16}, by=staff, on=on
    )
    case = queue.apply(program, account, by=staff, on=on, received_at=datetime.combine(on, time(9), utility.zone))
    take_step(case, "verify", by=staff, on=on)
    take_step(case, "invite", by=staff, on=on, delivery_points=["North 230 kV"])
    samples.attach(case, "contracts", by=staff, on=on)
    case = take_step(
        case,
        "enroll",
        by=staff,
        on=on,
        gsp=gsp,
        delivery_point="North 230 kV",
        executed_on=on,
        last_day=date(on.year + 3, 12, 31),
    )
    fsa = {
        "balance_cents": 9_500_000_000,
        "customer_kwh": Decimal(peak_kw * 7000),
        "total_kwh": Decimal(31 * 10**9),
        "in_installments": True,
    }
    settlement.set_fppam(case, fsa, by=people.billing, on=people.today)
    kw, meter = _shape(peak_kw), utility.series.create(account=account, name="Main")
    samples.readings(
        people, meter, first, Month.of(people.today), lambda at: kw(at) if at.date() < people.today else None, 30
    )
    return case


def _scheduled(people: Staff, case: Participation, month: Month, short_days: int) -> Delivery:
    """The provider schedules too little on the month's first days."""
    (delivery,) = deliveries.open_month(case, month, by=people.billing, on=people.today)
    kw, zone = _shape(case.baseline_kw or 0), people.utility.zone
    starts = (
        datetime.combine(hour.day, time(hour.ending - 1), zone)
        for hour in map(delivery.clock.hour, range(len(delivery.hours)))
    )
    rows: list[list[Any]] = [
        [at.date(), at.hour + 1, round(kw(at) * (0.7 if at.day <= short_days else 1.03) / 1000)] for at in starts
    ]
    early = {"received-at": (delivery.schedule_due_at - timedelta(days=1)).isoformat()}
    samples.upload(
        "gsp-schedule",
        delivery,
        "Schedule (sample).csv",
        [["Date", "Hour ending", "Schedule (MW)"], *rows],
        by=people.program,
        options=early,
    )
    days = {"first_day": delivery.days[0], "last_day": delivery.days[-1], "received_at": delivery.schedule_due_at}
    deliveries.file_path(delivery, path="Sample Solar > Palo Verde 500 kV > North 230 kV", by=people.program, **days)  # type: ignore[arg-type]
    return delivery


def _tag(people: Staff, delivery: Delivery) -> None:
    header, *rows = hours_table(delivery, delivery.scheduled_wh(), "Tagged (MW)")
    short = [[day, ending, mw - 3 * (day.day == 20)] for day, ending, mw in rows]
    samples.upload("gsp-tags", delivery, "Tags (sample).csv", [header, *short], by=people.billing)
