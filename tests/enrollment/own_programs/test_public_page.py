import re
from datetime import UTC, datetime

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.urls import reverse

from enrollment.own_programs import tasks
from enrollment.own_programs.editor import operations as editor
from enrollment.own_programs.models import Application, Offering
from enrollment.small_supplier.models import Supplier
from programs.amendments import undoing
from programs.models import Customer, User
from programs.workflow.models import Document, Notice
from tests.enrollment.small_supplier.town import Town
from tests.programs.amendments.desk import as_shown, take
from tests.world import JUNE

PASSWORD = {"password": "a long enough phrase"}
SIGN_UP = reverse("door:sign_up", args=["TOWN"])
QUESTIONS = [
    {"key": "battery", "label": "Battery?", "type": "yes_no"},
    {"key": "kwh", "label": "How large?", "type": "number", "when": "battery", "equals": "yes"},
]
DETAILS = {"claimed_number": "A-Alder", "site": "1 Elm St", "size_thousandths": "5", "answer_battery": "no"}


@pytest.fixture
def offering(shop):
    editor.set_public_page(shop.utility, is_on=True, contacts="555-0100", by=shop.desk.admin)
    cap = {"amount": 20, "unit": "kW"}
    return shop.publish(
        [], questions=QUESTIONS, documents=[{"key": "plan", "label": "Site plan"}], most_size=10, cap=cap
    )


def link_for(email):
    return Notice.objects.filter(address=email).latest("pk").link


def sign_up(client, email, url=SIGN_UP, **fields):
    client.post(url, {"name": "Sam", "email": email, **fields})
    return client.post(link_for(email), PASSWORD)


def url(name, application):
    return reverse(f"own_programs:{name}", args=[application.pk])


def fill(client, offering, **details):
    client.post(offering.apply_url)
    application = Application.objects.latest("pk")
    assert client.post(url("details", application), DETAILS | details).status_code == 302
    client.post(url("documents", application), {"kind": "paper_plan", "file": SimpleUploadedFile("plan.pdf", b"%PDF")})
    return application


def sign(client, application):
    form = client.get(url("check", application)).context["form"]
    assert client.post(url("check", application), as_shown(form) | {"agreed": "on", "signer": "Sam"}).status_code == 302


def test_the_page_is_there_only_while_it_is_on(shop, offering, visit):
    text = visit().get("/apply/town/").text
    assert all(words in text for words in ("TOWN Power", "555-0100", "Sunshine", "20 kW of 20 kW left"))
    editor.set_public_page(shop.utility, is_on=False, by=shop.desk.admin)
    assert [visit().get(page).status_code for page in ("/apply/TOWN/", SIGN_UP)] == [404, 404]


def test_the_form_saves_as_it_goes_and_checks_at_once(offering, visit):
    client = visit()
    assert sign_up(client, "sam@new.example", offering=offering.pk)["Location"] == offering.apply_url
    client.post(offering.apply_url)
    application = Application.objects.get()
    typed = {"site": "1 Elm St", "size_thousandths": "50", "answer_battery": "yes"}
    said = client.post(url("details", application), typed, headers={"HX-Request": "true"}).text
    assert ("The most is 10 kW" in said, "required" in said) == (True, False)
    assert client.get(url("details", application)).context["form"].initial["site"] == "1 Elm St"
    lacking = client.get(url("check", application)).context["obstacles"]
    assert lacking[-2:] == ["This is not answered: How large?", "This document is missing: Site plan."]


def test_naming_an_account_gives_nothing_and_tells_nothing(shop, offering, visit):
    bill, pages = shop.bill(JUNE, 100), []
    for number in ("A-Alder", "A-Nobod"):
        client = visit()
        sign_up(client, f"{number}@new.example".lower())
        application = fill(client, offering, claimed_number=number)
        sign(client, application)
        wrong = client.post(url("enter_code", application), {"number": number, "code": "AAAAA-AAAAA"})
        pages.append((client.get(application.get_absolute_url()).context["status"], wrong.context["form"].errors))
        assert [client.get(page).status_code for page in (bill.get_absolute_url(), "/users/", reverse("tokens"))] == [
            403
        ] * 3
    assert pages[0] == pages[1]


def test_the_code_on_a_bill_confirms_the_account_and_guessing_is_stopped(shop, offering, visit):
    bill, client = shop.bill(JUNE, 100), visit()
    sign_up(client, "sam@new.example")
    application = fill(client, offering)
    sign(client, application)
    client.post(url("enter_code", application), {"number": "a-alder", "code": bill.front.content["code"].lower()})
    assert client.get(bill.get_absolute_url()).status_code == 200
    assert shop.desk.customer.notices.filter(subject__contains="Who can sign in").exists()

    undoing.undo_last(Application.objects.get(), reason="It was a stolen bill", **shop.now)
    assert client.get(bill.get_absolute_url()).status_code == 403
    assert not Document.objects.filter(customer=shop.desk.account.customer).exists()
    for _ in range(5):
        last = client.post(url("enter_code", application), {"number": "A-Alder", "code": "X"})
    assert "tried too often" in last.text


def test_an_installer_applies_the_customer_signs_and_the_installer_sees_no_bill(shop, offering, visit):
    bill, installer, customer = shop.bill(JUNE, 100), visit(), visit()
    sign_up(installer, "sunny@solar.example", f"{SIGN_UP}?installer", company="Sunny Solar")
    application = fill(installer, offering, applicant="Pat Alder", email="Pat@home.example")
    assert (
        installer.post(reverse("step", args=[application, application.pk, "submit"]), {"signer": "Pat"}).status_code
        == 403
    )
    installer.post(url("check", application))
    assert customer.post(link_for("pat@home.example"), PASSWORD)["Location"] == application.get_absolute_url()
    sign(customer, application)
    assert "Is Pat Alder (pat@home.example) that customer?" in take(shop.desk.program, application, "match")
    assert [client.get(bill.get_absolute_url()).status_code for client in (customer, installer)] == [200, 403]
    assert "In review" in installer.get("/", follow=True).text


def test_a_customer_who_has_a_sign_in_takes_up_an_installers_application(shop, offering, visit):
    installer = visit(shop.newcomer("Sunny", company="Sunny Solar"))
    application = fill(installer, offering, applicant="Alder", email=shop.desk.customer.email)
    installer.post(url("check", application))
    link = link_for(shop.desk.customer.email)
    assert "/accounts/login/" in visit().post(link, PASSWORD)["Location"]
    assert visit(shop.desk.customer).get(link, follow=True).context["case"].customer == shop.desk.account.customer


def test_signing_up_is_throttled_and_does_not_say_who_is_known(shop, offering, visit, clock):
    known, new = (
        visit().post(SIGN_UP, {"name": "Sam", "email": email}).text for email in (shop.desk.admin.email, "a@b.example")
    )
    assert re.sub(r"\S+@\S+", "", known) == re.sub(r"\S+@\S+", "", new)
    assert ["too often" in visit().post(SIGN_UP, {"name": "S", "email": "a@b.example"}).text for _ in range(3)] == [
        False,
        False,
        True,
    ]
    clock.move_to(datetime(2024, 7, 14, tzinfo=UTC))
    assert "no longer works" in visit().post(link_for("a@b.example"), PASSWORD).text


def test_uploads_are_limited(offering, visit):
    client = visit()
    sign_up(client, "sam@new.example")
    application = fill(client, offering)
    large = SimpleUploadedFile("plan.pdf", b"%PDF" + bytes(10_000_000))
    assert "larger than 10 MB" in client.post(url("documents", application), {"kind": "other", "file": large}).text


def test_what_is_abandoned_is_cleared_away(offering, visit, clock):
    clients = {name: visit() for name in ("gone", "sent")}
    for name, client in clients.items():
        sign_up(client, f"{name}@new.example")
        application = fill(client, offering)
    sign(clients["sent"], application)
    clock.move_to(datetime(2024, 9, 20, tzinfo=UTC))
    tasks.tidy_the_public_page()
    assert list(User.objects.filter(email__endswith="new.example").values_list("email", flat=True)) == [
        "sent@new.example"
    ]
    assert (
        Application.objects.count(),
        Customer.objects.filter(provisional=True).count(),
        Document.objects.count(),
    ) == (1, 1, 2)


def test_a_stranger_applies_to_sell_to_highlands(db, clock, visit):
    town = Town()
    account, _ = town.desk.add_customer("Alder")
    editor.set_public_page(town.desk.utility, is_on=True, by=town.clerk)
    client = visit()
    sign_up(client, "sam@new.example")
    application = fill(client, Offering.objects.get(), technology="Solar panels (photovoltaic)", answer_demand="yes")
    sign(client, application)
    take(town.clerk, application, "match")
    supplier = Supplier.objects.get()
    assert (supplier.account, supplier.nameplate_w, supplier.wants_demand, supplier.state) == (
        account,
        5000,
        True,
        "applied",
    )
    assert client.get(supplier.get_absolute_url()).status_code == 200
    assert town.desk.utility.only_statements
