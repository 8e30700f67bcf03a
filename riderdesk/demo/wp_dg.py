"""The three examples of Appendix 2, a customer billed from meter data, and one that is just starting."""

from collections.abc import Sequence
from datetime import date, datetime, timedelta
from decimal import Decimal
from typing import Any

from billing.operations import enter_quantities
from enrollment.wp_dg.models import AnnualReport, Enrollment
from enrollment.wp_dg.operations import interconnections, register, reports
from programs.models import MonthlyValue, RateSchedule, User
from programs.parameters import start_program
from programs.rules.periods import Hour, Month
from programs.rules.wp_dg.terms import EFFECTIVE
from programs.workflow import deadlines
from programs.workflow.charges import pass_through
from programs.workflow.steps import take_step
from riderdesk.demo import samples
from riderdesk.demo.samples import Staff

HEADER = [
    "Facility ID",
    "Name",
    "Technology",
    "Nameplate (kW AC)",
    "Connection date",
    "Metering",
    "Installer credential",
]
# Facilities as (count, kW), demand in kW, and on-peak kWh. Off-peak is 15,000,000 kWh in all three.
EXAMPLES = {
    1: ([(200, 5)], "59700", "14856000"),
    2: ([(500, 5)], "59250", "14640000"),
    3: ([(9, 5), (1, 500)], "59836.5", "14921520"),
}


def load() -> None:
    people = samples.staff("GRDA", "Grand River Dam Authority (sample)", "America/Chicago")
    start_program(people.utility, "wp_dg", EFFECTIVE)
    schedule, last_month = _schedule_wp(people), Month.of(people.today) - 1
    _metered_customer(people, schedule, last_month)
    thirty_days = next(month for back in range(12) if (month := last_month - back).days == 30)
    for number in EXAMPLES:
        _example(people, schedule, number, thirty_days, last_month)
    _newcomer(people, schedule)
    samples.bill(people, last_month)


def _schedule_wp(people: Staff) -> RateSchedule:
    schedule = people.utility.schedules.create(code="WP", name="Schedule WP")
    reason = "The sample rates of Rider WP-DG, Appendix 2, with invented on-peak hours"
    version = schedule.versions.create(effective_from=Month.of(EFFECTIVE), illustrative=True, reason=reason)
    version.windows.create(weekdays="Mon-Fri", first_hour_ending=7, last_hour_ending=22)
    for name, kind, hours, component, rate in [
        ("Basic Meter", "fixed", "all", "meter", "500"),
        ("Capacity", "demand", "all", "capacity", "7.25"),
        ("Delivery", "demand", "all", "delivery", "3.86"),
        ("On-Peak Energy", "energy", "on_peak", "", "0.01042"),
        ("Off-Peak Energy", "energy", "off_peak", "", "0.00371"),
    ]:
        version.charges.create(name=name, kind=kind, hours=hours, component=component, rate=Decimal(rate))
    version.charges.create(name="Power Cost Adjustment (PCA)", kind="energy", component="pca", monthly_value="PCA")
    for month in Month.of(EFFECTIVE).through(Month.of(people.today)):
        MonthlyValue.objects.create(
            utility=people.utility, name="PCA", month=month, value=Decimal("0.01888"), illustrative=True
        )
    return schedule


def _enroll(
    people: Staff, schedule: RateSchedule, name: str, number: str, mailbox: str, starts_on: date
) -> tuple[Enrollment, User]:
    account = samples.account(people.utility, name, number, schedule, starts_on)
    user = samples.customer_user(account, mailbox)
    return reports.enroll(account, starts_on, by=people.program, on=people.today), user


def _submit(
    people: Staff, enrollment: Enrollment, user: User, year: int, rows: Sequence[Sequence[Any]]
) -> AnnualReport:
    on = min(people.today, date(year, 12, 15))
    report = reports.open_report(enrollment, year, by=user, on=on)
    samples.attach(report, "policy", by=user, on=on)
    samples.upload("dg-report", report, f"Facilities {year} (sample).csv", [HEADER, *rows], by=user)
    return take_step(report, "submit", by=user, on=on, attested=True)


def _solar(prefix: str, sizes: Sequence[tuple[int, float]], connected_on: date) -> list[list[Any]]:
    each = [kw for count, kw in sizes for _ in range(count)]
    return [
        [
            f"{prefix}-{n:03}",
            f"Sample {'roof' if kw < 100 else 'array'} {n}",
            "Solar",
            kw,
            connected_on,
            "none",
            "Engineer" if kw >= 15 else "Electrician",
        ]
        for n, kw in enumerate(each, 1)
    ]


def _example(people: Staff, schedule: RateSchedule, number: int, month: Month, last_month: Month) -> None:
    sizes, demand, on_peak = EXAMPLES[number]
    name = f"Appendix 2 Example {number}"
    enrollment, user = _enroll(people, schedule, name, f"WP-20{number}", f"example{number}", month.first_day)
    report = _submit(people, enrollment, user, month.year, _solar(f"X{number}", sizes, EFFECTIVE))
    take_step(report, "accept", by=people.program, on=people.today)
    reason = f"As in Appendix 2, example {number}"
    for billed in month.through(last_month):
        peak = (Decimal(demand), Hour(billed.first_day.replace(day=15), 16))
        energy = {"on_peak_kwh": (Decimal(on_peak), None), "off_peak_kwh": (Decimal(15_000_000), None)}
        enter_quantities(
            enrollment.account,
            billed,
            {"capacity_kw": peak, "delivery_kw": peak, **energy},
            reason=reason,
            by=people.billing,
        )
        register.set_solar_factor(enrollment, billed, factor_percent=Decimal(30), reason=reason, by=people.billing)
    samples.bill(people, month, enrollment.account, issue=True)


def _metered_customer(people: Staff, schedule: RateSchedule, last_month: Month) -> None:
    """Five issued bills, a draft, a report waiting for review and an interconnection under review."""
    first, today, utility = last_month - 5, people.today, people.utility
    enrollment, user = _enroll(people, schedule, "City of Elm Ford", "WP-101", "elmford", (first - 12).first_day)
    meter = utility.series.create(account=enrollment.account, name="Elm Ford substation")
    rows = samples.interval_rows(utility, first - 12, last_month, samples.town_load(48_000, seed=1))
    samples.upload("meter", meter, "Substation load (sample).csv", rows, by=people.billing)

    listed = _solar("EF", [(96, 7.6), (14, 24), (1, 150), (1, 750)], enrollment.starts_on)
    listed[-1][1], listed[-1][5] = "Sample warehouse array", "interval"
    listed[-2][1], listed[-2][5] = "Sample school array", "interval"
    take_step(_submit(people, enrollment, user, today.year - 1, listed), "accept", by=people.program, on=today)
    for facility in enrollment.facilities.filter(nameplate_w__gte=100_000):
        rows = samples.interval_rows(
            utility, last_month - 11, last_month, samples.solar_output(facility.nameplate_w / 1000)
        )
        samples.upload("meter", register.meter_for(facility, by=user), "Output (sample).csv", rows, by=user)
    deadlines.refresh(enrollment, today)
    pass_through(
        enrollment,
        "study",
        month=last_month - 1,
        description="Sample warehouse array",
        amount_cents=425_000,
        by=people.program,
    )
    for month in first.through(last_month - 1):
        samples.bill(people, month, enrollment.account, issue=True)

    listed += _solar("EF-NEW", [(6, 8.2)], today.replace(day=1))
    _submit(people, enrollment, user, today.year, listed)
    asked_on = today - timedelta(days=19)
    fields = {"name": "Sample dairy array", "end_use_customer": "Sample Dairy", "technology": "solar"}
    fields |= {"nameplate_w": 400_000, "credential": "engineer", "has_disconnect": True}  # type: ignore[dict-item]
    request = interconnections.start(enrollment, fields, by=user, on=asked_on)
    samples.attach(request, "evidence", by=user, on=asked_on)
    take_step(request, "submit", by=user, on=asked_on)


def _newcomer(people: Staff, schedule: RateSchedule) -> None:
    """An empty register and an overdue report, to try an upload on. Its last month has a gap and a spike."""
    enrollment, _ = _enroll(people, schedule, "Town of Cedar Gap", "WP-102", "cedargap", EFFECTIVE)
    reports.open_report(enrollment, people.today.year - 1, by=None, on=people.today)
    meter, last_month = (
        people.utility.series.create(account=enrollment.account, name="Cedar Gap substation"),
        Month.of(people.today) - 1,
    )
    usual = samples.town_load(9_000, seed=2)

    def faulty(at: datetime) -> float | None:
        if Month.of(at) != last_month:
            return usual(at)
        return None if at.day == 9 and 9 <= at.hour < 15 else usual(at) * (40 if (at.day, at.hour) == (20, 3) else 1)

    samples.upload(
        "meter",
        meter,
        "Substation load (sample).csv",
        samples.interval_rows(people.utility, last_month - 12, last_month, faulty),
        by=people.billing,
    )
