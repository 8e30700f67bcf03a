"""Rate schedules through the pages and real runs: import, editing, what a bill needs, and riders on top."""

import json
from datetime import date
from decimal import Decimal
from html.parser import HTMLParser

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.urls import reverse

from billing.analysis import usage
from billing.models import Bill
from billing.rates.operations import add_rates
from billing.runs import verify
from programs.jobs import operations as jobs
from programs.models import Charge, ContractDemand, RateSchedule, RateVersion, SystemPeak
from programs.rules.schedules.rate_sheets import RateSheet
from riderdesk.demo import samples
from tests import crowd
from tests.conftest import client_for
from tests.programs.amendments.desk import fill_in, ticked
from tests.riderdesk.commands.test_rate_command import run
from tests.riderdesk.test_api import Caller
from tests.spreadsheets import check_workbooks
from tests.world import JUNE, TODAY, blockers, line

RATCHET = {"name": "Demand", "kind": "demand", "rate": 10, "ratchet_percent": 60, "ratchet_months": 2}
FOUR_PERIODS = [[0] * 6 + [1] * 6 + [2] * 6 + [3] * 6] * 12
AFTERNOONS = [[0] * 12 + [1] * 12] * 12
RECORD = {
    "label": "ours",
    "name": "<b>Every</b> feature",
    "energycomments": "Irrigators pay half.",
    "energyratestructure": [
        [{"rate": 0.11, "max": 90, "unit": "kWh daily"}, {"rate": 0.07, "adj": -0.002}],
        [{"rate": 0.13, "max": 3000}, {"rate": 0.1, "max": 150, "unit": "kWh/kW"}, {"rate": 0.05}],
        [{"rate": 0.21}],
        [{"rate": 0.04}],
    ],
    "energyweekdayschedule": FOUR_PERIODS,
    "energyweekendschedule": AFTERNOONS,
    "demandratestructure": [[{"rate": 0}], [{"rate": 0.3, "max": 50}, {"rate": 0.2}]],
    "demandweekdayschedule": AFTERNOONS,
    "demandweekendschedule": AFTERNOONS,
    "demandrateunit": "kW daily",
    "flatdemandstructure": [[{"rate": 4, "max": 20}, {"rate": 3}]],
    "flatdemandunit": "kVA",
    "demandwindow": 15,
    "demandreactivepowercharge": 0.4,
    "lookbackpercent": 0.9,
    "lookbackrange": 2,
    "fueladjustmentsmonthly": [0.001 * n for n in range(12)],
    "fixedchargefirstmeter": 1.5,
    "fixedchargeunits": "$/day",
    "mincharge": 300,
    "minchargeunits": "$/day",
}


class Typed(HTMLParser):
    """What a browser would send from a page's form, untouched."""

    def __init__(self, response):
        super().__init__()
        self.sent, self.name = {}, None
        self.feed(response.text.partition('<form method="post" novalidate>')[2])

    def handle_starttag(self, tag, attributes):
        given = dict(attributes)
        if tag == "input" and (given["type"] != "checkbox" or "checked" in given):
            self.sent[given["name"]] = given.get("value", "on" * ("checked" in given))
        elif tag == "select":
            self.select = given["name"]
        elif tag == "textarea":
            self.name = given["name"]
        elif tag == "option" and hasattr(self, "select") and ("selected" in given or self.select not in self.sent):
            self.sent[self.select] = given["value"]

    def handle_data(self, data):
        if self.name:
            self.sent[self.name], self.name = data.strip(), None


def press(client, url, page, button, **changes):
    return client.post(url, {**Typed(page).sent, **changes, "do": button})


def on_rates(grda, *charges, **terms):
    schedule = RateSchedule(utility=grda.utility, code="GS", name="Schedule GS")
    sheet = RateSheet(charges=charges, **terms)
    add_rates(schedule, sheet, effective_from=JUNE - 3, reason="Test", by=grda.admin, on=TODAY)
    return put_on(grda, schedule)


def put_on(grda, schedule):
    account, _ = grda.add_customer(f"On {schedule.code}", schedule)
    return account, grda.utility.series.create(account=account, name="Main")


def imported(grda, content, code):
    client = client_for(grda.admin)
    url = client.post(reverse("import_rates"), {"chosen": SimpleUploadedFile("rates.json", content)})["Location"]
    review = client.get(url)
    tried = press(client, url, review, "try", code=code, **{"test-account": grda.account.number})
    assert "has no readings" in tried.context["bill"]["blockers"][0]["message"]
    saved = press(client, url, review, "save", code=code, effective_from=JUNE - 1, reason="Adopted")
    assert saved.status_code == 302, saved.context["form"].errors
    return RateVersion.objects.get(schedule__code=code), review


@pytest.mark.spreadsheet
@pytest.mark.thorough
def test_an_imported_record_is_billed_as_the_command_and_the_workbook_have_it(grda, visit, tmp_path):
    version, review = imported(grda, json.dumps(RECORD).encode(), "X")
    assert "Irrigators pay half." in review.text
    assert "only in the record" in review.text
    assert "<b>Every" not in review.text
    exported = b"".join(visit(grda.auditor).get(reverse("export_rates", args=[version.pk])))
    again, _ = imported(grda, exported, "Y")
    assert again.as_sheet().as_file() == exported.replace(b'"code": "X"', b'"code": "Y"')

    account, meter = put_on(grda, version.schedule)
    header, *rows = samples.interval_rows(
        grda.utility, JUNE - 1, JUNE, lambda at: (40 + at.hour * 3 + at.minute) * (3 if at.month == 5 else 1), 15
    )
    table = [[*header, "kVARh"], *([*row, round(row[1] / 7, 2)] for row in rows)]
    samples.upload("meter", meter, "load.csv", table, by=grda.billing)
    assert "March 2024, April 2024" in blockers(grda.compute(JUNE - 1, account))
    fill_in(grda.billing, reverse("earlier_peaks", args=[JUNE - 1, account.pk]), none="on", reason="A new site")
    bills = [grda.issue(month, account) for month in (JUNE - 1, JUNE)]

    (tmp_path / "rates.json").write_text(json.dumps(RECORD))
    (tmp_path / "load.csv").write_bytes(samples.as_csv(table))
    printed = json.loads(run(tmp_path / "rates.json", tmp_path / "load.csv", zone="America/Chicago").stdout)
    assert [Decimal(total) * 100 for total in printed["months"].values()] == [bill.total_cents for bill in bills]
    assert usage.used_kwh(bills[1].lines) == 97 * 720  # The mean of 40 + 3 × hour + minute.
    assert list(verify.problems(grda.utility)) == []
    check_workbooks(bills, tmp_path)


def test_a_ratchet_waits_for_earlier_peaks_and_a_corrected_one_marks_later_bills(grda):
    account, meter = on_rates(grda, RATCHET)
    grda.readings(meter, JUNE - 1, 100, last=JUNE)
    page = grda.compute(JUNE - 1, account).blockers[0]["links"][0]["url"]
    fill_in(grda.billing, page, **{"all_kw_2024-04": 250, "reason": "Old system"})
    assert "for March 2024." in blockers(grda.compute(JUNE - 1, account))
    fill_in(grda.billing, page, none="on", reason="Old system")
    bills = [grda.issue(month, account) for month in (JUNE - 1, JUNE)]
    assert [bill.total_cents for bill in bills] == [150_000, 150_000]

    fill_in(grda.billing, page, **{"all_kw_2024-04": 200, "reason": "Misread"})
    grda.catch_up()
    assert [bill.corrections.get().total_cents for bill in bills] == [120_000, 120_000]
    grda.readings(meter, JUNE - 1, 300)
    grda.catch_up()
    assert [bill.corrections.latest("pk").total_cents for bill in bills] == [300_000, 180_000]


@pytest.mark.spreadsheet
def test_a_bill_waits_for_the_contract_the_utilitys_peak_and_the_power_factor(grda, visit, tmp_path):
    account, meter = on_rates(
        grda,
        {"name": "Coincident", "kind": "demand", "measure": "coincident", "rate": 10},
        {"name": "Factor", "kind": "power_factor", "rate": 90},
        {"name": "Primary", "kind": "discount", "rate": 10},
        {"name": "Least", "kind": "minimum", "measure": "contract", "rate": 3},
        prorates=True,
    )
    account.starts_on = date(2024, 6, 16)
    account.save()
    grda.readings(meter, JUNE, lambda at: 100 + at.hour)
    for words in ("contract demand", "utility's peak", "kVARh"):
        assert words in blockers(grda.compute(JUNE, account))

    ContractDemand.objects.create(account=account, kw=500, effective_from=JUNE)
    fill_in(grda.billing, reverse("billing_quantities", args=[JUNE, account.pk]), all_pf=75, reason="Tested")
    fill_in(grda.billing, reverse("admin:metering_series_add"), name="System", kind="system")
    system = grda.utility.series.get(kind="system")
    grda.readings(system, JUNE, lambda at: 9000 + 500 * ((at.day, at.hour) == (20, 20)))
    for url in (system.get_absolute_url(), system.months.get().get_absolute_url(), reverse("data_grid")):
        assert visit(grda.billing).get(url).status_code == 200
    bill = grda.issue(JUNE, account)
    assert [one["amount"] for one in bill.lines] == ["600.00", "120.00", "-72.00", "102.00"]
    check_workbooks([bill], tmp_path)

    SystemPeak.objects.create(utility=grda.utility, month=JUNE, day=date(2024, 6, 21), hour_ending=1)
    ContractDemand.objects.update(kw=0)
    grda.catch_up()
    assert bill.corrections.get().total_cents == 54_000


@pytest.mark.spreadsheet
@pytest.mark.thorough
def test_riders_on_top_of_blocks(grda, tmp_path):
    accounts = [user.customer.accounts.get() for user in crowd.one_of_each(grda)][:4]
    grda.facility(500)
    before = [grda.compute(JUNE, account) for account in accounts]
    for charge in Charge.objects.filter(kind__in=["energy", "demand"]):  # The first 100 units become free.
        charge.blocks = [{"up_to": "100", "rate": "0"}]
        charge.save()
    after = [grda.issue(JUNE, account) for account in accounts]

    borrowing = ("mwda_capacity", "mwda_delivery", "mwea", "solar_delivery", "renewable_credit")
    old, new = (
        [(one["code"], one["amount"]) for bill in bills for one in bill.lines if one["code"] in borrowing]
        for bills in (before, after)
    )
    assert old == new
    assert len([amount for _, amount in old if Decimal(amount)]) >= 4
    (plain, blocked) = (next(b for b in bills if "fppam_waived" in str(b.lines)) for bills in (before, after))
    shares = [
        Decimal(line(bill, "fppam_waived")["unrounded"])
        / sum(Decimal(one["unrounded"]) for one in bill.lines if one["component"] == "fppam" and "kwh" in one["code"])
        for bill in (plain, blocked)
    ]
    assert round(shares[0], 9) == round(shares[1], 9)
    assert line(plain, "fppam_waived")["amount"] != line(blocked, "fppam_waived")["amount"]
    check_workbooks(after, tmp_path)


def test_new_rates_are_tried_then_saved_and_a_slip_loses_nothing(grda):
    account, meter = on_rates(grda, {"name": "Energy", "kind": "energy", "rate": "0.10"})
    grda.readings(meter, JUNE, 10)
    grda.issue(JUNE, account)
    version = account.schedule.versions.get()
    client, url = client_for(grda.billing), reverse("new_rates", args=[version.pk])

    page = press(client, url, client.get(url), "block-charge-0")
    page = press(client, url, page, "save", **{"charge-0-block0_up_to": "1,000"})
    assert page.context["editor"].charges[0].errors == {"block0_rate": ["Fill this in."]}
    page = press(client, url, page, "try", **{"charge-0-block0_rate": "0.2", "charge-0-rate": "5"})
    assert (page.context["bill"]["total_cents"], page.context["total"].change_cents) == (3_120_000, 3_048_000)
    assert [pair.is_changed for pair in page.context["pairs"]] == [True, False]
    assert ticked(press(client, url, page, "save"))
    assert press(client_for(grda.auditor), url, page, "save").status_code == 403
    assert RateVersion.objects.filter(schedule=account.schedule).count() == 1

    assert press(client, url, page, "save", **{"charge-0-rate": "0.05"}).status_code == 302
    new = account.schedule.versions.first()
    assert (new.effective_from, new.charges.get().blocks[0]["up_to"]) == (JUNE + 2, "1000")
    assert "already has rates" in press(client, url, page, "save", **{"charge-0-rate": "0.05"}).text
    old_form = client.get(reverse("admin:programs_rateversion_change", args=[new.pk]))
    assert old_form["Location"] == new.get_absolute_url()


def test_editing_past_rates_takes_an_administrator_and_marks_bills(grda):
    grda.enter()
    bill, url = grda.issue(), reverse("edit_rates", args=[grda.rates.pk])
    staff, admin = client_for(grda.billing), client_for(grda.admin)
    assert "takes an administrator" in press(staff, url, staff.get(url), "save", reason="R").text
    without_basic = press(admin, url, admin.get(url), "remove-charge-0")
    assert press(admin, url, without_basic, "save", reason="No basic charge").status_code == 302
    grda.catch_up()
    assert bill.corrections.get().difference_cents == -50_000
    assert list(Charge.history.exclude(history_type="+").values_list("name", "history_type")) == [("Basic", "-")]


def test_a_customer_compares_the_schedules_that_are_offered(grda, visit):
    account, meter = on_rates(grda, {"name": "Energy", "kind": "energy", "rate": "0.10"})
    grda.readings(meter, JUNE - 1, 10, last=JUNE)
    url, customer = reverse("compare_schedules", args=[account.pk]), account.customer.users.get()
    assert url in visit(customer).get("/bills/").text
    totals = {row.alternative.schedule.code: row.total_cents for row in visit(customer).get(url).context["rows"]}
    # WP: 2 × (500 + 111.10), 6,880 kWh on-peak, 7,760 off-peak, and the PCA on 14,640.
    assert totals == {"GS": 146_400, "WP": 159_908}
    RateSchedule.objects.filter(code="WP").update(comparable=False)
    assert [len(visit(user).get(url).context["rows"]) for user in (customer, grda.auditor)] == [1, 2]
    jobs.run_waiting()
    assert not Bill.objects.exists()


@pytest.mark.parametrize(
    ("content", "words"),
    [(b"time,kWh\n1,2", "not JSON"), (b'{"items": []}', "no rate records"), (b"[" * 99_999, "not JSON")],
    ids=["csv", "none", "deep"],
)
def test_a_wrong_file_is_refused(grda, visit, content, words):
    assert words in visit(grda.billing).post(reverse("import_rates"), {"chosen": SimpleUploadedFile("f", content)}).text


def test_staff_read_the_rates_through_the_api(grda):
    assert Caller(grda.customer).get("rates").status_code == 403
    (rates,) = Caller(grda.auditor).get("rates").json()["items"]
    basic = {"name": "Basic", "kind": "fixed", "rate": "500", "component": "meter"}
    assert (rates["effective_from"], rates["sheet"]["charges"][0]) == ("2021-01", basic)
