import io
from datetime import date, datetime
from decimal import Decimal

import pytest
from django.core.exceptions import PermissionDenied
from pypdf import PdfReader

from enrollment.lgs_rr import operations, queries
from programs.errors import Refused
from programs.rules.periods import Month
from tests.enrollment.lgs_rr.campus import SIGNED, Campus
from tests.world import JUNE, TODAY, blockers


@pytest.fixture
def campus(grda):
    return Campus(grda)


@pytest.mark.parametrize(
    ("kw", "passed"), [(150_000, [True, True]), (149_999, [False, True]), (129_861, [False, False])]
)
def test_the_demand_and_energy_tests(campus, kw, passed):
    campus.put(campus.meter, kw)  # 720 hours at 129,861 kW is 80 kWh short.
    assert [test.passed for test in queries.tests(campus.program, campus.account, TODAY)] == [True, *passed]


def test_enrolling_against_the_tests_needs_a_reason(campus, grda):
    asked = operations.apply(campus.program, grda.account, by=grda.customer, on=TODAY)
    with pytest.raises(Refused, match="Say in the note"):
        grda.step(asked, "enroll", grda.program, starts_on=TODAY)
    with pytest.raises(PermissionDenied):
        grda.step(asked, "enroll", grda.customer, starts_on=TODAY, note="Mine")


def test_a_form_from_draft_to_a_frozen_pdf(campus, grda):
    resource = campus.form(node="", outside_spp=True, name="<b>Gale")
    with pytest.raises(Refused, match=r"settlement location, NERC tags.*transmission service"):
        grda.step(resource, "submit", campus.user, **SIGNED)
    operations.save_form(campus.enrollment, {"node": "N1", "tags": "TAG-7"}, resource, by=campus.user, on=TODAY)
    grda.attach(resource, "transmission", campus.user)
    grda.step(resource, "submit", campus.user, signer="First", title="T")
    assert grda.step(resource, "send_back", grda.program, note="Wrong node").signer == ""
    grda.step(resource, "submit", campus.user, signer="Customer Signer", title="Buyer")
    resource = grda.step(resource, "approve", grda.program, signer="Utility Signer", title="Director")
    with pytest.raises(Refused, match="cannot be changed"):
        operations.save_form(campus.enrollment, {"node": "N2"}, resource, by=grda.admin, on=TODAY)
    text = PdfReader(io.BytesIO(resource.document("form").file.read())).pages[0].extract_text()
    for expected in ("<b>Gale", "TAG-7", "500,000 kW", "/s/ Customer Signer", "/s/ Utility Signer", "Director"):
        assert expected in text


def test_a_start_waits_for_settlement_and_slips_if_that_is_late(campus, grda):
    resource = campus.approved()
    notice = operations.give_notice(resource, "start", by=campus.user, on=TODAY, received_on=date(2020, 1, 1))
    assert (notice.first_day, resource.timeline()) == (date(2024, 9, 1), [])  # A customer cannot backdate.
    with pytest.raises(Refused, match="cannot be given now"):
        operations.give_notice(resource, "start", by=campus.user, on=TODAY)
    grda.step(notice, "confirm", grda.program, on=date(2024, 9, 9), in_place_on=date(2024, 9, 2))
    assert [period.first_day for period in resource.timeline()] == [date(2024, 10, 1)]


def test_a_change_keeps_the_90_days_and_a_restart_waits_a_year(campus):
    resource = campus.approved()
    campus.notice(resource, "start", date(2022, 11, 20))
    campus.notice(resource, "change", date(2023, 1, 5), percent=Decimal(40))
    campus.notice(resource, "stop", date(2023, 3, 20))
    campus.notice(resource, "restart", date(2023, 6, 1))
    assert [(p.first_day, p.last_day, p.percent) for p in resource.timeline()] == [
        (date(2023, 1, 1), date(2023, 3, 31), 100),
        (date(2023, 4, 1), date(2023, 4, 30), 40),
        (date(2024, 5, 1), None, 40),
    ]
    assert [bool(resource.supply_in(Month(2023, n))) for n in (4, 5)] == [True, False]


def test_the_page_shows_the_date_first_and_refuses_another(campus, visit):
    client, url = visit(campus.user), f"/lgs-rr/resources/{campus.approved().pk}/notice/start/"
    assert "30 days after Jul 10, 2024 is Aug 9, 2024" in client.get(url).text
    again = client.post(url, {"shown": "2024-09-01", "not_before": "2024-11"}).text
    assert "Check the new one" in again
    assert 'name="shown" value="2024-11-01"' in again
    assert (
        "100% from Nov 1, 2024" in client.post(url, {"shown": "2024-11-01", "not_before": "2024-11"}, follow=True).text
    )


def test_the_month_lists_hours_above_the_verification(campus, visit):
    resource = campus.supplying(percent=Decimal(50))
    operations.daily(campus.program, TODAY)
    assert "Send BSS quantities" in visit(campus.user).get("/").text
    campus.put(resource.bss[0], lambda at: 130 if (at.day, at.hour) == (4, 9) else 100)
    campus.put(operations.meter_for(resource, by=campus.user), 200)
    resource.refresh_from_db()
    assert [(str(hour), excess) for hour, *_, excess in queries.month_of(resource, JUNE)["over"]] == [
        ("Jun 4, 2024, hour ending 10", 30)
    ]
    assert "Send BSS quantities" not in visit(campus.user).get("/").text


def test_a_stop_replaces_a_later_change_and_a_start_waits_for_its_bss(campus, grda):
    resource = campus.supplying()
    campus.notice(resource, "change", TODAY, percent=Decimal(40), not_before=Month(2026, 1))
    campus.notice(resource, "stop", TODAY)
    assert [period.last_day for period in resource.timeline()] == [date(2024, 8, 31)]
    late = campus.approved(name="Late", bss_starts_at=datetime(2025, 3, 15, tzinfo=grda.utility.zone))
    assert campus.notice(late, "start", TODAY).first_day == date(2025, 3, 1)
    with pytest.raises(Refused, match="same name or node"):
        campus.approved()


def test_a_start_whose_day_has_come_must_be_decided_by_staff(campus, grda):
    notice = operations.give_notice(campus.approved(), "start", by=grda.program, on=TODAY, received_on=date(2024, 3, 5))
    assert "settlement is not confirmed" in blockers(campus.compute())
    with pytest.raises(Refused, match="only the utility"):
        grda.step(notice, "withdraw", campus.user)
