import io
from datetime import date

import openpyxl
import pytest
from django.core.files.base import ContentFile

from enrollment.wp_dg.models import AnnualReport
from enrollment.wp_dg.operations import reports
from metering.uploads import operations as uploads
from programs.errors import Refused
from programs.jobs import operations as jobs
from programs.pages.exports import as_csv
from tests.world import START, TODAY


def preview(grda, content, **options):
    content = content if isinstance(content, bytes) else as_csv(content)
    upload = uploads.stage("dg-report", grda.report, [ContentFile(content, "list")], options=options, by=grda.customer)
    uploads.check(upload)
    return upload


def counts(upload):
    return [group["count"] for group in upload.result["preview"]["groups"]]


def register(grda, *fields):
    return list(grda.enrollment.facilities.order_by("pk").values_list(*fields))


@pytest.fixture
def last_year(grda):
    return reports.open_report(grda.enrollment, 2023, by=grda.program, on=TODAY)


def test_the_register_changes_at_acceptance_and_not_before(grda):
    report = grda.submit([["kW"], [5], [5], [5]])
    assert register(grda) == []
    grda.step(report, "accept", grda.program)
    assert register(grda, "nameplate_w", "technology", "connected_on") == [(5000, "solar", START)] * 3


def test_defaults_are_asked_for_and_never_assumed(grda):
    result = preview(grda, [["kW"], [5]]).result
    assert [q["option"] for q in result["questions"] if not q["answer"]] == ["technology", "connected-on"]
    assert not result["acceptable"]


def test_identical_rows_match_one_for_one_and_a_removal_needs_its_date(grda, last_year):
    grda.accept([["kW"], [5], [5], [5], [8]], last_year)
    upload = preview(grda, [["kW"], [8], [5], [5]])
    assert (counts(upload), upload.result["acceptable"]) == ([0, 0, 1], False)
    assert upload.result["preview"]["figures"]["qualified_kw"] == "18.000"
    assert (
        "retired before it was connected"
        in preview(grda, [["kW"], [8]], **{"retired-on": "2020-01-01"}).result["errors"][0]["message"]
    )
    grda.accept([["kW"], [8], [5], [5]], **{"retired-on": "2024-03-01"})
    assert register(grda, "retired_on") == [(None,), (None,), (date(2024, 3, 1),), (None,)]


def test_rows_match_by_id_then_by_name_and_a_blank_keeps_what_is_on_record(grda, last_year):
    header = ["ID", "Name", "Type", "kW"]
    grda.accept([header, ["a", "Mill", "Wind", 50], ["", "School", "Hydro", 20], ["", "Barn", "Solar", 9]], last_year)
    rows = [header, ["A", "Old Mill", "", 50], ["", "school", "", 25], ["b", "Barn", "", 9], ["", "New", "", 1]]
    grda.accept(rows)
    assert register(grda, "reference", "name", "technology", "nameplate_w") == [
        ("A", "Old Mill", "wind", 50_000),
        ("", "school", "hydro", 25_000),
        ("b", "Barn", "solar", 9_000),
        ("", "New", "solar", 1_000),
    ]


@pytest.mark.parametrize("extension", ["csv", "xlsx"])
def test_last_years_list_comes_back_unchanged_and_holds_no_formula(grda, visit, extension):
    grda.facility("7.625", name="=1+1", metering="none", credential="electrician")
    grda.facility(1500, reference="-7", technology="other", metering="telemetry")
    content = b"".join(visit(grda.customer).get(f"/wp-dg/registers/{grda.enrollment.pk}/facilities.{extension}"))
    upload = preview(grda, content)
    assert (counts(upload), upload.result["preview"]["unchanged"]) == ([0, 0, 0], 2)
    if extension == "csv":
        assert b"'=1+1" in content
    else:
        assert openpyxl.load_workbook(io.BytesIO(content)).active["B2"].data_type == "s"


def test_the_template_is_read_as_it_is(grda, visit):
    template = b"".join(visit(grda.customer).get("/wp-dg/template.csv"))
    assert preview(grda, template + b"1,Roof,Solar,5,2024-01-31,,none,Electrician\r\n").result["acceptable"]


def test_columns_can_be_remapped_in_the_preview(grda, visit):
    client = visit(grda.customer)
    file = ContentFile(b"Name,kW AC,kW DC,Type,Connected\nA,90,110,PV,2022-01-31\n", "list.csv")
    url = client.post(f"/wp-dg/reports/{grda.report.pk}/list/", {"chosen": file})["Location"]
    jobs.run_waiting()
    assert "A, 90 kW" in client.get(url).text
    client.post(url, {"column": "kW DC", "column-name": "(not used)", "confirm": ""})
    jobs.run_waiting()
    assert "Line 2, 110 kW" in client.get(url).text
    assert AnnualReport.objects.get().summary == {}  # A changed answer is previewed, not confirmed.


def test_a_file_with_errors_changes_nothing(grda):
    grda.put_list([["kW"], [5]])
    upload = preview(grda, [["kW", "Type"], [6, "Solar"], [7, "Diesel"]])
    uploads.respond(upload, {}, confirm=True, by=grda.customer)
    jobs.run_waiting()
    assert AnnualReport.objects.get().summary["figures"]["nameplate_kw"] == "5.000"


def test_a_register_that_changed_under_a_submitted_list_is_checked_again(grda):
    report = grda.submit([["Name", "kW"], ["Roof", 5]])
    grda.facility(5, name="Roof")
    with pytest.raises(Refused, match="register has changed"):
        grda.step(report, "accept", grda.program)
    upload = reports.check_again(report, by=grda.program)
    jobs.run_waiting()
    uploads.respond(upload, {}, confirm=True, by=grda.program)
    jobs.run_waiting()
    grda.step(report, "accept", grda.program)
    assert register(grda, "name") == [("Roof",)]


def test_a_submitted_report_keeps_its_list_until_it_is_returned(grda):
    report = grda.submit([["kW"], [5]])
    with pytest.raises(Refused, match="cannot be changed now"):
        grda.put_list([["kW"], [6]])
    grda.step(report, "send_back", grda.program, note="Wrong size")
    grda.accept([["kW"], [6]])
    assert register(grda, "nameplate_w") == [(6000,)]


def test_an_earlier_years_list_does_not_remove_a_later_facility(grda, last_year):
    grda.facility(9, connected_on=date(2024, 2, 1))
    grda.accept([["kW"], [5]], last_year)
    assert register(grda, "retired_on") == [(None,), (None,)]


def test_no_generation_needs_no_attestation_but_retires_what_is_on_record(grda):
    grda.facility(5)
    grda.attach(grda.report, "policy", grda.customer)
    with pytest.raises(Refused, match="retirement date"):
        reports.report_none(grda.report, by=grda.customer)
    reports.report_none(grda.report, retired_on=TODAY, by=grda.customer)
    grda.step(grda.step(grda.report, "submit", grda.customer), "accept", grda.program)
    assert register(grda, "retired_on") == [(TODAY,)]


@pytest.mark.parametrize(("who", "received"), [("program", date(2024, 7, 1)), ("customer", TODAY)])
def test_only_staff_record_an_earlier_receipt(grda, who, received):
    grda.attach(grda.report, "policy", grda.customer)
    grda.put_list([["kW"], [5]])
    with pytest.raises(Refused, match="attestation"):
        grda.step(grda.report, "submit", getattr(grda, who))
    report = grda.step(grda.report, "submit", getattr(grda, who), attested=True, received_on=date(2024, 7, 1))
    assert report.received_on == received


def test_a_facility_is_added_corrected_and_retired_on_its_pages(grda, visit):
    client = visit(grda.customer)
    fields = {"technology": "solar", "nameplate_w": "7.6", "connected_on": "2024-02-01", "reference": "R1"}
    add = f"/wp-dg/registers/{grda.enrollment.pk}/add/"
    assert client.post(add, fields).status_code == 200  # Not attested.
    url = client.post(add, {**fields, "attested": "on"})["Location"]
    assert "already has a facility" in client.post(add, {**fields, "attested": "on", "reference": "r1"}).text
    staff, correction = visit(grda.program), {**fields, "nameplate_w": "8", "note": "Misread"}
    assert [one.post(url + "edit/", correction).status_code for one in (client, staff)] == [403, 302]
    assert "before it was connected" in staff.post(url + "retire/", {"retired_on": "2024-01-01"}).text
    assert "goes through staff" in client.post(url + "retire/", {"retired_on": "2024-06-30"}).text
    client.post(url + "retire/", {"retired_on": "2024-07-01"})
    assert register(grda, "nameplate_w", "retired_on") == [(8000, date(2024, 7, 1))]
    assert "size 8 kW (was 7.6 kW)" in client.get(grda.enrollment.get_absolute_url()).text


def test_a_list_that_a_later_year_has_overtaken_changes_nothing(grda, last_year):
    grda.accept([["ID", "kW"], ["a", 142]])
    grda.accept([["ID", "kW"], ["a", 42], ["b", 5]], last_year)
    assert register(grda, "nameplate_w") == [(142_000,)]


def test_the_preview_counts_what_will_be_connected_at_the_years_end(grda):
    rows = [["kW", "Connected", "Retired"], [7, "2020-01-31", "2030-01-31"], [5, "2062-01-31", ""]]
    result = preview(grda, rows, technology="solar").result
    assert (result["preview"]["figures"]["qualified_kw"], result["warnings"][0]["line"]) == ("7.000", 3)
