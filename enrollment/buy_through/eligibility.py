"""An account's eligibility tests, each with the account's own numbers."""

from dataclasses import dataclass
from datetime import date
from fractions import Fraction

from enrollment.buy_through.models import Participation, Standing, Window
from enrollment.buy_through.models.plans import plan_named
from metering.queries import sound_loads
from programs.eligibility import Test
from programs.models import Account, Program
from programs.parameters import terms_on
from programs.rules.buy_through import dates, demand
from programs.rules.buy_through.allocation import kw
from programs.rules.buy_through.terms import PRICE_PLANS, Terms
from programs.rules.exact import number, percent
from programs.rules.periods import Hour, Month, clock, day_label


@dataclass(frozen=True)
class Measured:
    peak_kw: Fraction | None = None
    load_factor: Fraction | None = None
    peak_source: str = ""
    source: str = ""


@dataclass(frozen=True)
class Eligibility:
    tests: list[Test]
    peak_kw: Fraction | None

    @property
    def failed(self) -> list[Test]:
        return [test for test in self.tests if test.passed is False]


def measure(account: Account, on: date) -> Measured:
    """From the 12 whole months before this day."""
    months = list((Month.of(on) - 12).through(Month.of(on) - 1))
    loads, span = sound_loads(account, months), f"{months[0].label} to {months[-1].label}"
    if len(loads) < len(months):
        why = f"There is sound interval data for {len(loads)} of the 12 months from {span}"
    elif any(load.minutes > 30 for load in loads.values()):
        why = "Hourly data cannot show a half-hour peak"
    else:
        month = max(months, key=lambda month: loads[month].wh.max())
        hour = clock(month, account.utility.zone).hour(int(loads[month].wh.argmax()) // 2)
        factor = demand.average_load_factor([load.wh for load in loads.values()])
        return Measured(
            demand.peak_kw(loads[month].wh), factor, f"on {hour}, from interval data", f"from interval data, {span}"
        )
    return Measured(peak_source=f"{why}, so staff will enter it", source=f"{why}, so staff will enter it")


def plan_of(account: Account) -> str | None:
    return plan_named(account.schedule)


def bar(customer_id: int, on: date, terms: Terms) -> date | None:
    """The day on which the customer may take part again, if that is still to come (3.8)."""
    canceled = Participation.objects.filter(customer=customer_id, canceled_from__lte=on)
    days = canceled.order_by().values_list("canceled_from", flat=True)
    until = dates.barred_until(max(days), terms) if days else on
    return until if until > on else None


def assess(
    program: Program,
    account: Account,
    on: date,
    *,
    figures_as_of: date | None = None,
    stated_peak_kw: int | None = None,
) -> Eligibility:
    terms, as_of = terms_on(program, on, account.pk), figures_as_of or on
    standing = Standing.objects.filter(account=account.pk).first() or Standing()
    measured = measure(account, as_of)
    peak_kw, peak_source, factor, source = measured.peak_kw, measured.peak_source, measured.load_factor, measured.source
    # Entered figures go out of date as their peak leaves the 12 months.
    current = not standing.peak_on or standing.peak_on >= (Month.of(as_of) - 12).first_day
    if current and standing.peak_kw is not None and standing.peak_on:
        hour = Hour(standing.peak_on, standing.peak_hour_ending or 0)
        peak_kw, peak_source = Fraction(standing.peak_kw), f"on {hour}, entered by staff: {standing.source}"
    if stated_peak_kw is not None:
        peak_kw, peak_source = Fraction(stated_peak_kw), "as corrected by the utility"
    if current and standing.load_factor is not None:
        factor, source = Fraction(standing.load_factor) / 100, f"entered by staff: {standing.source}"
    metered = standing.get_metering_display() or (
        "Half-hour interval data is on file" if measured.peak_kw is not None else ""
    )
    standing_words = {True: "Confirmed by staff", False: "Not in good standing", None: "Staff will confirm it"}
    barred = bar(account.customer_id, on, terms)
    tests = [
        Test(
            "Price plan",
            f"In service on {' or '.join(PRICE_PLANS)}",
            account.schedule.code if account.schedule else "None",
            bool(plan_of(account)) and (account.ends_on or on) >= on,
        ),
        Test(
            "Annual Peak Demand",
            f"At least {kw(terms.least_peak_kw)}, over half an hour",
            peak_source if peak_kw is None else f"{kw(peak_kw)} {peak_source}",
            None if peak_kw is None else peak_kw >= terms.least_peak_kw,
        ),
        Test(
            "Average monthly load factor",
            f"At least {number(terms.least_load_factor)}%",
            source if factor is None else f"{percent(factor)}, {source}",
            None if factor is None else factor * 100 >= terms.least_load_factor,
        ),
        Test(
            "Good standing",
            "No arrears, and deposits posted",
            standing_words[standing.good_standing],
            standing.good_standing,
        ),
        Test(
            "Metering",
            "Approved interval metering. Any installation is charged to the customer",
            metered or "Staff will confirm it",
            bool(metered) or None,
        ),
        Test(
            "No recent cancellation",
            f"None in the last {terms.barred_months} months",
            f"The customer may take part again from {day_label(barred)}" if barred else "None",
            not barred,
        ),
    ]
    return Eligibility(tests, peak_kw)


def assess_case(case: Participation, on: date) -> Eligibility:
    """An application in the window keeps the figures of its day. One on the wait list needs today's."""
    in_window = Window.objects.filter(program=case.program_id, state=Window.State.SET, closes_on__gte=case.received_on)
    as_of = case.received_on if in_window.exists() else on
    return assess(case.program, case.account, on, figures_as_of=as_of, stated_peak_kw=case.stated_peak_kw)
