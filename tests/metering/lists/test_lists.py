"""Existing enrollments, and changes to accounts, from spreadsheets."""

import csv
import io
from datetime import date

from django.apps import apps
from django.core.files.base import ContentFile
from django.urls import reverse

from enrollment.buy_through.models import Gsp
from enrollment.buy_through.operations.window import current_preview
from metering.uploads import operations as uploads
from programs.pages.exports import as_csv
from programs.parameters import start_program
from tests.conftest import client_for
from tests.enrollment.buy_through.market import Market
from tests.programs.amendments import desk
from tests.world import JUNE, START


def errors(grda, kind, rows):
    upload = uploads.stage(kind, grda.utility, [ContentFile(as_csv(rows), "list.csv")], by=grda.admin)
    return [(error.line, error.message) for error in uploads.check(upload).errors]


def download(user, url):
    content = b"".join(client_for(user).get(url).streaming_content)
    return list(csv.reader(io.StringIO(content.decode("utf-8-sig"))))


def test_each_programs_template_records_an_enrollment_and_is_undone(grda):
    market = Market(grda)
    market.today = date(2023, 11, 1)
    opened, market.today = market.open_window(), date(2023, 11, 2)
    market.step(opened, "commit", previewed=current_preview(opened, market.today)["digest"])
    gsp = Gsp.objects.first() or Gsp.objects.create(utility=grda.utility, name="Mesa Power")
    cells = {
        "wp_dg": ["1/15/2024"],
        "lgs_rr": ["2024-01-15"],
        "small_supplier": ["1 Elm St", "7,500 W", "2024-01-15", "", ""],
        "community_solar": [
            "Field",
            "2 MW",
            "Class I",
            "yes",
            "",
            "R-1",
            "Sun Co",
            "$41.50",
            "2024-01-15",
            "2044-01-14",
        ],
        "buy_through": ["5,000", "9000", gsp.name.upper(), "Kyrene", "2023-12-15", "2024-02-01", "2025-01-31"],
    }
    started = {"starts_on": date(2024, 1, 15)}
    stored = dict.fromkeys(cells, started) | {
        "small_supplier": started | {"nameplate_w": 7500},
        "community_solar": started | {"approved_w": 2_000_000},
        "buy_through": {"starts_on": date(2024, 2, 1), "baseline_kw": 9000},
    }
    for key, own in cells.items():
        program = grda.utility.programs.filter(key=key).first() or start_program(grda.utility, key, START)
        account, _ = grda.add_customer(key, market.plan if key == "buy_through" else grda.schedule)
        (header,) = download(grda.admin, reverse("enrollments_template", args=[key, "csv"]))
        url = reverse("import_enrollments", args=[grda.utility.pk])
        upload = desk.upload(grda.admin, url, [header, [str(program), account.number, *own]])
        cases = apps.get_model(program.spec.enrollment).objects.filter(account=account)
        assert {name: getattr(cases.get(), name) for name in stored[key]} == stored[key]
        desk.mend(grda.admin, upload, "undo")
        assert not cases.exists()


def test_every_bad_enrollment_is_named_by_its_line_and_none_is_recorded(grda):
    birch, _ = grda.add_customer("Birch", grda.schedule)
    rows = [["Account", "Start date"], [birch.number, "2024-01-15"], ["A-None", "2024-01-15"], [birch.number, "soon"]]
    assert [line for line, _ in errors(grda, "enrollments", rows)] == [3, 4]
    assert apps.get_model("wp_dg.Enrollment").objects.count() == 1


def test_the_accounts_as_they_stand_are_edited_sent_back_and_undone(grda):
    other = grda.utility.schedules.create(code="GS", name="General")
    grda.add_customer("Birch", grda.schedule)
    header, alder, birch = download(grda.program, reverse("changes_template", args=["csv"]))
    assert errors(grda, "account-changes", [header, alder, birch]) == [(None, "Everything in the list is already so.")]
    edits = {"Customer": "Alder City", "Rate schedule": "gs", "Schedule from": "July 2024", "Meter ID": "77"}
    edits |= {"Last day of service": "12/31/2024", "Site": "North"}
    edited = [edits.get(heading, cell) for heading, cell in zip(header, alder, strict=True)]
    upload = desk.upload(grda.program, reverse("import_changes", args=[grda.utility.pk]), [header, edited, birch])

    def standing():
        account = grda.utility.accounts.get(number="A-Alder")
        schedules = [account.schedule_in(month) for month in (JUNE, JUNE + 1)]
        return (
            account.customer.name,
            account.name,
            account.ends_on,
            schedules,
            [str(one) for one in grda.meter.ids.all()],
        )

    assert standing() == ("Alder City", "North", date(2024, 12, 31), [grda.schedule, other], ["Meter 77"])
    grda.utility.accounts.filter(number="A-Alder").update(name="South")
    assert "has been changed since" in desk.mend(grda.admin, upload, "undo").changes[-1]
    assert standing() == ("Alder", "South", None, [grda.schedule] * 2, [])


def test_changes_that_cannot_be_right_are_named_by_their_lines(grda):
    for name in ("Birch", "Cedar"):
        grda.add_customer(name, grda.schedule)
    rows = [
        ["Account", "Rate schedule", "Customer"],
        ["A-Alder", "XX", ""],
        ["A-None", "", "N"],
        ["A-Birch", "", "(none)"],
    ]
    assert [line for line, _ in errors(grda, "account-changes", rows)] == [2, 3, 4]
    assert (
        "before the first"
        in errors(grda, "account-changes", [["Account", "End date"], ["A-Cedar", "2019-01-01"]])[0][1]
    )


def test_an_account_is_found_though_a_spreadsheet_dropped_its_zeros(grda):
    birch, _ = grda.add_customer("Birch", grda.schedule)
    grda.utility.accounts.filter(pk=birch.pk).update(number="00123")
    twice = [["Account", "Site"], ["123", "North"], ["00123", "South"]]
    assert errors(grda, "account-changes", twice) == [(3, "Account '00123' is also on line 2.")]
    desk.upload(grda.admin, reverse("import_changes", args=[grda.utility.pk]), twice[:2])
    enrollments = [["Account", "Start date"], ["123", "2024-01-15"]]
    desk.upload(grda.admin, reverse("import_enrollments", args=[grda.utility.pk]), enrollments)
    assert apps.get_model("wp_dg.Enrollment").objects.get(account=birch).account.name == "North"

    cedar, _ = grda.add_customer("Cedar", grda.schedule)
    grda.utility.accounts.filter(pk=cedar.pk).update(number="0123")
    assert errors(grda, "account-changes", twice[:2]) == [(2, "It could be account 00123 or 0123.")]
