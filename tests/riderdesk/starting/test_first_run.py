from datetime import date

import pytest
from django.test import Client

from billing.models import Bill
from enrollment.small_supplier.models import Supplier
from enrollment.wp_dg.models import AnnualReport, Enrollment
from metering.uploads import operations as uploads
from programs.jobs import operations as jobs
from programs.models import Customer, RateVersion, User
from programs.workflow.models import Notice
from riderdesk.demo import samples
from riderdesk.starting import first_run
from tests.enrollment.small_supplier.town import Town
from tests.programs.amendments.desk import fill_in, upload
from tests.world import JUNE, TODAY, Desk, line

PRICES = dict(
    zip((f"price_{n}" for n in range(6)), ("500", "7.25", "3.86", "0.01042", "0.00371", "0.01888"), strict=True)
)


def on_the_checklist(user, label):
    links = [link for task in first_run.checklist(user.utility) for link in task.links]
    return next(url for text, url in links if text.startswith(label))


def test_ten_forms_lead_from_an_empty_site_to_a_bill_with_make_whole_charges(db, clock, monkeypatch, visit):
    submissions = []
    post = Client.post
    monkeypatch.setattr(Client, "post", lambda *given, **named: submissions.append(given[1]) or post(*given, **named))

    site = {
        "name": "River Power",
        "code": "RIVER",
        "time_zone": "America/Chicago",
        "setup_code": first_run.setup_code(),
    }
    visit().post("/setup/", {**site, "your_name": "A", "email": "a@river.example", "password": "a long enough one"})
    admin = User.objects.get()
    fill_in(admin, on_the_checklist(admin, "Turn on WP-DG"), **PRICES)
    customer = {"name": "City of Ash", "number": "42", "starts_on": "2015-07-01", "email": "clerk@ash.example"}
    fill_in(admin, on_the_checklist(admin, "Add one customer"), **customer)
    register = [["Name", "kW", "Technology", "Connected"], ["Field", 500, "Solar", "2020-01-01"]]
    upload(admin, on_the_checklist(admin, "Load the register of City of Ash"), register)
    load = samples.interval_rows(admin.utility, JUNE, JUNE, lambda at: 1000)
    upload(admin, on_the_checklist(admin, "Upload data for Meter for 42"), load)
    fill_in(admin, on_the_checklist(admin, "Enter the hour of last year's peak"), factor_percent=30, reason="Agreed")
    visit(admin).post(f"/billing/{JUNE}/compute/")
    jobs.run_waiting()
    fill_in(admin, f"/billing/{JUNE}/issue/")
    jobs.run_waiting()

    bill = Bill.objects.get(state="issued")
    # June 2024 has 20 weekdays, so 320 of its 720 hours are on-peak.
    assert [line(bill, code)["amount"] for code in ("on_peak_kwh", "all_kwh", "mwda_capacity")] == [
        "3334.40",
        "13593.60",
        "1087.50",
    ]
    assert len(submissions) == 10
    assert Notice.objects.filter(recipient__email="clerk@ash.example", subject__contains="Issued").exists()
    assert list(AnnualReport.objects.values_list("state", flat=True)) == ["draft"]
    assert [task.title for task in first_run.checklist(admin.utility) if not task.done] == ["Set up mail"]


def test_prices_can_wait_but_cannot_be_half_given(db, clock, visit):
    desk = Desk("RIVER", "America/Chicago")
    url = "/start/programs/wp_dg/"
    fill_in(desk.admin, url)
    assert on_the_checklist(desk.admin, "Type the prices of Schedule WP") == url
    assert "Enter this price too" in visit(desk.admin).post(url, {"price_1": "7"}).text
    assert "not cents" in fill_in(desk.admin, url, **{**PRICES, "price_3": "1.042"})
    fill_in(desk.admin, url)
    assert (desk.utility.programs.count(), RateVersion.objects.count()) == (1, 1)


def test_a_customer_is_added_whole_or_not_at_all(grda, visit):
    fields = {"name": "Birch", "number": "7", "starts_on": "2020-01-01", "programs": grda.wp_dg.pk}
    for slip, said in (
        ({"number": "a-alder"}, "already on file"),
        ({"email": grda.admin.email}, "already has a sign-in"),
    ):
        assert said in visit(grda.program).post("/customers/new/", fields | slip).text
    assert (Customer.objects.count(), Enrollment.objects.count()) == (1, 1)


def test_a_loaded_register_reaches_issued_bills_and_can_be_undone(grda):
    grda.enter()
    grda.factor(30)
    bill = grda.issue()
    url = f"/wp-dg/registers/{grda.enrollment.pk}/load/"
    rows = [["Name", "kW", "Technology", "Connected"], ["Field", 500, "Solar", "2020-01-01"]]
    loaded = upload(grda.program, url, rows)
    grda.catch_up()
    assert bill.corrections.get().difference_cents == 166_650 + 75_024
    with pytest.raises(AssertionError, match="already has facilities"):
        upload(grda.program, url, rows)

    uploads.undo(loaded, reason="Another city's", by=grda.admin, on=TODAY)
    grda.catch_up()
    assert (grda.enrollment.facilities.count(), bill.corrections.get().state) == (0, "gone")


def test_a_change_to_past_rates_starts_with_a_blank_reason(grda, visit):
    RateVersion.objects.update(reason="Our rates")
    page = visit(grda.admin).get(f"/console/programs/rateversion/{grda.rates.pk}/change/")
    assert page.context["adminform"].form["reason"].value() == ""
    assert "The last was: Our rates" in page.text


def test_a_supplier_can_be_the_customer_just_added_or_share_a_name(db, clock):
    town = Town()
    just_added = town.desk.utility.customers.create(name="John Smith")

    def add(number, **fields):
        panels = {"site": f"{number} Oak St", "nameplate_w": 5, "wants_demand": "no", "photovoltaic": "on"}
        asked = fill_in(town.clerk, "/small-supplier/apply/", number=number, **panels, **fields)
        return Supplier.objects.get(account__number=number).customer == just_added, "already a customer" in asked

    assert add("1", name="john smith") == (True, False)
    assert add("2", name="John Smith") == (False, True)
    assert add("3", customer=just_added) == (True, False)


def test_going_on_to_the_statements_saves_the_readings(db, clock, visit):
    town = Town()
    supplier = town.selling("Oak")
    typed = {"energy": "0.03", "losses": "2", f"kwh_{supplier.pk}": "410", "go_on": ""}
    assert visit(town.clerk).post(f"/small-supplier/months/{JUNE}/", typed)["Location"] == f"/billing/{JUNE}/"
    assert supplier.readings.get().kwh == 410


@pytest.mark.parametrize(
    ("answer", "addresses"), [("separate", ["1 Oak St", "9 Elm St", "1 Oak St"]), ("same", ["1 Oak St"] * 3)]
)
def test_an_import_asks_whether_one_name_at_two_addresses_is_one_customer(grda, answer, addresses):
    rows = [
        ["Customer", "Account", "Address"],
        ["J Smith", 1, "1 Oak St"],
        ["J Smith", 2, "9 Elm St"],
        ["j smith", 3, "1 oak st."],
    ]
    options = {"starts-on": str(date(2020, 1, 1)), "namesakes": answer}
    samples.upload("accounts", grda.utility, "a.csv", rows, by=grda.program, options=options)
    added = grda.utility.accounts.exclude(pk=grda.account.pk)
    assert [account.customer.address for account in added] == addresses
    assert len({account.customer_id for account in added}) == len(set(addresses))
