"""The three examples of Appendix 2, a customer with a year of bills from meter data, and one that is just starting."""

from collections.abc import Callable, Sequence
from datetime import date, datetime, timedelta
from decimal import Decimal
from typing import Any

from billing.runs.operations import enter_quantities
from enrollment.wp_dg.models import AnnualReport, Enrollment
from enrollment.wp_dg.operations import interconnections, register, reports
from metering.models import Series
from programs.models import MonthlyValue, RateSchedule, User
from programs.parameters import start_program
from programs.rules.periods import Hour, Month
from programs.rules.wp_dg.terms import EFFECTIVE
from programs.workflow.charges import pass_through
from programs.workflow.comments import assignments
from programs.workflow.comments import operations as comments
from riderdesk.demo import samples, schedules
from riderdesk.demo.samples import Staff
from riderdesk.demo.stories import Story, together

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
MONTHS_BILLED = 13


def story(now: datetime) -> Story:
    yield EFFECTIVE
    people = samples.grda(now)
    start_program(people.utility, "wp_dg", EFFECTIVE)
    schedule = _schedule_wp(people)
    thirty_days = next(month for back in range(12) if (month := people.last_month - back).days == 30)
    examples = [_example(people, schedule, number, thirty_days) for number in EXAMPLES]
    yield from together(
        _monthly_pca(people, thirty_days),
        _metered_customer(people, schedule),
        *examples,
        _newcomer(people, schedule),
        schedules.story(people),
    )
    yield people.today
    samples.bill(people, people.last_month)


def _monthly_pca(people: Staff, examples_from: Month) -> Story:
    """It is Appendix 2's, except that it wanders in the year before the examples, so that bills differ by rate."""
    for month in Month.of(EFFECTIVE).through(Month.of(people.today)):
        yield month.first_day
        wanders = examples_from - 12 <= month < examples_from
        value = Decimal(1700 + month.number * 37 % 11 * 25) / 10**5 if wanders else Decimal("0.01888")
        MonthlyValue.objects.create(utility=people.utility, name="PCA", month=month, value=value, illustrative=True)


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
    return schedule


def _enroll(
    people: Staff, schedule: RateSchedule, name: str, number: str, mailbox: str, starts_on: date
) -> tuple[Enrollment, User]:
    account = samples.account(people.utility, name, number, schedule, starts_on)
    user = samples.customer_user(account, mailbox)
    return reports.enroll(account, starts_on, by=people.program, on=people.day), user


def _submit(people: Staff, enrollment: Enrollment, user: User, rows: Sequence[Sequence[Any]]) -> AnnualReport:
    year = people.day.year
    report = reports.open_report(enrollment, year, by=user, on=people.day)
    samples.attach(report, "policy", by=user)
    samples.upload("dg-report", report, f"Facilities {year} (sample).csv", [HEADER, *rows], by=user)
    return people.step(report, "submit", user, attested=True)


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


def _example(people: Staff, schedule: RateSchedule, number: int, month: Month) -> Story:
    sizes, demand, on_peak = EXAMPLES[number]
    yield month.first_day
    name = f"Appendix 2 Example {number}"
    enrollment, user = _enroll(people, schedule, name, f"WP-20{number}", f"example{number}", month.first_day)
    report = _submit(people, enrollment, user, _solar(f"X{number}", sizes, EFFECTIVE))
    yield month.first_day + timedelta(days=2 * number)
    people.step(report, "accept")

    reason = f"As in Appendix 2, example {number}"
    for billed in month.through(people.last_month):
        yield people.after(billed, 5)
        peak = (Decimal(demand), Hour(billed.first_day.replace(day=15), 16))
        energy = {"on_peak_kwh": (Decimal(on_peak), None), "off_peak_kwh": (Decimal(15_000_000), None)}
        quantities = {"capacity_kw": peak, "delivery_kw": peak, **energy}
        enter_quantities(enrollment.account, billed, quantities, reason=reason, by=people.billing)
        register.set_solar_factor(enrollment, billed, factor_percent=Decimal(30), reason=reason, by=people.billing)
        if billed == month:
            samples.bill(people, month, enrollment.account, issue=True)


def _metered_customer(people: Staff, schedule: RateSchedule) -> Story:
    """Its issued bills, a draft, a report waiting for review and an interconnection under review."""
    first = people.last_month - MONTHS_BILLED
    yield first.first_day
    enrollment, user = _enroll(people, schedule, "City of Elm Ford", "WP-101", "elmford", (first - 12).first_day)
    meter = people.utility.series.create(account=enrollment.account, name="Elm Ford substation")
    load = samples.town_load(48_000, seed=1)
    samples.readings(people, meter, first - 12, first - 1, load)

    listed = _solar("EF", [(96, 7.6), (14, 24), (1, 150), (1, 750)], enrollment.starts_on)
    for row, name in zip(listed[-2:], ("Sample school array", "Sample warehouse array"), strict=True):
        row[1] = name
        row[4:6] = first.first_day, "interval"
    report = _submit(people, enrollment, user, listed)
    yield first.first_day + timedelta(days=5)
    people.step(report, "accept")
    yield from together(
        _months(people, enrollment, user, meter, load),
        _later_reports(people, enrollment, user, listed),
        _interconnection(people, enrollment, user),
    )


def _months(
    people: Staff, enrollment: Enrollment, user: User, meter: Series, load: Callable[[datetime], float]
) -> Story:
    outputs = {
        register.meter_for(facility, by=user): samples.solar_output(facility.nameplate_w / 1000)
        for facility in enrollment.facilities.filter(metering="interval")
    }
    for month in (people.last_month - MONTHS_BILLED).through(people.last_month):
        yield people.after(month, 1)
        samples.readings(people, meter, month, month, load)
        for output_meter, output in outputs.items():
            rows = samples.interval_rows(people.utility, month, month, output)
            samples.upload("meter", output_meter, "Output (sample).csv", rows, by=user)
        if month == people.last_month - 1:
            description = "Sample warehouse array"
            pass_through(
                enrollment, "study", month=month, description=description, amount_cents=425_000, by=people.program
            )
        if month < people.last_month:
            yield people.after(month, 5)
            samples.bill(people, month, enrollment.account, issue=True)


def _later_reports(people: Staff, enrollment: Enrollment, user: User, listed: list[list[Any]]) -> Story:
    for year in range(people.day.year + 1, people.today.year):
        yield date(year, 12, 10)
        report = _submit(people, enrollment, user, listed)
        yield date(year, 12, 18)
        people.step(report, "accept")
    yield max(people.days_ago(6), date(people.today.year, 1, 1))
    _submit(people, enrollment, user, [*listed, *_solar("EF-NEW", [(6, 8.2)], people.day.replace(day=1))])


def _interconnection(people: Staff, enrollment: Enrollment, user: User) -> Story:
    yield people.days_ago(19)
    fields: dict[str, Any] = {"name": "Sample dairy array", "end_use_customer": "Sample Dairy", "technology": "solar"}
    fields |= {"nameplate_w": 400_000, "credential": "engineer", "has_disconnect": True}
    request = interconnections.start(enrollment, fields, by=user, on=people.day)
    samples.attach(request, "evidence", by=user)
    request = people.step(request, "submit", user)
    yield people.days_ago(17)
    assignments.assign(request, people.program, by=people.administrator)
    comments.add_note(request, "Engineering wants to see the inverter settings before we approve.", by=people.program)
    comments.send_message(
        request, "Could you send the inverter's protection settings?", by=people.program, on=people.day
    )
    yield people.days_ago(3)
    comments.send_message(request, "The installer will have them by Friday. Is that in time?", by=user, on=people.day)


def _newcomer(people: Staff, schedule: RateSchedule) -> Story:
    """An empty register and an overdue report, to try an upload on. Its last month has a gap and a spike."""
    last_month = people.last_month
    yield people.after(last_month, 1)
    enrollment, _ = _enroll(people, schedule, "Town of Cedar Gap", "WP-102", "cedargap", EFFECTIVE)
    reports.open_report(enrollment, people.today.year - 1, by=None, on=people.day)
    meter = people.utility.series.create(account=enrollment.account, name="Cedar Gap substation")
    usual = samples.town_load(9_000, seed=2)

    def faulty(at: datetime) -> float | None:
        if Month.of(at) != last_month:
            return usual(at)
        return None if at.day == 9 and 9 <= at.hour < 15 else usual(at) * (40 if (at.day, at.hour) == (20, 3) else 1)

    samples.readings(people, meter, last_month - 12, last_month, faulty)
