from datetime import date
from decimal import Decimal

import pytest
from django.core.exceptions import PermissionDenied

from billing.models import Bill, Correction
from enrollment.small_supplier import operations, queries
from enrollment.small_supplier.models import Reading, TrueUp
from programs.errors import Refused
from programs.rules.periods import Month
from programs.workflow.daily import run_daily
from riderdesk.demo import samples
from tests.enrollment.small_supplier.town import Town
from tests.world import JUNE, TODAY, blockers, line

NOVEMBER, DECEMBER, JULY = Month(2023, 11), Month(2023, 12), JUNE + 1


@pytest.fixture
def town(db, clock):
    return Town()


def test_ten_kw_is_inclusive_and_the_demand_credit_needs_its_meter(town):
    with pytest.raises(Refused, match="up to 10 kW"):
        town.apply("Ash", 10_001)
    with pytest.raises(Refused, match="demand meter"):
        town.step(
            town.step(town.apply("Oak", demand=True), "approve"), "activate", starts_on=TODAY, avoided_kw=Decimal(1)
        )


def test_statements_say_who_pays_and_only_suppliers_get_one(town, visit):
    oak, ash = town.selling("Oak", "2.4"), town.selling("=Ash")
    town.apply("Elm")
    town.desk.add_customer("Fir")
    assert "reading for June 2024 is missing" in blockers(town.desk.compute(JUNE, oak.account))
    town.month(JUNE, {oak: 1100, ash: 120})
    paid, owing = (town.desk.issue(JUNE, one.account) for one in (oak, ash))
    assert (str(paid), paid.verdict, paid.total_cents) == ("Statement for June 2024", "TOWN Power pays Oak", -4358)
    assert (owing.verdict, owing.total_cents, Bill.objects.count()) == ("=Ash pays TOWN Power", 465, 2)
    listed = b"".join(visit(town.clerk).get("/billing/2024-06/payments.csv")).decode().splitlines()
    assert listed[1:] == ["TOWN-000001,2024-06,Oak,,A-Oak,43.58,", "TOWN-000002,2024-06,'=Ash,,A-=Ash,,4.65"]


def test_a_dated_change_of_rate_and_interval_data(town):
    oak = town.selling("Oak")
    town.step(oak, "change_rate", month=JUNE, with_demand=True, avoided_kw=Decimal(2))
    meter = operations.meter_for(oak, by=town.clerk)
    town.desk.readings(meter, JUNE - 1, lambda at: 4 if at.hour == 12 else 0, last=JUNE)
    for month in (JUNE - 1, JUNE):
        town.month(month, {}, energy="0.05", demand="10")
    # 124 kWh x $0.05 x 1.052 - $8.25, then (120 kWh x $0.05 + $20) x 1.052 - $25.
    assert [town.desk.compute(month, oak.account).total_cents for month in (JUNE - 1, JUNE)] == [173, -235]
    with pytest.raises(PermissionDenied):
        samples.upload("meter", meter, "mine.csv", [["x"]], by=oak.customer.users.get())


def test_notice_takes_30_days(town):
    oak = town.selling("Oak")
    with pytest.raises(Refused, match="earliest last day is Aug 9"):
        town.step(oak, "give_notice", last_day=date(2024, 8, 8))
    town.step(oak, "give_notice")
    for day, state in ((9, "ending"), (10, "ended")):
        run_daily(town.desk.utility, date(2024, 8, day))
        assert oak.locked().state == state


def test_the_grid_saves_only_what_changed(town, visit):
    oak, ash = town.selling("Oak"), town.selling("Ash")
    town.month(JUNE, {ash: 7})  # After the page was opened.
    visit(town.clerk).post(
        "/small-supplier/months/2024-06/", {f"kwh_{oak.pk}": "1,050", f"kwh_{ash.pk}": "", f"initial-kwh_{ash.pk}": ""}
    )
    assert sorted(Reading.objects.values_list("kwh", flat=True)) == [7, 1050]


def test_one_upload_for_everyone(town):
    oak, ash = town.selling("Oak"), town.selling("Ash")

    def upload(*rows):
        samples.upload(
            "supplier-kwh",
            town.program,
            "r.csv",
            [["June readings"], ["Acct #", "Energy (MWh)"], *rows],
            by=town.clerk,
            options={"month": "2024-06"},
        )

    for rows, said in [
        ([["A-Elm", 1]], "not a supplier"),
        ([["A-Oak", 1]] * 2, "also on line 3"),
        ([["A-Oak", 8]], "more than 10 kW"),
    ]:
        with pytest.raises(RuntimeError, match=said):
            upload(*rows)
    upload(["a-oak", 0.5], ["A-Ash", 1], ["Total", 1.5])
    assert {pk: kwh for pk, (kwh, _) in queries.supplied([oak, ash], JUNE).items()} == {oak.pk: 500, ash.pk: 1000}


def test_the_true_up_lands_on_july_once_even_after_leaving(town, clock):
    oak, ash = town.selling("Oak", "2.4"), town.selling("Ash")
    town.step(ash, "give_notice", received_on=date(2023, 12, 1))
    town.month(NOVEMBER, {oak: 700, ash: 1000})
    figures = {
        "energy-2023-11": "0.0311",
        "energy-2023-12": "0.0311",
        "demand-2023-11": "14.9",
        "demand-2023-12": "14.9",
    }
    case = town.true_up({**figures, f"actual-{oak.pk}": "3.1"})
    with pytest.raises(Refused, match="still missing"):
        town.step(case, "approve")
    town.month(DECEMBER, {oak: 540, ash: 0}, energy="0.0301", demand="14.3")
    # In full, Oak would get (2.36 + 2 x 14.9 x 3.1 - 28.4 x 2.4) x 1.052.
    assert [(row["cents"], row["full_cents"]) for row in queries.preview(case).rows] == [(260, 274), (285, 2796)]
    with pytest.raises(Refused, match="changed since"):
        town.step(case, "approve", previewed="other")
    town.step(case, "approve")
    clock.move_to("2024-09-05")
    run_daily(town.desk.utility, date(2024, 9, 5))
    for month in (JULY, JULY + 1):
        town.month(month, {oak: 1100})
    assert [town.desk.issue(month, oak.account).total_cents for month in (JULY, JULY + 1)] == [-4358 - 285, -4358]
    assert [line(bill, "true_up_energy")["amount"] for bill in ash.account.bills.all()] == ["-2.60"]
    assert TrueUp.objects.count() == 1


def test_a_late_true_up_reaches_those_who_stayed_left_or_were_entered_later(town, clock):
    oak, ash = town.selling("Oak", since=DECEMBER.first_day), town.selling("Ash", since=DECEMBER.first_day)
    town.step(ash, "correct_dates", starts_on=DECEMBER.first_day, ends_on=DECEMBER.last_day)
    town.month(DECEMBER, {oak: 100, ash: 200})
    town.month(JULY, {oak: 0})
    july = town.desk.issue(JULY, oak.account)
    case = town.step(town.true_up({"energy-2023-11": "0.0385"}), "approve")
    elm = town.selling("Elm", since=DECEMBER.first_day)
    operations.save_month(town.program, DECEMBER, rates={}, kwh={elm: Decimal(300)}, by=town.clerk)
    town.step(town.step(case, "reopen"), "approve")
    town.desk.catch_up()
    assert (july.corrections.get().difference_cents, ash.account.bills.get().total_cents) == (-100, -200)
    assert {row["supplier"]: row["cents"] for row in queries.preview(case).rows} == {oak: 100, ash: 200, elm: 300}
    with pytest.raises(Refused, match="cannot change"):
        town.month(DECEMBER, {}, energy="0.03")


def test_two_households_with_one_name_are_not_merged(town):
    fields = {
        "name": "John Smith",
        "email": "",
        "nameplate_w": 5000,
        "wants_demand": False,
        "by": town.clerk,
        "on": TODAY,
    }
    operations.add_household(town.program, number="1", site="1 Oak St", **fields)
    with pytest.raises(Refused, match="already a customer named"):
        operations.add_household(town.program, number="2", site="9 Elm St", **fields)


@pytest.fixture
def trued_up(town):
    """December's 100 kWh were paid at $0.0285, and July's statement trued them up to $0.04."""
    oak = town.selling("Oak", since=DECEMBER.first_day)
    town.month(DECEMBER, {oak: 100})
    town.month(JULY, {oak: 0})
    town.desk.issue(DECEMBER, oak.account)
    town.step(town.true_up({"energy-2023-12": "0.04"}), "approve")
    assert line(town.desk.issue(JULY, oak.account), "true_up_energy")["amount"] == "-1.15"
    return oak


def test_kwh_corrected_after_the_true_up_is_trued_up_once(town, trued_up):
    operations.save_month(town.program, DECEMBER, rates={}, kwh={trued_up: Decimal(1000)}, by=town.clerk)
    town.desk.catch_up()
    differences = {one.bill.month: one.difference_cents for one in Correction.objects.all()}
    assert differences == {DECEMBER: -2698, JULY: -1035}  # 900 kWh x $0.0285 x 1.052, and 900 kWh x $0.0115.
    for correction in Correction.objects.all():
        town.step(correction, "adjust")
    town.desk.catch_up()
    assert not Correction.objects.filter(state="open").exists()


def test_a_final_rate_is_corrected_by_an_administrator_with_a_reason(town, trued_up):
    figures = {"energy-2023-12": Decimal("0.05")}
    with pytest.raises(Refused, match="administrator's reason"):
        operations.save_figures(TrueUp.objects.get(), figures, by=town.desk.billing, reason="Typo")
    operations.save_figures(TrueUp.objects.get(), figures, by=town.desk.admin, reason="Typo")
    town.desk.catch_up()
    assert [(one.bill.month, one.difference_cents) for one in Correction.objects.all()] == [(JULY, -100)]


def test_a_trued_up_rate_cannot_be_edited_under_monthly_values(town, trued_up, visit):
    rate = town.desk.utility.monthly_values.get(month=DECEMBER, name=queries.DUKE_RATES["energy"])
    fields = {"name": rate.name, "month": "2023-12", "value": "0.04"}
    page = visit(town.clerk).post(f"/console/programs/monthlyvalue/{rate.pk}/change/", fields)
    rate.refresh_from_db()
    assert ("cannot change" in page.text, rate.value) == (True, Decimal("0.0285"))


def test_a_start_cannot_be_corrected_to_before_the_demand_meter(town):
    oak = town.selling("Oak", "2.4", since=DECEMBER.first_day)
    with pytest.raises(Refused, match="none was installed by the end of November 2023"):
        town.step(oak, "correct_dates", starts_on=NOVEMBER.first_day)
