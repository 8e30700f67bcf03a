import csv
import io

import pytest

from programs.pages.display import Fact
from programs.workflow.comments import operations as comments
from tests.programs.amendments.desk import fill_in
from tests.world import JUNE, TODAY


def exported(client, url):
    return list(csv.reader(io.StringIO(client.get(url).getvalue().decode("utf-8-sig"))))


def test_one_page_has_everything_about_a_customer_and_an_account_has_its_own_part(grda, visit):
    grda.readings(grda.meter, JUNE, 100)
    grda.issue()
    grda.attach(grda.report, "policy", grda.customer, "Our policy.pdf")
    comments.add_note(grda.report, "Phoned about the deadline", by=grda.program)
    customer = grda.account.customer
    second = customer.accounts.create(utility=grda.utility, number="SECOND", starts_on=TODAY)
    stranger, _ = grda.add_customer("Birch", grda.schedule)
    client = visit(grda.auditor)

    of_the_first = ["Alder main", "Schedule WP", "Distributed generation register", "File the 2024 annual report"]
    of_the_first += ["GRDA-000001", "Our policy.pdf", "Phoned about the deadline", "Upload of readings.csv", "Load at"]
    whole = client.get(f"/customers/{customer.pk}/").text
    assert [text for text in [*of_the_first, "alder@grda.example", "SECOND"] if text not in whole] == []
    assert stranger.number not in whole
    first_page = client.get(grda.account.get_absolute_url()).text
    assert [text for text in of_the_first if text not in first_page] == []
    second_page = client.get(second.get_absolute_url()).text
    assert [text for text in of_the_first if text in second_page] == []


def test_names_lead_to_the_customer_for_staff_alone(grda, visit):
    grda.enter()
    bill = grda.issue()
    link = f'href="/customers/{grda.account.customer_id}/"'
    shared = [bill.get_absolute_url(), grda.report.get_absolute_url(), grda.meter.get_absolute_url()]
    lists = ["programs/customer", "programs/account", "programs/user", "billing/bill", "wp_dg/annualreport"]
    for_staff = [
        "/console/",
        f"/billing/{JUNE}/",
        "/data/",
        "/search/?q=alder",
        *(f"/console/{name}/" for name in lists),
    ]
    staff = visit(grda.auditor)
    assert [url for url in [*shared, *for_staff] if link not in staff.get(url).text] == []
    assert [url for url in shared if link in visit(grda.customer).get(url).text] == []


def test_search_finds_former_names_and_contacts(grda, visit):
    customer = grda.account.customer
    fill_in(grda.program, f"/console/programs/customer/{customer.pk}/change/", name="Zelkova Power")
    fill_in(grda.program, f"/console/programs/account/{grda.account.pk}/change/", number="Z-9")
    client = visit(grda.auditor)

    def found(text):
        rows = client.get("/search/", {"q": text}).context["rows"]
        return [(match.link.label, match.note) for matches in rows.values() for match in matches]

    assert found("lder")[0] == ("Zelkova Power", "Formerly Alder.")
    assert found("a-ald") == [("Zelkova Power, Z-9", "Formerly A-Alder.")]
    assert found("alder@grda")[0] == ("Zelkova Power", "Contact: Alder, alder@grda.example.")
    assert found("nobody") == []
    assert "Name: Zelkova Power (was Alder)" in client.get(customer.get_absolute_url()).text


def test_the_page_gives_former_names_the_latest_first_and_outlasts_a_deleted_schedule(grda, visit):
    customer = grda.account.customer
    for name in ("Beech", "Cedar"):
        fill_in(grda.program, f"/console/programs/customer/{customer.pk}/change/", name=name)
    mistaken = grda.utility.schedules.create(code="X", name="Mistaken")
    account = customer.accounts.create(utility=grda.utility, number="SECOND", starts_on=TODAY, schedule=mistaken)
    account.schedule, mistaken_id = None, mistaken.pk
    account.save()
    mistaken.delete()

    page = visit(grda.auditor).get(customer.get_absolute_url())
    assert Fact("Formerly", "Beech\nAlder") in page.context["facts"]
    assert f"none (was deleted ({mistaken_id}))" in page.text


@pytest.mark.parametrize("text", ["ZELK", "elkova", "Ñand", "ú 5%", "5%_"])
def test_search_takes_either_case_accents_and_wildcards_as_text(grda, visit, text):
    grda.add_customer("Birch 55", grda.schedule)
    fill_in(grda.program, f"/console/programs/customer/{grda.account.customer_id}/change/", name="Zelkova Ñandú 5%_")
    found = visit(grda.auditor).get("/search/", {"q": text}).context["rows"]["Customers"]
    assert [match.link.label for match in found] == ["Zelkova Ñandú 5%_"]


def test_an_export_holds_what_is_filtered_with_numbers_as_numbers(grda, visit):
    other, _ = grda.add_customer("=Birch", grda.schedule)
    grda.enter()
    grda.enter(account=other)
    grda.issue()
    client = visit(grda.auditor)
    link = client.get("/console/billing/bill/?state__exact=issued").context["export_urls"]["csv"]
    assert exported(client, link) == [
        ["Month", "Number", "Customer", "Account", "Status", "Issued on", "Total"],
        ["2024-06", "GRDA-000001", "Alder", "A-Alder", "Issued", "2024-07-10", "1445450.00"],
    ]
    assert [row[2] for row in exported(client, f"/billing/{JUNE}/?q=birch&export=csv")] == ["Customer", "'=Birch"]
    assert "not understood" in client.get("/console/billing/bill/export.csv?nonsense=1").text
    assert visit(grda.customer).get(link, follow=True).status_code == 403


def test_a_correction_that_no_longer_differs_lists_nothing(grda, visit):
    grda.enter()
    bill = grda.issue()
    for kw in ("6000000", "60000"):
        grda.enter(kw=kw)
        grda.catch_up()
    client = visit(grda.auditor)
    assert exported(client, "/console/billing/correction/export.csv")[1][-2:] == ["No longer differs", "0.00"]
    assert "65,993,400" not in client.get(bill.corrections.get().get_absolute_url()).text
