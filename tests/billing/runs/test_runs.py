from decimal import Decimal

import pytest
from pypdf import PdfReader

from billing import queries
from billing.models import Bill
from billing.runs import operations
from metering.models import SeriesMonth
from programs.errors import Refused
from programs.jobs import operations as jobs
from programs.workflow.models import Job
from tests.world import JUNE, Wholesale, blockers, line, together

BEFORE_GENERATION = 144_545_000  # Appendix 2, in cents.


def test_entered_quantities_give_appendix_2s_bill_before_generation(grda):
    grda.enter()
    assert grda.compute().total_cents == BEFORE_GENERATION


def test_one_entered_quantity_replaces_only_its_own_meter_figure(grda):
    grda.readings(grda.meter, JUNE, 1000)
    operations.enter_quantities(grda.account, JUNE, {"on_peak_kwh": (Decimal(7), None)}, reason="R", by=grda.billing)
    bill = grda.compute()
    assert [line(bill, name)["quantity"] for name in ("Capacity", "On-peak", "PCA")] == ["1000", "7", "400007"]
    with pytest.raises(Refused, match="needs its day and hour"):
        operations.enter_quantities(
            grda.account, JUNE, {"capacity_kw": (Decimal(7), None)}, reason="R", by=grda.billing
        )


def test_an_accounts_meters_are_added_before_the_peak_is_found(grda):
    second = grda.utility.series.create(account=grda.account, name="Second", starts_on=JUNE.first_day.replace(day=16))
    grda.readings(grda.meter, JUNE, lambda at: 130 if at.day == 2 else 100)
    grda.readings(second, JUNE, lambda at: 40 if at.day >= 16 else None, minutes=15)
    assert line(grda.compute(), "Capacity")["quantity"] == "140"


@pytest.mark.parametrize(
    ("break_it", "message", "place"),
    [
        (
            lambda grda: grda.utility.monthly_values.all().delete(),
            "The PCA for June 2024 is missing",
            "monthlyvalue/add",
        ),
        (lambda grda: grda.rates.windows.all().delete(), "has no on-peak hours", "/edit/"),
        (lambda grda: grda.rates.delete(), "has no rates for June 2024", "/add/"),
        (lambda grda: SeriesMonth.objects.all().delete(), "has no readings for June 2024", "upload"),
        (lambda grda: grda.schedule.versions.update(demand_minutes=30), "hourly meter data cannot show", "accounts"),
        (lambda grda: grda.wp_dg.parameters.all().delete(), "no value for June 2024", "parameter"),
        (lambda grda: grda.rates.charges.filter(name="Delivery").delete(), "set Component to Delivery", "/edit/"),
    ],
)
def test_a_missing_input_blocks_the_bill_and_links_to_its_place(grda, visit, break_it, message, place):
    grda.readings(grda.meter, JUNE, 1000)
    break_it(grda)
    bill = grda.compute()
    assert (bill.total_cents, bill.lines) == (None, [])
    assert message in blockers(bill)
    assert place in (url := bill.blockers[0]["links"][0]["url"])
    assert visit(grda.billing).get(url).status_code == 200
    with pytest.raises(Refused, match="blocked"):
        grda.step(bill, "issue", grda.billing)


def test_a_seasonal_half_hour_plan_with_components_and_a_tax(grda):
    plan = grda.utility.schedules.create(code="E", name="Plan E")
    version = plan.versions.create(effective_from=JUNE - 12, demand_minutes=30)
    version.windows.create(
        season="May-Oct", weekdays="Mon-Fri", first_hour_ending=15, last_hour_ending=19, skips_holidays=True
    )
    add = version.charges.create
    add(name="Generation", kind="demand", hours="on_peak", season="May-Oct", rate="10", component="generation")
    add(name="Winter", kind="demand", season="Nov-Apr", rate="99")
    add(name="Energy", kind="energy", hours="on_peak", rate="0.05")
    add(name="FPPAM", kind="energy", rate="0.03", component="fppam")
    add(name="Tax", kind="tax", rate="6.3")
    account, _ = grda.add_customer("Mine", plan)
    account.one_off_charges.create(month=JUNE, description="Deposit", amount_cents=1000, clause="C", taxable=False)
    meter = grda.utility.series.create(account=account, name="M")
    # 140 kW for a quarter hour on the 4th, and 150 kW for an hour of Juneteenth, which is off-peak.
    grda.readings(
        meter,
        JUNE,
        lambda at: {(4, 15, 15): 140}.get((at.day, at.hour, at.minute), 150 if (at.day, at.hour) == (19, 15) else 100),
        15,
    )
    bill = grda.compute(account=account)
    assert [(one["label"], one["amount"]) for one in bill.lines] == [
        ("Generation", "1200.00"),  # 120 kW over its half hour.
        ("Energy", "475.50"),  # 19 days x 5 hours x 100 kW, and 10 kWh more.
        ("FPPAM", "2161.80"),  # 72,060 kWh.
        ("Deposit", "10.00"),
        ("Tax", "241.75"),  # 6.3% of 3,837.30.
    ]


def test_corrupt_data_blocks_its_own_account_only(grda):
    other, _ = grda.add_customer("Beech", grda.schedule)
    grda.enter(account=other)
    grda.readings(grda.meter, JUNE, 1000)
    SeriesMonth.objects.update(packed_values=b"junk")
    assert "could not be read" in blockers(grda.compute())
    assert Bill.objects.get(account=other).total_cents == BEFORE_GENERATION


def test_a_customer_sees_a_bill_only_once_it_is_issued(grda, visit):
    grda.enter()
    bill, client = grda.compute(), visit(grda.customer)
    assert [client.get(url).status_code for url in (f"/bills/{bill.pk}/", f"/bills/{bill.pk}.pdf")] == [404, 404]
    assert "1,445,450" not in client.get("/").text
    grda.step(bill, "issue", grda.billing)
    assert "$1,445,450.00" in client.get("/").text
    assert grda.customer.notices.first().subject == "Bill for June 2024: Issued"


def test_an_issued_bill_never_changes(grda):
    grda.enter()
    issued = grda.issue().computed()
    grda.enter(kw="1")
    grda.facility(500)
    grda.utility.customers.update(name="Renamed")
    assert grda.compute().computed() == issued


def test_a_draft_whose_inputs_changed_is_not_issued(grda):
    grda.enter()
    bill = grda.compute()
    grda.enter(kw="1")
    with pytest.raises(Refused, match="inputs have changed"):
        grda.step(bill, "issue", grda.billing)
    with pytest.raises(Refused, match="total changed"):
        grda.step(grda.compute(), "issue", grda.billing, reviewed_cents=BEFORE_GENERATION)


def test_issuing_all_leaves_blocked_and_stale_bills_and_says_so(grda):
    good, stale = (grda.add_customer(name, grda.schedule)[0] for name in ("Beech", "Cedar"))
    grda.enter(account=good)
    grda.enter(account=stale)
    grda.compute()
    grda.enter(kw="1", account=stale)
    with pytest.raises(Refused, match="have changed"):
        operations.issue_drafts(grda.utility, JUNE, reviewed="something else", by=grda.billing)
    run = operations.issue_drafts(
        grda.utility, JUNE, reviewed=queries.digest(queries.ready_to_issue(grda.utility, JUNE)), by=grda.billing
    )
    jobs.run_waiting()
    assert list(Bill.objects.filter(state="issued").values_list("account", "number")) == [(good.pk, "GRDA-000001")]
    assert "Cedar, A-Cedar: Its inputs have changed" in queries.progress([run]).errors[0]


def test_a_one_off_charge_entered_late_lands_on_the_next_bill_once(grda):
    for month in (JUNE - 2, JUNE - 1, JUNE):
        grda.enter(month)
    grda.issue(JUNE - 2)
    grda.account.one_off_charges.create(month=JUNE - 2, description="Late", amount_cents=700, clause="C")
    assert [grda.issue(month).total_cents - BEFORE_GENERATION for month in (JUNE - 1, JUNE)] == [700, 0]


def test_a_one_off_charge_for_a_month_with_no_bill_is_not_lost(grda):
    grda.enter()
    grda.account.one_off_charges.create(month=JUNE - 30, description="Old", amount_cents=700, clause="C")
    assert line(grda.compute(), "Old")["amount"] == "7.00"


def test_a_run_fans_out_and_can_be_started_or_delivered_twice(grda, monkeypatch):
    monkeypatch.setattr(operations, "ACCOUNTS_A_JOB", 2)
    for name in "BCDE":
        grda.add_customer(name, grda.schedule)
    run = operations.start_run(grda.utility, JUNE, by=grda.billing)
    assert operations.start_run(grda.utility, JUNE, by=grda.admin) == run
    jobs.run(run.jobs.earliest("pk").pk)
    assert queries.progress([run]) == queries.Progress(2, 5, True, [])
    Job.objects.update(status="queued")
    jobs.run_waiting()
    assert (queries.progress([run]).working, Bill.objects.count()) == (False, 5)


def test_a_long_run_has_larger_jobs(grda, monkeypatch):
    for name, value in {"ACCOUNTS_A_JOB": 1, "LONG_RUN_FROM": 4, "DRAFTS_A_JOB_IN_A_LONG_RUN": 3}.items():
        monkeypatch.setattr(operations, name, value)
    for name in "BCD":
        grda.add_customer(name, grda.schedule)
    run = operations.start_run(grda.utility, JUNE, by=grda.billing)
    assert [job.total for job in run.jobs.order_by("pk")] == [3, 1]


def test_simultaneous_issues_number_each_bill_once(transactional_db, clock):
    grda = Wholesale()
    for account in [grda.account, *(grda.add_customer(name, grda.schedule)[0] for name in "BC")]:
        grda.enter(account=account)
    grda.compute()
    together(
        *[lambda bill=bill: grda.step(bill, "issue", grda.billing) for _ in range(2) for bill in Bill.objects.all()]
    )
    assert sorted(Bill.objects.values_list("sequence", flat=True)) == [1, 2, 3]


def test_the_pdf_explains_its_lines_and_keeps_markup_as_text(grda, visit, tmp_path):
    grda.utility.customers.update(name="<b>Ash & Oak")
    grda.enter()
    (tmp_path / "bill.pdf").write_bytes(b"".join(visit(grda.customer).get(f"/bills/{grda.issue().pk}.pdf")))
    text = "".join(page.extract_text() for page in PdfReader(tmp_path / "bill.pdf").pages)
    for expected in ("<b>Ash & Oak", "GRDA-000001", "60,000 kW × $7.25 per kW = $435,000.00", "$1,445,450.00"):
        assert expected in text
