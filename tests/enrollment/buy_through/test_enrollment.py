from datetime import date

import pytest
from django.db import transaction
from pypdf import PdfReader

from enrollment.buy_through import eligibility
from enrollment.buy_through.models import Participation
from enrollment.buy_through.operations import queue, window
from programs.errors import Refused
from programs.workflow.models import Deadline
from tests.world import JUNE, TODAY


def results(srp, account):
    return {test.name: test.passed for test in eligibility.assess(srp.program, account, srp.today).tests}


def full(srp):
    return [srp.invite(srp.request(name, 50_000)) for name in "ABCD"]


@pytest.mark.parametrize(
    ("peak", "factor", "passes"), [("5000", "60", True), ("4999.9", "60", False), ("5000", "59.99", False)]
)
def test_5_mw_and_60_percent_are_inclusive(srp, peak, factor, passes):
    srp.figures(account := srp.account("A"), peak, load_factor=factor)
    assert all(results(srp, account).values()) == passes
    if not passes:
        with pytest.raises(Refused, match="does not pass"):
            queue.apply(srp.program, account, by=srp.staff, on=TODAY)


def test_figures_from_interval_data(srp):
    meter = srp.utility.series.create(account=(account := srp.account("A")), name="M")
    # 9,000 kW for two quarter hours that straddle a half hour: each half hour averages 7,500 kW.
    srp.desk.readings(
        meter, JUNE - 11, lambda at: 9000 if f"{at:%m%d%H%M}" in ("06031015", "06031030") else 6000, 15, last=JUNE
    )
    found = eligibility.measure(account, TODAY)
    assert found.peak_kw == 7500
    assert found.load_factor * 12 * 7500 * 720 == 11 * 7500 * 720 + (6000 * 720 + 1500)
    assert "Jun 3, 2024, hour ending 11" in found.peak_source


def test_hourly_data_cannot_show_the_peak_so_staff_confirm_it(srp, visit):
    srp.desk.readings(
        srp.utility.series.create(account=(account := srp.account("A")), name="M"), JUNE - 11, 6000, last=JUNE
    )
    client = visit(srp.desk.user("a", "customer", account.customer))
    assert "Hourly data cannot show" in client.get(f"/buy-through/accounts/{account.pk}/").text
    client.post(f"/buy-through/accounts/{account.pk}/")
    assert "already applied" in client.post(f"/buy-through/accounts/{account.pk}/").text
    with pytest.raises(Refused, match=r"Annual Peak Demand \(not confirmed\)"):
        srp.step(Participation.objects.get(), "verify")


def test_another_price_plan_fails(srp):
    srp.utility.schedules.update(code="E-61")
    assert results(srp, srp.utility.accounts.get(pk=srp.account("A").pk))["Price plan"] is False


def test_the_window_is_committed_as_previewed_and_frozen(srp):
    found = srp.open_window()
    cases = [srp.request(name, 60_000) for name in ("Ash", "Beech", "Cedar", "Dogwood", "Elm")]
    stale = window.current_preview(found, TODAY)["digest"]
    with pytest.raises(Refused, match="open through"):
        srp.step(found, "commit", previewed=stale)
    with pytest.raises(Refused, match="allocation comes first"):
        srp.invite(cases[0])
    srp.step(cases[4], "verify", concurrent_kw=40_000)
    with pytest.raises(Refused, match="changed since the preview"):
        srp.commit(stale)
    frozen = srp.commit().frozen
    assert [srp.load(case) for case in cases] == [45_000] * 4 + [20_000]
    srp.step(cases[0], "decline")
    found.refresh_from_db()
    assert window.current_preview(found, srp.today) == frozen


def test_a_notice_derives_the_load_and_names_nobody_else(srp, visit):
    srp.open_window()
    case, *_ = [srp.request(name, 60_000) for name in ("Ash", "Beech", "Cedar", "Dogwood", "Hazel")]
    srp.commit()
    page = visit(srp.user_of(case)).get(case.get_absolute_url()).text
    paper = " ".join(PdfReader(case.document("notice").file).pages[0].extract_text().split())
    for text in (page, paper):
        assert "200,000 kW × 60,000 kW / 300,000 kW of baselines = 40,000 kW" in text
        assert "40,000 kW / 60,000 kW = 66.6667%" in text
        assert not any(name in text for name in ("Beech", "Cedar", "Dogwood", "Hazel"))


def test_requests_after_the_close_wait_in_order_of_receipt(srp, clock):
    srp.open_window()
    inside = srp.request("A", 10_000)
    clock.move_to(srp.at(4))
    srp.go_to(4)
    second, first = srp.request("B", 10_000), srp.request("C", 10_000, received_at=srp.at(1))
    assert [srp.capacity.position(case) for case in (inside, first, second)] == [None, 1, 2]
    assert [row["pk"] for row in srp.commit().frozen["rows"]] == [inside.pk]
    with pytest.raises(Refused, match="earlier request comes first"):
        srp.invite(second)


def test_an_unverified_application_holds_up_the_commit(srp):
    srp.open_window()
    queue.apply(srp.program, srp.account("A"), by=srp.staff, on=TODAY)
    with pytest.raises(Refused, match="1 application has not been verified"):
        srp.commit()


def test_an_invitation_is_due_in_5_business_days_and_may_be_partial(srp):
    for name in "ABC":
        srp.invite(srp.request(name, 50_000))
    srp.invite(srp.request("D", 42_000))
    case = srp.request("E", 30_000)
    assert Deadline.objects.of(case).get().due_on == date(2024, 7, 17)
    assert (srp.load(srp.invite(case)), srp.capacity.free_kw) == (8_000, 0)


def test_an_invitation_holds_through_day_90_and_then_goes_to_the_head_of_the_list(srp, visit):
    held, waiting, behind = full(srp), srp.request("E", 50_000), srp.request("F", 9_000)
    for case in held[1:]:
        srp.enroll(case)
    assert "Number 2 on the wait list" in visit(srp.user_of(behind)).get("/").text
    srp.go_to(90)
    assert (srp.capacity.free_kw, Deadline.objects.of(waiting).count()) == (0, 0)
    srp.today = date(2024, 10, 9)  # Day 91, before the daily job has run.
    with pytest.raises(Refused, match="ran out on Oct 8"), transaction.atomic():
        srp.enroll(held[0])
    srp.go_to(0)
    assert Participation.objects.get(pk=held[0].pk).state == "lapsed"
    assert Deadline.objects.of(waiting).get().due_on == date(2024, 10, 17)  # Columbus Day is between.
    assert not Deadline.objects.of(behind).exists()


def test_contracts_that_came_in_time_can_be_recorded_late(srp):
    case = srp.invite(srp.request("A", 9_000))
    srp.desk.attach(case, "contracts", srp.user_of(case))
    srp.go_to(95)
    assert srp.enroll(case, executed_on=date(2024, 10, 8)).state == "active"


def test_a_customer_at_its_cap_is_passed_over_and_keeps_its_place(srp):
    first = srp.invite(srp.request("A", 50_000))
    again, other, last = srp.request("A", 10_000), srp.request("B", 10_000), srp.request("C", 10_000)
    with pytest.raises(Refused, match="keeps its place"):
        srp.invite(again)
    srp.invite(other)
    srp.step(first, "decline")
    with pytest.raises(Refused, match="earlier request"):
        srp.invite(last)
    assert srp.load(srp.invite(again)) == 10_000


def test_metering_is_charged_to_the_customer(srp, visit):
    case = srp.request("A", 9_000)
    visit(srp.staff).post(
        f"/cases/buy_through.participation/{case.pk}/costs/metering/",
        {"description": "Two meters", "amount_cents": "8,200", "month": "2024-07"},
    )
    assert case.account.one_off_charges.get().amount_cents == 820_000


def test_findings_that_change_after_verifying_hold_up_the_commit(srp):
    srp.open_window()
    srp.figures(srp.request("A", 30_000).account, 3_000)
    with pytest.raises(Refused, match="has not been verified"):
        srp.commit()


def test_a_long_wait_needs_fresh_figures(srp):
    case = srp.request("A", 9_000)
    srp.go_to(400)
    with pytest.raises(Refused, match="Annual Peak Demand"):
        srp.invite(case)
    srp.figures(case.account, 12_000)
    assert srp.load(srp.invite(srp.step(case, "verify"))) == 12_000
