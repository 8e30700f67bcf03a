import io
from datetime import date, timedelta
from functools import partial

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.urls import reverse
from pypdf import PdfReader

from enrollment.own_programs import line
from enrollment.own_programs.editor import operations as editor
from enrollment.own_programs.models import Application, Offering
from programs.amendments import facts
from programs.errors import Refused
from programs.workflow.daily import run_daily
from riderdesk.demo import samples
from tests.enrollment.own_programs.shop import Shop
from tests.programs.amendments.desk import as_shown, fill_in
from tests.world import JUNE, TODAY, together

TEN_KW = {"amount": 10, "unit": "kW"}
REBATE = [{"kind": "once", "per_size": -100}]


def standing(*applications):
    return [
        (one.state, one.size) for one in Application.objects.filter(pk__in=[a.pk for a in applications]).order_by("pk")
    ]


def test_nobody_passes_the_wait_list_and_it_moves_up_by_itself(shop):
    offering = shop.publish([], cap=TEN_KW)
    first, large, small = (shop.apply(offering, size, name) for name, size in (("A", 6), ("B", 9), ("C", 1)))
    assert [one.state for one in (first, large, small)] == ["in_review", "waiting", "waiting"]
    assert line.place_of(small) == 2
    shop.step(first, "decline")
    assert standing(large, small) == [("in_review", 9), ("in_review", 1)]
    with pytest.raises(Refused, match="cap is 10 kW"):
        facts.correct(small, {"size_thousandths": 2000}, reason="Why", **shop.now)
    with pytest.raises(Refused, match="more than the whole"):
        shop.apply(offering, 11, "D")


def test_a_window_is_shared_pro_rata(shop):
    offering = shop.publish([], cap=TEN_KW | {"window_ends_on": TODAY}, least_size=1)
    pooled = [shop.apply(offering, size, name) for name, size in (("B", 7), ("C", 1))]
    pooled.append(shop.apply(offering, 8, "D"))
    assert {one.state for one in pooled} == {"pooled"}
    run_daily(shop.utility, TODAY + timedelta(days=1))
    assert standing(*pooled) == [("in_review", 4.375), ("waiting", 1), ("in_review", 5)]  # 10 / 16 of each.


def test_a_share_of_a_budget_limits_the_rebate(shop):
    offering = shop.publish(REBATE, cap={"amount": 600, "unit": "dollars", "window_ends_on": TODAY})
    first, _ = shop.apply(offering, 4), shop.apply(offering, 4, "B")
    line.move_up(offering, TODAY + timedelta(days=1))
    shop.step(shop.step(first, "pass_stage", stage=0), "activate", starts_on=JUNE.first_day)
    assert shop.bill(JUNE, 0).total_cents == 2000 - 30000
    run_daily(shop.utility, TODAY)
    assert line.room_in_words(offering, date(2024, 8, 1)).startswith("$0.00 of $600.00 left")


def test_fifty_at_once_never_oversell_a_cap(transactional_db, clock):
    shop = Shop()
    offering = shop.publish([], cap={"amount": 100, "unit": "kW"})
    users = [shop.desk.add_customer(f"C{n}", shop.desk.schedule)[1] for n in range(50)]
    drafts = {user: shop.draft(offering, user, 7) for user in users}
    results = together(*(partial(shop.desk.step, draft, "submit", user, signer="S") for user, draft in drafts.items()))
    assert sorted(getattr(result, "state", repr(result)) for result in results) == ["in_review"] * 14 + ["waiting"] * 36
    assert list(Application.objects.order_by("submitted_at").values_list("state", flat=True))[:14] == ["in_review"] * 14


def test_stages_have_their_roles_checklists_and_days_and_a_reservation_lapses(shop):
    stages = [
        {"name": "Credit", "role": "billing", "checklist": ["Paid up"], "days": 5},
        {"name": "Install", "role": "applicant"},
    ]
    offering = shop.publish([], stages=stages, reservation_days=30, cap=TEN_KW)
    first, second = shop.apply(offering, 10), shop.apply(offering, 10, "B")
    assert [(todo.role, todo.due_on) for todo in first.todos(TODAY)] == [("billing", date(2024, 7, 15))]
    for by, ticked, cause in (
        (shop.desk.program, ["Paid up"], "someone else"),
        (shop.desk.billing, [], "not ticked: Paid up"),
    ):
        with pytest.raises(Refused, match=cause):
            shop.desk.step(first, "pass_stage", by, stage=0, ticked=ticked)
    with pytest.raises(Refused, match="with the utility"):
        shop.desk.step(first, "report_done", shop.desk.customer, stage=0, ticked=["Paid up"])
    shop.desk.step(first, "pass_stage", shop.desk.billing, stage=0, ticked=["Paid up"])
    run_daily(shop.utility, date(2024, 8, 9))
    assert standing(first, second) == [("in_review", 10), ("waiting", 10)]
    run_daily(shop.utility, date(2024, 8, 10))
    assert standing(first, second) == [("lapsed", 10), ("in_review", 10)]


def test_who_may_apply(shop):
    shop.apply(shop.publish([{"kind": "net_metering"}]))
    shop.utility.schedules.create(code="C", name="Commercial")
    cases = {
        "cannot be in both": {"excludes": ["sunshine"]},
        "only for these rate schedules: C": {"schedules": ["C"]},
        "The most is 4 kW": {"most_size": 4},
        "not open": {"closes_on": date(2024, 7, 9)},
        "in Sunshine, or has applied": {"rules": [{"kind": "export_credit", "on": "received", "per_kwh": 1}]},
    }
    for number, (cause, fields) in enumerate(cases.items()):
        offering = shop.publish(**{"rules": [], "name": f"P{number}", **fields})
        with pytest.raises(Refused, match=cause):
            shop.apply(offering)


def test_an_application_keeps_its_version_and_its_signed_agreement(shop):
    offering = shop.publish(REBATE, agreement="The first terms")
    sent = shop.apply(offering)
    shop.revise(
        offering,
        {"agreement": "New terms", "rules": [{"kind": "once", "amount": -1}], "stages": [{"name": "A"}] * 2},
        rates_from=JUNE,
    )
    text = PdfReader(io.BytesIO(sent.document("agreement").file.read())).pages[0].extract_text()
    assert ["The first terms" in text, "Signed by Signer" in text] == [True, True]
    shop.step(shop.step(sent, "pass_stage", stage=0), "activate", starts_on=JUNE.first_day)
    assert shop.bill(JUNE, 0).total_cents == 2000 - 50000


def test_a_definition_is_edited_exported_and_imported_through_its_pages(shop, visit):
    admin = shop.desk.admin
    fill_in(admin, reverse("own_programs:new"), starter="green-power")
    offering = Offering.objects.get()

    def url(name, **query):
        return reverse("own_programs:edit", args=[offering.pk, name], query=query)

    fill_in(admin, url("basics"), name="Wind", size_unit="blocks", technologies="A\nB")
    fill_in(admin, url("questions"), key="roof", label="Roof", type="choice", choices="Flat\r\nPitched")
    fill_in(admin, url("rules", kind="monthly"), per="size", rate="-1.5", months="6, 7")
    fill_in(admin, url("rules", place=0), rate="0.02")
    fill_in(admin, url("cap"), amount="1,000", unit="blocks")
    client = visit(admin)
    refused = client.post(
        url("questions"), as_shown(client.get(url("questions")).context["form"]) | {"key": "roof", "label": "B"}
    )
    assert "is used twice" in refused.content.decode()
    client.post(reverse("own_programs:arrange", args=[offering.pk, "rules"], query={"place": 1, "to": "up"}))
    assert "Pitched" in client.get(reverse("own_programs:preview", args=[offering.pk])).content.decode()
    fill_in(admin, reverse("own_programs:publish", args=[offering.pk]))
    exported = b"".join(client.get(reverse("own_programs:export", args=[offering.pk])))
    client.post(
        reverse("own_programs:new"), {"starter": "file", "name": "Copy", "file": SimpleUploadedFile("w.json", exported)}
    )
    copy = Offering.objects.get(name="Copy").working
    assert [(str(rule.rate), rule.months) for rule in copy.rules] == [("-1.5", (6, 7)), ("0.02", None)]
    assert (copy.cap.amount, copy.technologies, copy.questions[0].choices) == (1000, ("A", "B"), ("Flat", "Pitched"))
    editor.take_back(offering, reason="Too soon", **shop.now)
    assert Offering.objects.get(pk=offering.pk).latest is None


def test_existing_participants_come_in_a_list_with_their_banks(shop):
    shop.publish([{"kind": "net_metering"}, {"kind": "once", "amount": 50}])
    rows = [
        ["Own program", "Account", "Size", "First day", "First month billed here", "Opening bank (kWh)"],
        ["Sunshine", "A-Alder", 5, "2022-03-01", "2024-06", 250],
    ]
    samples.upload("enrollments", shop.utility, "list.csv", rows, by=shop.desk.admin)
    assert shop.bill(JUNE, 300).total_cents == 2000 + 500
