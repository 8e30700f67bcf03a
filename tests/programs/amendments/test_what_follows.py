"""What was built on a fact follows it, with the checks of the first time."""

from datetime import date
from decimal import Decimal

import pytest
from django.urls import reverse

from enrollment.lgs_rr.models import SupplyNotice
from enrollment.wp_dg.operations import interconnections, reports
from programs.amendments import undoing
from programs.amendments.operations import fresh
from programs.errors import Refused
from programs.workflow.models import Act, Deadline
from riderdesk.demo import samples
from tests.enrollment.buy_through.market import Market
from tests.enrollment.community_solar.solar import Solar
from tests.enrollment.lgs_rr.campus import Campus
from tests.enrollment.small_supplier.town import Town
from tests.enrollment.wp_dg.test_interconnections import DAIRY
from tests.programs.amendments.desk import fill_in, mend, obstacle, outcome, undo
from tests.world import JUNE, START, TODAY, line


def test_a_project_follows_its_city_to_a_new_account(grda):
    project = Solar(grda).operating(class_one=False)
    grda.readings(project.meter, JUNE, 100)
    grda.readings(grda.meter, JUNE, 1000)
    fill_in(grda.admin, reverse("admin:programs_account_change", args=[grda.account.pk]), ends_on="2024-06-10")
    assert "on no bill after Jun 10, 2024" in Deadline.objects.of(project).get().title
    new = grda.account.customer.accounts.create(
        utility=grda.utility, number="New", schedule=grda.schedule, starts_on=date(2024, 6, 11)
    )
    grda.readings(grda.utility.series.create(account=new, name="New main"), JUNE, 1000)
    samples.readings(grda, project.prices, JUNE, JUNE, lambda at: 30)
    old_bill, new_bill = grda.compute(), grda.compute(account=new)
    # 100 kW at $41.50 a MWh, for 10 days and for 20.
    assert [line(bill, "repa")["amount"] for bill in (old_bill, new_bill)] == ["996.00", "1992.00"]
    assert [one["amount"] for bill in (old_bill, new_bill) for one in bill.lines if "fee" in one["code"]] == ["250.00"]
    assert ("has closed" in str(new_bill.notes), Deadline.objects.of(project).exists()) == (True, False)


def test_community_solar_is_for_schedule_wp(grda):
    sun, campus = Solar(grda), Campus(grda)
    sun.open()
    with pytest.raises(Refused, match="It is on Schedule LGS"):
        sun.accepted(account=campus.account)


def test_a_notice_takes_effect_by_its_corrected_day(grda):
    campus = Campus(grda)
    resource = campus.approved()
    start = campus.notice(resource, "start", date(2021, 1, 5))
    stop = campus.notice(resource, "stop", date(2024, 3, 5))

    def supply():
        (only,) = fresh(resource).timeline()
        return only.first_day, only.last_day

    assert supply() == (date(2021, 3, 1), date(2024, 4, 30))
    mend(grda.admin, start, "correct", {"Received on": "2021-03-05"})
    mend(grda.admin, stop, "correct", {"Received on": "2024-05-05"})
    assert supply() == (date(2021, 5, 1), date(2024, 6, 30))
    undo(grda.admin, start)
    assert (supply()[0], SupplyNotice.objects.filter(dated_by_hand=True).exists()) == (date(2021, 3, 1), False)


@pytest.mark.parametrize("label", ["Executed on", "Enrolled on"])
def test_deliveries_begin_by_the_corrected_day_of_execution(grda, label):
    market = Market(grda)
    market.today = date(2024, 3, 25)
    invited = market.invite(market.request("Mill", 20_000))
    market.today = date(2024, 4, 20)
    terms = {"last_day": date(2026, 12, 31)}
    case = market.enroll(invited, executed_on=date(2024, 3, 26), **terms)
    first_day = case.starts_on
    mend(grda.admin, case, "correct", {label: "2024-04-20"})
    case, contract = fresh(case), case.contracts.get()
    assert (case.executed_on, contract.executed_on) == (date(2024, 4, 20),) * 2
    assert (first_day, case.starts_on, contract.first_day) == (date(2024, 5, 1), date(2024, 6, 1), date(2024, 6, 1))
    assert "between the offer of capacity and today" in obstacle(grda.admin, case, "correct", {label: "2024-03-01"})


def test_a_corrected_peak_is_the_one_that_is_verified_and_offered(grda):
    market = Market(grda)
    case = market.request("Mill", 20_000)
    mend(grda.admin, case, "correct", {"Annual Peak Demand (kW)": 12_000})
    market.step(case, "verify")
    assert market.load(market.invite(fresh(case))) == 12_000


def test_a_void_interconnection_takes_its_facility_with_it(grda, clock):
    grda.enter()
    grda.factor(30)
    before = outcome(grda.utility)
    clock.move_to("2024-05-10 12:00")
    request = interconnections.start(grda.enrollment, DAIRY | {"nameplate_w": 4_000_000}, by=grda.customer, on=START)
    grda.attach(request, "evidence", grda.customer)
    grda.step(request, "submit", grda.customer)
    grda.step(request, "approve", grda.program)
    grda.attach(request, "agreement", grda.customer)
    grda.step(request, "record_agreement", grda.program, signed_on=date(2024, 5, 10))
    grda.step(request, "authorize", grda.customer, connected_on=date(2024, 5, 10))
    clock.move_to(f"{TODAY} 12:00")
    with_it = outcome(grda.utility)
    mend(grda.admin, request, "void")
    assert (outcome(grda.utility), grda.enrollment.facilities.count()) == (before, 0)
    undo(grda.admin, fresh(request))
    assert before != with_it == outcome(grda.utility)
    assert fresh(request).facility.meter.void is False


def test_an_approved_true_ups_figures_cannot_be_undone(db, clock):
    town = Town()
    supplier = town.selling("Laurel")
    for month in (JUNE - 7, JUNE - 6):
        town.month(month, {supplier: Decimal(1000)})
    true_up = town.true_up({"energy-2023-11": "0.03", "energy-2023-12": "0.03"})
    figures = Act.objects.of(true_up).get(what="Figures saved")
    town.step(true_up, "approve")
    with pytest.raises(Refused, match="Undo that first"):
        undoing.undo(figures, reason="A slip", by=town.desk.admin, on=TODAY)


def test_two_customers_that_each_have_a_register_are_not_merged(grda):
    other, _ = grda.add_customer("Birch", grda.schedule)
    reports.enroll(other, START, by=grda.program, on=TODAY)
    assert "can have only one" in obstacle(grda.admin, other.customer, "merge", {"into": grda.account.customer})
