from datetime import date
from decimal import Decimal

import pytest

from enrollment.wp_dg.operations import register, reports
from programs.errors import Refused
from riderdesk.demo import samples
from tests.enrollment.community_solar.solar import Solar
from tests.world import JUNE, START, TODAY, blockers, line


@pytest.fixture
def town(grda):
    grda.enter()  # The peak is on June 15, in hour ending 16.
    grda.factor(30)
    return grda


def adjustments(bill):
    assert not bill.blockers, blockers(bill)
    return line(bill, "mwda_capacity")["quantity"], line(bill, "mwea")["quantity"]


def test_example_3_through_a_run(grda):
    grda.accept([["kW"], *[[5]] * 9, [500]])
    grda.enter(kw="59836.5", on_peak="14921520")
    grda.factor(30)
    bill = grda.compute()
    assert (bill.total_cents, line(bill, "rounding")["amount"]) == (144_375_079, "-0.01")
    assert "Staff set this month's solar factor to 30%: Agreed" in bill.notes
    assert any("no meter data, so the formulas were used" in note for note in bill.notes)


@pytest.mark.parametrize(("kw", "expected"), [("99.999", ("0", "0")), ("100", ("30", "14400"))])
def test_100_kw_is_unqualified(town, kw, expected):
    town.facility(kw)
    assert adjustments(town.compute()) == expected


@pytest.mark.parametrize(
    ("dates", "expected"),
    [
        ({"connected_on": date(2024, 6, 15)}, ("150", "38400")),  # 16 days of 500 x 24 x 20%.
        ({"connected_on": date(2024, 6, 16)}, ("0", "36000")),
        ({"retired_on": date(2024, 6, 16)}, ("150", "36000")),
        ({"retired_on": date(2024, 6, 15)}, ("0", "33600")),
        ({"retired_on": date(2024, 6, 1)}, ("0", "0")),
    ],
)
def test_a_facility_counts_for_its_connected_days(town, dates, expected):
    town.facility(500, **dates)
    assert adjustments(town.compute()) == expected


def test_the_cap_is_crossed_in_mid_month_and_a_metered_small_facility_shares_in_it(town):
    town.accept([["kW"], *[[90]] * 10])
    metered = town.facility(60)
    town.facility(90, connected_on=date(2024, 6, 11))
    town.output(metered, JUNE, lambda at: 42 if at.hour == 15 else 0)
    # From the 11th, 50 of 1,050 kW are unqualified: 1/21 of the 990 unmetered kW, and of the meter's 42 kWh a day.
    # MWDA = (990 x 30% + 42) / 21. MWEA = (990 x 480 x 20% + 20 x 42) / 21.
    assert adjustments(town.compute()) == ("16.142857", "4565.714286")


def test_a_metered_facility_uses_the_hour_of_the_peak(grda):
    grda.readings(grda.meter, JUNE, lambda at: 1200 if (at.day, at.hour) == (20, 10) else 1000)
    grda.output(grda.facility(500), JUNE, lambda at: at.hour * 10)
    assert adjustments(grda.compute()) == ("100", "82800")  # 2,760 kWh a day. No solar factor is needed.


def test_a_gap_in_a_facilitys_data_blocks_but_not_outside_its_days(town):
    town.output(town.facility(500, connected_on=date(2024, 6, 11)), JUNE, lambda at: 100 if at.day >= 11 else None)
    assert adjustments(town.compute()) == ("100", "48000")
    town.output(town.facility(200, name="Gappy"), JUNE, lambda at: None if at.day == 3 else 100)
    assert "Gappy" in blockers(town.compute())


def test_the_solar_factor_comes_from_last_years_peak_on_the_local_clock(grda):
    grda.facility(1000)
    grda.enter()
    assert "the hour of the peak in June 2023" in blockers(grda.compute())
    grda.readings(grda.meter, JUNE - 12, lambda at: 1200 if (at.day, at.hour) == (9, 12) else 1000)
    assert adjustments(grda.compute())[0] == "570"  # Appendix 1: June, hour ending 13.
    register.set_solar_factor(grda.enrollment, JUNE, peak_hour_ending=18, reason="R", by=grda.billing)
    assert adjustments(grda.compute())[0] == "110"


def test_a_spike_last_year_does_not_choose_the_hour(grda):
    grda.facility(1000)
    grda.enter()
    grda.readings(grda.meter, JUNE - 12, lambda at: 90_000 if (at.day, at.hour) == (9, 2) else 1000)
    assert "unreviewed spike" in grda.compute().blockers[0]["listed"][0]


def test_unqualified_wind_blocks_until_staff_decide(town):
    town.facility(20, technology="wind", name="Small")
    mill = town.facility(200, technology="wind", name="Mill")
    (blocker,) = town.compute().blockers
    assert blocker["listed"] == [f"Mill (RD-{mill.pk}): wind, 200 kW"]
    with pytest.raises(Refused, match="more than 200 kW"):
        register.set_estimates(
            town.enrollment, [mill], JUNE, basis="estimate", reason="R", by=town.billing, kwh=1, kw_at_peak=201
        )
    figures = {"kwh": Decimal(50_000), "kw_at_peak": Decimal(80)}
    register.set_estimates(
        town.enrollment, [mill], JUNE, basis="estimate", reason="From May", by=town.billing, **figures
    )
    assert adjustments(town.compute()) == ("80", "50000")
    register.set_estimates(town.enrollment, [mill], JUNE, basis="formulas", reason="No records", by=town.billing)
    assert adjustments(bill := town.compute()) == ("60", "28800")
    assert any("No records" in note and "Mill" in note for note in bill.notes)


def test_the_rider_ends_with_participation_or_with_the_program(town):
    town.facility(500)
    town.step(town.enrollment, "end", town.program, note="Left", last_day=date(2024, 6, 10))
    assert adjustments(town.compute()) == ("0", "24000")
    town.utility.programs.update(ends_on=date(2024, 5, 31))
    assert "mwea" not in [one["code"] for one in town.compute().lines]


def test_a_study_cost_passes_through_at_any_size(town, visit):
    fields = {"description": "A 5 kW roof", "amount_cents": "1,250.50", "month": "2024-06"}
    visit(town.program).post(f"/cases/wp_dg.enrollment/{town.enrollment.pk}/costs/study/", fields)
    assert line(town.compute(), "SPP study: A 5 kW roof")["amount"] == "1250.50"


def mwda_dollars(bill):
    assert not bill.blockers, blockers(bill)
    return str(sum(Decimal(one["amount"]) for one in bill.lines if one["code"].startswith("mwda")))


def close_account(grda, last_day):
    grda.account.ends_on = last_day
    grda.account.save()


def open_account(grda, first_day):
    fields = {"customer": grda.account.customer, "schedule": grda.schedule, "starts_on": first_day}
    return grda.utility.accounts.create(number="NEW", **fields)


def test_the_register_follows_the_customer_to_its_next_account(grda):
    grda.facility(500)
    close_account(grda, date(2024, 5, 31))
    new = open_account(grda, date(2024, 6, 1))
    for month, account in ((JUNE - 1, grda.account), (JUNE, new)):
        grda.enter(month, account=account)
        grda.factor(30, month)
    assert adjustments(grda.compute(JUNE, new)) == ("150", "72000")
    assert adjustments(grda.compute(JUNE - 1)) == ("150", "74400")


def test_a_customer_can_enroll_again_on_another_account_and_the_break_is_not_billed(grda):
    grda.facility(500)
    grda.step(grda.enrollment, "end", grda.program, note="Closed", last_day=date(2024, 5, 31))
    close_account(grda, date(2024, 5, 31))
    new = open_account(grda, date(2024, 6, 1))
    assert reports.enroll(new, date(2024, 6, 11), by=grda.program, on=TODAY) == grda.enrollment
    grda.enter(account=new)
    grda.factor(30)
    assert adjustments(grda.compute(JUNE, new)) == ("150", "48000")


@pytest.mark.parametrize("was_billed", [True, False])
def test_last_years_peak_has_class_two_output_added(grda, was_billed):
    last_june, sun = JUNE - 12, Solar(grda)
    array = sun.operating(False)
    grda.readings(grda.meter, last_june, lambda at: {12: 10_200, 19: 10_500}.get(at.hour, 10_000))
    grda.readings(grda.meter, JUNE, 10_000)
    for month in (last_june, JUNE):
        grda.readings(array.meter, month, lambda at: 2000 if at.hour == 12 else 0)
        samples.readings(grda, sun.prices, month, month, lambda at: 30)
    if was_billed:
        grda.utility.monthly_values.create(name="PCA", month=last_june, value="0.01888")
        grda.issue(last_june)
    grda.facility(500, connected_on=date(2024, 1, 1))
    assert mwda_dollars(grda.compute()) == "3166.35"  # Hour ending 13 is 57%, of 500 kW, at $11.11.


def test_last_years_peak_counts_from_before_the_account_opened(grda):
    grda.readings(grda.meter, JUNE - 12, lambda at: {(5, 13): 1200, (25, 19): 1100}.get((at.day, at.hour), 1000))
    grda.account.starts_on = date(2023, 6, 20)
    grda.account.save()
    grda.facility(500)
    grda.enter()
    assert mwda_dollars(grda.compute()) == "3055.25"  # Hour ending 14 is 55%.


@pytest.mark.parametrize(("sizes_from", "back_billed"), [(None, []), (date(2024, 5, 1), [JUNE - 1])])
def test_a_size_that_an_annual_report_changes_has_a_date(grda, sizes_from, back_billed):
    grda.facility(500, reference="A")
    for month in (JUNE - 2, JUNE - 1, JUNE):
        grda.enter(month)
        grda.factor(30, month)
    issued = [grda.issue(month) for month in (JUNE - 2, JUNE - 1)]
    report = grda.submit([["ID", "kW", "Connected"], ["A", 800, START]])
    grda.step(report, "accept", grda.program, sizes_from=sizes_from)
    grda.catch_up()
    assert [bill.month for bill in issued if bill.corrections.exists()] == back_billed
    assert adjustments(grda.compute()) == ("240", "115200")
