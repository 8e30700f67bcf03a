from datetime import date, datetime
from decimal import Decimal

import pytest

from enrollment.buy_through.operations import deliveries
from programs.errors import Refused
from programs.models import EarlierSchedule
from programs.workflow.charges import pass_through
from programs.workflow.models import Deadline
from riderdesk.demo import samples
from tests.enrollment.buy_through.market import Market
from tests.enrollment.buy_through.running import Running
from tests.world import JUNE, START, blockers, line

# 24,170 kW x $7 and 17,402,400 kWh x $0.05; less 80% of the $5 and of the $0.05; and 19,336 kW x $4.15.
BALANCED_CENTS = 16_919_000 + 87_012_000 - 9_668_000 - 69_609_600 + 8_024_440


@pytest.fixture
def mill(db, clock):
    return Running(Market())


def test_a_preliminary_bill_is_reconciled_once(mill):
    desk = mill.desk
    mill.month()
    bill = desk.issue(JUNE, mill.account)
    assert (bill.total_cents, bill.preliminary) == (BALANCED_CENTS, True)
    assert ["rests on the schedule" in bill.notes[0], "leaves out the invoice" in bill.notes[1]] == [True, True]
    mill.tags(lambda day, ending: 19 if day == 1 else 20)  # 24 x 0.9668 MWh short, at $30.
    desk.step(mill.delivery(), "record_invoice", desk.billing, invoice_cents=50_000_000)
    desk.catch_up()
    desk.step(bill.corrections.get(), "adjust", desk.billing, note="Actual figures")
    mill.month(month=JUNE + 1)
    assert line(desk.issue(JUNE + 1, mill.account), "adjustment")["amount"] == "500696.10"
    mill.tags(lambda day, ending: 19 if day == 1 else 20)
    desk.catch_up()
    assert [correction.state for correction in bill.corrections.all()] == ["adjusted"]


def test_a_month_that_is_part_provider_and_part_resupply(mill):
    mill.month(21)
    mill.market.step(mill.case, "end_contract", contract=mill.case.contracts.get(), last_day=date(2024, 6, 20))
    mill.index("peak", 120, without=[25])
    mill.index("off_peak", 40)
    assert mill.compute().blockers[0]["listed"] == ["Jun 25, 2024"]
    mill.index("other_peak", 200)
    bill = mill.compute()
    assert line(bill, "imbalance_tier1")["amount"] == "-13921.92"  # 480 hours x 0.9668 MWh over, at $30.
    # 20 MWh an hour. Of the 8 peak days, 7 are at $132 and one at $220. The other 112 hours are at $50.
    assert line(bill, "resupply")["amount"] == f"{20 * (112 * 132 + 16 * 220 + 112 * 50)}.00"
    assert "Jun 25, 2024, so Substitute peak index stands in" in bill.notes[-1] + bill.notes[-2]


def test_a_cut_an_outage_direct_payment_transmission_and_tax(mill):
    desk, zone = mill.desk, mill.desk.utility.zone
    mill.month()
    mill.add_charge(name="Tax", kind="tax", rate="10")
    mill.tags(lambda day, ending: 10 if day in (3, 4) and ending == 1 else 20)
    for kind, day in (("cut", 3), ("outage", 4)):
        times = {
            "starts_at": datetime(2024, 6, day, 0, 30, tzinfo=zone),
            "ends_at": datetime(2024, 6, day, 1, tzinfo=zone),
        }
        deliveries.interrupt(mill.delivery(), kind=kind, mw=Decimal(20), reason="R", by=desk.program, **times)
    desk.step(mill.delivery(), "record_invoice", desk.billing, paid_directly=True)
    pass_through(mill.case, "transmission", month=JUNE, description="Wheel", amount_cents=5_00, by=desk.billing)
    bill = mill.compute()
    assert line(bill, "imbalance_tier2")["amount"] == "362.55"  # Only the outage: 9.668 MWh x $30 x 125%.
    assert (bill.total_cents, bill.preliminary) == (
        round((BALANCED_CENTS + 36_255 + 500) * Decimal("1.1") + Decimal("0.01")),
        False,
    )


def test_charges_go_on_after_the_utility_cancels_and_the_fsa_is_reconciled(mill):
    figures = {
        "balance_cents": 56 * 10**8,
        "customer_kwh": Decimal(1),
        "total_kwh": Decimal(1000),
        "in_installments": True,
    }
    mill.fppam(**figures)
    for month in (JUNE - 1, JUNE, JUNE + 1):
        mill.month(month=month)
        mill.index("peak", 50, month)
        mill.index("off_peak", 50, month)
    mill.market.today = date(2024, 5, 10)
    mill.market.step(mill.case, "cancel", effective_on=date(2024, 6, 1))
    assert [line(mill.compute(month), "fsa")["amount"] for month in (JUNE - 1, JUNE)] == ["1000.00", "31000.00"]
    mill.fppam(**figures, final_balance_cents=22 * 10**8)
    assert line(mill.compute(), "fsa")["amount"] == "-3000.00"
    july = {one["code"]: one["amount"] for one in mill.compute(JUNE + 1).lines}
    assert (july["buy_through_charge"], july["resupply"], "fsa" in july) == ("80244.40", f"{744 * 20 * 60}.00", False)


def test_a_program_that_ends_in_mid_month_is_prorated(mill):
    mill.month()
    mill.market.program.ends_on = date(2024, 6, 15)
    mill.market.program.save()
    bill = mill.compute()
    assert [line(bill, code)["amount"] for code in ("buy_through_charge", "fppam_waived")] == ["40122.20", "-278438.40"]


def test_missing_inputs_are_named(mill):
    mill.desk.readings(mill.meter, JUNE, 1000)
    mill.case.fppam.delete()
    said = blockers(mill.compute())
    for missing in (
        "no schedule",
        "SRP ELAP has no hourly prices",
        "hourly meter data cannot show",
        "FPPAM Settlement",
    ):
        assert missing in said


def test_final_tags_stand_until_newer_ones_are_final(mill, visit):
    mill.month()
    mill.tags(19)
    mill.desk.step(mill.delivery(), "record_invoice", mill.desk.billing, paid_directly=True)
    bill = mill.desk.issue(JUNE, mill.account)
    mill.tags(18, validate=False)
    mill.desk.catch_up()
    assert not bill.corrections.exists()
    with pytest.raises(Refused, match="too late for a schedule"):
        mill.schedule(21)
    mill.desk.step(mill.delivery(), "validate", mill.gsp)
    mill.desk.catch_up()
    assert bill.corrections.get().difference_cents == 2_088_288  # 720 x 0.9668 MWh at $30.


def test_an_account_that_closes_in_mid_month_keeps_its_whole_waiver(mill):
    mill.month()
    mill.account.ends_on = date(2024, 6, 15)
    mill.account.save()
    assert line(mill.compute(), "Less Capacity, participating share")["amount"] == "-96680.00"


def resupply_from_june(mill):
    mill.index("peak", 50)
    mill.index("off_peak", 50)
    mill.market.today = date(2024, 5, 10)
    mill.market.step(mill.case, "cancel", effective_on=date(2024, 6, 1))


def test_a_customer_that_enrolled_within_the_limit_has_no_fsa_when_it_cancels(mill):
    mill.month()
    resupply_from_june(mill)
    mill.fppam(
        balance_cents=10 * 10**8, final_balance_cents=120 * 10**8, customer_kwh=Decimal(5), total_kwh=Decimal(1000)
    )
    bill = mill.compute()
    assert (bill.blockers, [one for one in bill.lines if one["code"] == "fsa"]) == ([], [])


def test_the_customer_chooses_how_its_fsa_is_settled(db, clock, visit):
    mill = Running(Market(), balance=56_000_000, customer_kwh=Decimal(1), total_kwh=Decimal(1000))
    user = mill.market.user_of(mill.case)
    assert "Choose how to settle the FSA" in visit(user).get(mill.case.get_absolute_url()).text
    mill.market.step(mill.case, "choose_fsa", user, in_installments=True)
    mill.month()
    assert line(mill.compute(), "fsa")["amount"] == "1000.00"  # A 36th of $36 million x 1/1,000.


def test_an_account_that_leaves_the_price_plans_is_billed_with_a_flag(mill):
    charges = [("Energy", "energy", "all", "", "generation", "0.02"), ("Fuel", "energy", "all", "", "fppam", "0.04")]
    e61 = samples.schedule(mill.desk.utility, "E-61", "E-61", START, charges).schedule
    EarlierSchedule.objects.create(account=mill.account, schedule=mill.market.plan, last_month=JUNE - 2)
    mill.account.schedule = e61
    mill.account.save()
    mill.month()
    bill = mill.compute()
    # 17,402,400 kWh x $0.06, less 80% of it, and 19,336 kW x $4.15. E-65's losses leave no imbalance.
    assert bill.total_cents == 20_882_880 + 8_024_440
    assert any("E-61 is not one of Buy-Through's price plans" in note for note in bill.notes)
    assert "plan" in Deadline.objects.of(mill.case).values_list("key", flat=True)
    resupply_from_june(mill)
    assert line(mill.compute(), "resupply")["amount"] == f"{720 * 20 * 60}.00"
    assert "plan" not in Deadline.objects.of(mill.case).values_list("key", flat=True)
