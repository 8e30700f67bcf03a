from datetime import date
from fractions import Fraction

import pytest

from enrollment.buy_through.models import Gsp, Participation
from enrollment.buy_through.operations import existing
from programs.errors import Refused
from programs.rules.buy_through.dates import preschedule_day
from programs.rules.periods import Month, Period
from programs.workflow.models import Deadline
from tests.world import blockers

FIRST = date(2024, 9, 1)  # For contracts executed on July 10.


def fresh(case):
    return Participation.objects.get(pk=case.pk)


def waits(case):
    return set(Deadline.objects.of(case).values_list("key", flat=True))


@pytest.mark.parametrize(
    ("fault", "refusal"),
    [
        ({"wspp_member": False}, "WSPP"),
        ({"credit_approved": False}, "credit"),
        ({"ineligible_because": "Imbalance"}, "ineligible"),
    ],
)
def test_a_gsp_must_qualify(srp, fault, refusal):
    Gsp.objects.update(**fault)
    with pytest.raises(Refused, match=refusal):
        srp.enrolled("A", 9_000, gsp=Gsp.objects.first())


def test_deliveries_last_at_least_a_year(srp):
    case = srp.invite(srp.request("A", 9_000))
    with pytest.raises(Refused, match="at least through Aug 31, 2025"):
        srp.enroll(case, last_day=date(2025, 8, 30))
    assert srp.enroll(case, last_day=date(2025, 8, 31)).starts_on == FIRST


def test_a_customer_has_one_gsp_at_a_time_and_resupply_bridges_a_replacement(srp):
    one, two = srp.enrolled("A", 9_000), srp.invite(srp.request("A", 9_000))
    with pytest.raises(Refused, match="one provider at a time"):
        srp.enroll(two, gsp=srp.other_gsp)
    srp.enroll(two)
    srp.go_to(date(2024, 11, 15))
    srp.step(one, "end_contract", contract=one.contracts.get(), last_day=srp.today)
    replacement = srp.contract(gsp=srp.other_gsp, last_day=date(2030, 12, 31))
    with pytest.raises(Refused, match="one provider at a time"):
        srp.step(one, "add_contract", **replacement)
    srp.step(two, "end_contract", contract=two.contracts.get(), last_day=date(2024, 12, 31))
    assert srp.step(one, "add_contract", **replacement).resupply() == [
        Period(date(2024, 11, 16), date(2025, 1, 1)),
        Period(date(2031, 1, 1), date.max),
    ]


def test_the_60th_day_of_resupply_raises_a_flag_and_nothing_more(srp):
    case = srp.enrolled("A", 9_000)
    srp.step(case, "end_contract", contract=case.contracts.get(), last_day=date(2024, 9, 30))
    srp.go_to(date(2024, 11, 28))
    assert waits(case) == {"gsp", "fsa"}
    srp.go_to(1)
    assert (waits(case), fresh(case).state) == ({"gsp", "fsa", "resupply"}, "active")


def test_a_customers_notice_frees_the_capacity_in_36_months_and_bars_it_for_a_year(srp):
    case = srp.enrolled("A", 9_000)
    srp.step(case, "give_notice", srp.user_of(case))
    srp.go_to(date(2027, 7, 9))
    assert srp.capacity.free_kw == 191_000
    srp.go_to(1)
    assert (srp.capacity.free_kw, fresh(case).state, fresh(case).resupply()) == (200_000, "ended", [])
    srp.go_to(date(2028, 7, 9))
    with pytest.raises(Refused, match="No recent cancellation"):
        srp.request("A", 9_000)
    srp.go_to(1)
    assert srp.request(case.account, 9_000).state == "verified"


def test_the_utilitys_cancellation_frees_the_capacity_and_resupplies_to_the_end_of_36_months(srp):
    case = srp.enrolled("A", 9_000)
    srp.go_to(date(2025, 1, 10))
    assert srp.step(case, "cancel", effective_on=date(2025, 3, 1)).resupply() == [
        Period(date(2025, 3, 1), date(2028, 1, 10))
    ]
    srp.go_to(date(2025, 3, 1))
    assert (fresh(case).state, srp.capacity.free_kw) == ("resupply", 200_000)
    srp.go_to(date(2028, 1, 10))
    assert fresh(case).state == "ended"


def test_waivers_go_in_order_of_notice(srp):
    later, earlier = srp.enrolled("A", 9_000), srp.enrolled("B", 9_000)
    srp.go_to(30)
    srp.step(later, "give_notice", earlier_date=date(2025, 1, 1))
    srp.step(earlier, "give_notice", earlier_date=date(2025, 1, 1), received_on=date(2024, 8, 1))
    with pytest.raises(Refused, match="in order of notice"):
        srp.step(later, "grant_waiver", earlier_date=date(2025, 1, 1))
    srp.step(earlier, "refuse_waiver")
    srp.step(later, "grant_waiver", earlier_date=date(2025, 2, 1))
    srp.go_to(date(2025, 2, 1))
    assert (fresh(later).state, fresh(earlier).state) == ("ended", "canceling")


def test_a_review_is_dated_and_a_decrease_frees_capacity_only_from_then(srp):
    case = srp.enrolled("A", 55_000)
    srp.go_to(date(2025, 9, 1))
    assert "review" in waits(case)
    with pytest.raises(Refused, match="more than 15%"):
        srp.step(case, "review", peak_kw=46_750, adjust=True)
    case = srp.step(case, "review", peak_kw=40_000, adjust=True)
    assert [case.load_on(date(2025, month, 30)).factor for month in (9, 10)] == [Fraction(50, 55), 1]
    assert srp.capacity.free_kw == 150_000
    srp.go_to(date(2025, 10, 1))
    assert srp.capacity.free_kw == 160_000
    with pytest.raises(Refused, match="next review"):
        srp.step(case, "review", peak_kw=20_000, adjust=True)


@pytest.mark.parametrize(
    ("others", "waiting_kw", "expected"),
    [
        ([("A", 25_000)], 0, 25_000),
        ([(name, 44_000) for name in "BCDE"], 0, 24_000),
        ([(name, 42_000) for name in "BCDE"], 9_000, 23_000),
    ],
    ids=["customer cap", "program cap", "wait list"],
)
def test_growth_stops_at_the_caps_and_behind_the_wait_list(srp, others, waiting_kw, expected):
    case = srp.enrolled("A", 20_000)
    for name, peak_kw in others:
        srp.enrolled(name, peak_kw)
    srp.go_to(date(2025, 9, 1))
    if waiting_kw:
        srp.request("W", waiting_kw)
    assert srp.step(case, "review", peak_kw=40_000, adjust=True).loads.last().load_kw == expected


def test_the_programs_charges_begin_with_the_first_month_of_deliveries(srp, clock):
    case = srp.enrolled("A", 9_000)
    clock.move_to("2024-10-05")
    assert "has no schedule" not in blockers(srp.desk.compute(Month(2024, 8), case.account))
    assert "has no schedule" in blockers(srp.desk.compute(Month(2024, 9), case.account))


def test_deliveries_that_are_put_off_are_resupplied_meanwhile(srp):
    assert srp.enrolled("A", 9_000, not_before=date(2025, 1, 1)).resupply()[0] == Period(FIRST, date(2025, 1, 1))


def test_growth_stays_under_a_cap_that_is_about_to_fall(srp):
    case = srp.enrolled("A", 20_000)
    srp.program.parameters.create(name="program_cap_kw", value="22000", effective_from=Month(2025, 10))
    srp.go_to(date(2025, 9, 1))
    assert srp.step(case, "review", peak_kw=40_000, adjust=True).loads.last().load_kw == 22_000


def test_canceling_twice_acts_once(srp):
    srp.step(case := srp.enrolled("A", 9_000), "cancel", effective_on=FIRST)
    with pytest.raises(Refused, match="already canceled"):
        srp.step(case, "cancel", effective_on=FIRST)


@pytest.mark.parametrize(
    ("flow_day", "holidays", "expected"),
    [(12, [], 11), (13, [], 11), (14, [], 12), (15, [], 12), (16, [], 15), (5, [4], 3), (6, [4], 3)],
    ids=["Friday", "Saturday", "Sunday", "Monday", "Tuesday", "after a holiday", "Saturday after a holiday"],
)
def test_the_preschedule_day(flow_day, holidays, expected):
    assert preschedule_day(date(2024, 7, flow_day), [date(2024, 7, day) for day in holidays]).day == expected


def test_the_annual_review_stays_open_through_a_notice_period(srp):
    case = srp.step(srp.enrolled("A", 30_000), "give_notice")
    srp.go_to(date(2025, 9, 1))
    assert "review" in waits(case)
    assert srp.step(case, "review", peak_kw=20_000, adjust=True).load_on(date(2025, 10, 1)).load_kw == 20_000


def test_a_change_in_concurrent_programs_is_recorded_at_any_time(srp):
    case = srp.enrolled("A", 30_000)
    srp.go_to(date(2024, 10, 15))
    case = srp.step(case, "change_concurrent", concurrent_kw=12_000)
    assert [case.load_on(date(2024, month, 20)).load_kw for month in (10, 11)] == [30_000, 18_000]
    assert srp.step(case, "change_concurrent", concurrent_kw=2_000).load_on(date(2024, 11, 1)).load_kw == 28_000


def test_a_carried_over_participation_cannot_overlap_an_earlier_one(srp):
    case = srp.step(srp.enrolled("A", 9_000), "give_notice")
    srp.go_to(date(2027, 8, 15))

    def carry_over(starts_on):
        contract = {"gsp": srp.gsp, "delivery_point": "North", "executed_on": starts_on, "last_day": date(2031, 1, 1)}
        sizes = {"account": case.account, "load_kw": 9_000, "peak_kw": 9_000}
        return existing.record(srp.program, starts_on=starts_on, by=srp.desk.admin, on=srp.today, **sizes, **contract)

    with pytest.raises(Refused, match="earlier participation runs into"):
        carry_over(date(2027, 7, 1))
    assert carry_over(date(2027, 8, 1)).state == "active"


def test_an_account_on_resupply_can_come_back_after_its_year_and_is_charged_once(srp):
    first = srp.enrolled("A", 9_000)
    srp.go_to(date(2025, 1, 10))
    srp.step(first, "cancel", effective_on=date(2025, 3, 1))
    srp.go_to(date(2026, 2, 28))
    with pytest.raises(Refused, match="No recent cancellation"):
        srp.request("A", 9_000)
    srp.go_to(1)
    second = srp.enrolled(first.account, 9_000)
    april = Month(2026, 4)
    assert [[case.days_in(month).days for case in (fresh(first), second)] for month in (april - 1, april)] == [
        [31, 0],
        [0, 30],
    ]
