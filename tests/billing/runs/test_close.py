import csv
import io
from datetime import date
from decimal import Decimal

import pytest
from django.db import DatabaseError, connection, transaction

from billing import queries
from billing.analysis import what_if
from billing.corrections import operations as corrections
from billing.models import Bill, BillRun, Correction, LedgerCode
from billing.runs import close, operations, verify
from billing.runs import exports as bill_exports
from programs.errors import Refused
from programs.jobs import operations as jobs
from tests.billing.runs.test_runs import BEFORE_GENERATION
from tests.enrollment.small_supplier.town import Town
from tests.riderdesk.pages.test_scope import no_writes
from tests.world import JUNE, TODAY, Wholesale, line, together

ONE_KW = 725 + 386  # In cents.


@pytest.fixture
def may(grda):
    """May's issued bill, whose demand then turns out to be 100 kW higher."""
    grda.enter(JUNE - 1)
    bill = grda.issue(JUNE - 1)
    grda.enter(JUNE - 1, kw="60100")
    grda.enter()
    grda.catch_up()
    return bill


def settle(grda, bill, how):
    return grda.step(bill.corrections.get(state="open"), how, grda.billing, note="Meter test")


def test_the_month_shows_inputs_blocks_swings_and_stale_drafts(grda, visit):
    steady, blocked, outdated = (grda.add_customer(name, grda.schedule)[0] for name in ("Beech", "Cedar", "Dogwood"))
    for account in (grda.account, steady, outdated):
        grda.enter(JUNE - 1, account=account)
        grda.enter(account=account, kw="100000" if account == grda.account else "61000")
    grda.compute()
    grda.compute(JUNE - 1)
    grda.enter(account=outdated, kw="1")
    grda.catch_up()
    page = visit(grda.auditor).get("/billing/2024-06/")
    assert [(row["bill"].account, row["bill"].status, row["share"], row["large"]) for row in page.context["rows"]] == [
        (blocked, "Blocked", "", False),
        (outdated, "Stale", "+1%", False),
        (grda.account, "Draft", "+31%", True),
        (steady, "Draft", "+1%", False),
    ]
    assert [(one.label, one.present, one.wanted) for one in page.context["inputs"]] == [
        ("Load meters with data", 0, 1),
        ("PCA", 1, 1),
    ]
    assert len(queries.ready_to_issue(grda.utility, JUNE)) == 2


def test_inputs_are_wanted_only_from_what_served_in_the_month(grda):
    grda.readings(grda.meter, JUNE, 100)
    grda.readings(grda.meter, JUNE, 200)  # Two versions are still one meter's data.
    add = grda.utility.series.create
    add(name="Hub", kind="price")
    grda.readings(add(account=grda.account, name="A month behind"), JUNE - 1, 100)
    add(account=grda.account, name="Removed", ends_on=date(2024, 5, 31))
    add(account=grda.account, name="To come", starts_on=date(2024, 7, 1))
    closed = grda.add_customer("Beech")[0]
    closed.ends_on = date(2024, 5, 31)
    closed.save()
    add(account=closed, name="Closed")
    town = Town(grda)
    town.month(JUNE, {town.selling("Read"): 500})
    town.month(JUNE - 1, {town.selling("Unread"): 500})
    assert [(one.label, one.present, one.wanted) for one in close.inputs(grda.utility, JUNE)] == [
        ("Load meters with data", 1, 2),
        ("Price series with data", 0, 1),
        ("PCA", 1, 1),
        ("Solar suppliers' readings", 1, 2),
        ("Duke's energy rate", 1, 1),
    ]


def test_a_second_person_issues(grda):
    grda.utility.second_person = True
    grda.utility.save()
    grda.enter()
    with pytest.raises(Refused, match="someone else must issue"):
        grda.issue()
    assert grda.step(Bill.objects.get(), "issue", grda.admin).is_issued


def test_a_scheduled_run_happens_once_from_its_business_day(grda):
    grda.utility.run_day = 4  # July 4 is a holiday.
    started = []
    for day in (4, 5, 6):
        started.append(bool(operations.start_scheduled_run(grda.utility, date(2024, 7, day))))
        jobs.run_waiting()
    assert (started, BillRun.objects.get().month) == ([False, True, False], JUNE)


@pytest.mark.parametrize(
    "statement",
    [
        "UPDATE billing_bill SET total_cents = 1",
        "UPDATE billing_bill SET state = 'draft', sequence = NULL WHERE state = 'issued'",
        "UPDATE billing_bill SET state = 'canceled' WHERE state = 'issued'",
        "UPDATE billing_bill SET state = 'issued', sequence = 3 WHERE state = 'draft'",
        "DELETE FROM billing_bill",
        "UPDATE django_fsm_log_statelog SET description = 'x'",
        "DELETE FROM django_fsm_log_statelog",
        "UPDATE programs_historicalcharge SET rate = '1'",
        "DELETE FROM billing_historicalenteredquantity",
    ],
)
def test_the_database_itself_refuses(may, grda, statement):
    grda.compute()
    with pytest.raises(DatabaseError, match="cannot be changed"), transaction.atomic(), connection.cursor() as cursor:
        cursor.execute(statement)


def test_an_adjustment_is_billed_once_and_a_later_change_only_adds_its_own(may, grda, visit):
    found = may.corrections.get()
    assert {
        row["label"]: row["difference"] for row in queries.compared(found.before, found.lines) if row["difference"]
    } == {"Capacity": 72_500, "Delivery": 38_600}
    assert visit(grda.customer).get(found.get_absolute_url()).status_code == 404
    settle(grda, may, "adjust")
    with pytest.raises(Refused, match="cannot be done now"):
        grda.step(found, "adjust", grda.billing, note="Again")
    assert grda.issue().total_cents == BEFORE_GENERATION + 100 * ONE_KW
    grda.enter(JUNE - 1, kw="60090")
    grda.enter(JUNE + 1)
    grda.catch_up()
    with pytest.raises(Refused, match="already has an adjustment"):
        settle(grda, may, "rebill")
    settle(grda, may, "adjust")
    assert grda.issue(JUNE + 1).total_cents == BEFORE_GENERATION - 10 * ONE_KW
    grda.catch_up()
    assert (Correction.objects.filter(state="open").count(), list(verify.problems(grda.utility))) == (0, [])


def test_cancel_and_rebill_keeps_both_bills_and_reverses_the_first(may, grda, visit):
    LedgerCode.objects.create(utility=grda.utility, line="capacity", code="4400")
    settle(grda, may, "rebill")
    new = grda.issue(JUNE - 1)
    assert list(Bill.objects.order_by("sequence").values_list("number", "state")) == [
        ("GRDA-000001", "canceled"),
        ("GRDA-000002", "issued"),
    ]
    assert (new.total_cents, grda.issue().total_cents) == (BEFORE_GENERATION + 100 * ONE_KW, BEFORE_GENERATION)
    rows = list(
        csv.DictReader(io.StringIO(b"".join(visit(grda.auditor).get("/billing/2024-05/lines.csv")).decode("utf-8-sig")))
    )
    assert sum(Decimal(row["Amount"]) for row in rows) * 100 == new.total_cents
    assert [row["Amount"] for row in rows if row["Ledger code"] == "4400"] == ["435000.00", "-435000.00", "435725.00"]


def test_a_difference_that_moves_or_goes_away(may, grda):
    grda.enter(JUNE - 1, kw="60200")
    with pytest.raises(Refused, match="changed once more"):
        settle(grda, may, "adjust")
    grda.enter(JUNE - 1)
    grda.catch_up()
    assert may.corrections.get().state == "gone"


def test_a_backdated_rate_marks_only_its_months_and_a_new_schedule_none(grda, visit):
    for month in (JUNE - 2, JUNE - 1):
        grda.enter(month)
        grda.issue(month)
    other = grda.utility.schedules.create(code="X", name="X")
    fields = {"number": "A-Alder", "schedule": other.pk, "moves_from": "2024-07", "starts_on": "2021-01-01"}
    assert visit(grda.billing).post(f"/console/programs/account/{grda.account.pk}/change/", fields).status_code == 302
    grda.schedule.versions.create(effective_from=JUNE - 1).charges.create(name="Basic", kind="fixed", rate="1")
    grda.wp_dg.ends_on = date(2024, 4, 30)
    grda.wp_dg.save()
    grda.catch_up()
    assert [(one.bill.month, one.total_cents) for one in Correction.objects.all()] == [(JUNE - 1, 100)]


def test_an_account_that_has_closed_still_gets_its_adjustment(may, grda):
    grda.account.ends_on = date(2024, 5, 31)
    grda.account.save()
    settle(grda, may, "adjust")
    assert [one["amount"] for one in grda.issue().lines] == ["1111.00"]


def test_two_people_settling_at_once_settle_it_once(transactional_db, clock):
    grda = Wholesale()
    grda.enter()
    bill = grda.issue()
    grda.enter(kw="1")
    grda.catch_up()
    found = bill.corrections.get()
    results = together(
        *[lambda how=how: grda.step(found, how, grda.billing, note="N") for how in ("adjust", "rebill") * 2]
    )
    assert sum(isinstance(result, Refused) for result in results) == 3
    assert grda.account.one_off_charges.count() + Bill.objects.filter(state="canceled").count() == 1


def test_a_question_is_answered_on_the_bill(may, grda, visit):
    question = corrections.ask(may, line="Capacity", text="Why so high?", by=grda.customer, on=TODAY)
    assert "Answer a question on GRDA-000001" in visit(grda.billing).get("/console/").text
    grda.step(question, "answer", grda.billing, note="It was hot.")
    assert "It was hot." in visit(grda.customer).get(may.get_absolute_url()).text
    assert "It was hot." in grda.customer.notices.first().body


def test_what_ifs_store_nothing(grda, visit):
    for month in (JUNE - 1, JUNE):
        grda.enter(month)
        grda.factor(30, month)
        grda.issue(month)
    proposed = {"first": "2024-01", "last": "2024-06", f"rate_{grda.rates.charges.get(name='Capacity').pk}": "7.50"}
    client = visit(grda.auditor)
    with no_writes("what-if"):
        (outcome,) = client.get(f"/what-if/rates/{grda.rates.pk}/", proposed).context["outcomes"]
        small, large = (
            [one.change_cents for one in what_if.with_facility(grda.enrollment, watts)] for watts in (99_000, 500_000)
        )
    assert (outcome.label, outcome.change_cents) == ("Alder", 2 * 60_000 * 25)
    # 150 kW x $11.11, and 500 kW x 20% x 720 or 744 hours x $0.01042.
    assert (small, large) == ([0, 0], [166_650 + 75_024, 166_650 + 77_525])
    assert line(Bill.objects.first(), "Capacity")["rate"] == "7.25"


def test_the_ledger_gets_each_part_of_an_adjustment(may, grda):
    settle(grda, may, "waive")
    grda.enter(JUNE - 1, kw="60101")
    grda.catch_up()
    settle(grda, may, "adjust")
    grda.issue()
    posted = [(row[8], row[12]) for row in bill_exports.lines(grda.utility, JUNE) if row[8].startswith("Adjustment")]
    start = "Adjustment to GRDA-000001, May 2024"
    assert posted == [(f"{start}: Capacity", Decimal("732.25")), (f"{start}: Delivery", Decimal("389.86"))]


def test_a_row_that_cannot_even_be_read_blocks_only_its_account(grda):
    other, _ = grda.add_customer("Beech", grda.schedule)
    for account in (grda.account, other):
        grda.enter(account=account)
    with connection.cursor() as cursor:
        cursor.execute("UPDATE billing_enteredquantity SET value = 'junk' WHERE account_id = %s", [other.pk])
    assert (grda.compute().total_cents, other.bills.get().status) == (BEFORE_GENERATION, "Blocked")
