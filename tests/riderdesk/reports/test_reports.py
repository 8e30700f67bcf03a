from datetime import date
from decimal import Decimal

import pytest

from enrollment.wp_dg.operations import interconnections, reports
from programs.amendments import undoing, voiding
from riderdesk.reports import money
from tests.billing.runs.test_runs import BEFORE_GENERATION
from tests.conftest import client_for
from tests.enrollment.wp_dg.test_interconnections import DAIRY
from tests.world import JUNE, TODAY


def tables(desk, query=""):
    """By title, each row's values."""
    report = client_for(desk.auditor).get(f"/reports/{query}").context["report"]
    return {
        table.title: [[cell.value for cell in row] for row in [*table.shown_rows, table.total]]
        for section in report.sections
        for table in section.tables
    }


def test_the_money_is_appendix_2s_by_program_line_customer_and_month(grda):
    grda.facility(500)
    grda.factor(30)
    grda.enter()
    grda.issue()
    grda.enter(JUNE + 1)
    grda.compute(JUNE + 1)  # A draft counts for nothing.
    # 500 kW × 30% × ($7.25 + $3.86), and 500 kW × 720 h × 20% × $0.01042.
    make_whole = Decimal("1666.50") + Decimal("750.24")
    total = Decimal("1445450.00") + make_whole

    report = tables(grda)
    assert report["By program"] == [
        ["WP-DG", 72, make_whole, 0, make_whole],
        ["Rate schedules", 30_000, 1_445_450, 0, 1_445_450],
        ["All issued bills", None, total, 0, total],
    ]
    assert ["Rate schedules", "Capacity", None, 435_000, 0, 435_000] in report["By line"]
    assert report["By customer"][0] == ["Alder", 30_000, total, 0, total]
    assert report["By month"][0] == ["June 2024", 30_000, total, 0, total]
    assert report["Customers and MW by program"][0][2:] == [1, Decimal("0.5"), 1, 0]
    assert tables(grda, "?first=2024-07&last=2024-07")["By program"][-1][-1] == 0


def test_a_rebill_replaces_the_totals_that_were_kept(grda):
    grda.enter()
    bill = grda.issue()
    assert tables(grda)["By month"][-1][-1] * 100 == BEFORE_GENERATION
    grda.enter(kw="60001")
    grda.catch_up()
    grda.step(bill.corrections.get(), "rebill", grda.billing, note="Why")
    assert "By month" not in tables(grda)
    grda.issue()
    assert tables(grda)["By month"][-1][-1] * 100 == BEFORE_GENERATION + 725 + 386


def test_customers_beyond_the_largest_are_added_up_in_one_row(grda, monkeypatch):
    monkeypatch.setattr(money, "MOST_CUSTOMERS", 1)
    others = [grda.add_customer(name, grda.schedule)[0] for name in ("Birch", "Cedar")]
    for kw, account in enumerate([*others, grda.account], 59_998):
        grda.enter(kw=str(kw), account=account)
        grda.issue(account=account)
    assert [(row[0], row[-1] * 100) for row in tables(grda)["By customer"]] == [
        ("Alder", BEFORE_GENERATION),
        ("2 others", 2 * BEFORE_GENERATION - 3 * 1111),
        ("All issued bills", 3 * BEFORE_GENERATION - 3 * 1111),
    ]


def test_days_at_each_stage_and_a_deadline_that_was_missed(grda, clock):
    request = interconnections.start(grda.enrollment, DAIRY, by=grda.customer, on=TODAY)
    grda.attach(request, "evidence", grda.customer)
    clock.move_to("2024-07-14 18:00+00:00")
    request = grda.step(request, "submit", grda.customer)  # The review is due in 30 days, on August 13.
    clock.move_to("2024-08-20 18:00+00:00")
    missed_by_staff = ["WP-DG", 1, 0, 1]
    assert tables(grda)["Deadlines missed"][0] == missed_by_staff

    request = grda.step(request, "approve", grda.program)
    clock.move_to("2024-08-25 18:00+00:00")
    report = tables(grda)
    stages = {row[1]: row[2:] for row in report["Cases and days by stage"] if row}
    assert stages["Interconnection: Draft"] == [0, None, 1, 4]
    assert stages["Interconnection: Under review"] == [0, None, 1, 37]
    assert stages["Interconnection: Agreement to be signed"] == [1, 5, 0, None]
    assert report["Deadlines missed"][0] == missed_by_staff

    in_july = tables(grda, "?first=2024-07&last=2024-07")
    assert ["WP-DG", "Interconnection: Under review", 1, 17, 0, None] in in_july["Cases and days by stage"]
    assert in_july["Deadlines missed"][-1][-1] == 0

    today = grda.utility.today()
    undoing.undo_last(request, reason="A slip", by=grda.admin, on=today)
    assert tables(grda)["Deadlines missed"][0] == missed_by_staff
    grda.step(request, "approve", grda.program)
    voiding.void(request, reason="A slip", by=grda.admin, on=today)
    assert tables(grda)["Deadlines missed"][-1][-1] == 0


@pytest.mark.parametrize(("received_on", "missed"), [(date(2023, 12, 31), 0), (date(2024, 1, 1), 1)])
def test_a_paper_counts_from_the_day_that_it_came(grda, received_on, missed):
    report = reports.open_report(grda.enrollment, 2023, by=grda.program, on=TODAY)
    overdue = tables(grda)["Overdue, the oldest first"]
    assert overdue[0] == [
        "File the 2023 annual report on distributed generation",
        "WP-DG",
        "Alder",
        date(2023, 12, 31),
        192,
    ]
    grda.attach(report, "policy", grda.customer)
    reports.report_none(report, by=grda.customer)
    grda.step(report, "submit", grda.program, received_on=received_on)
    assert tables(grda)["Deadlines missed"][-1][-1] == missed


def test_meter_data_is_overdue_from_its_first_month_on_file(grda):
    grda.readings(grda.meter, JUNE - 3, 5)
    grda.readings(grda.meter, JUNE - 1, lambda at: None if at.day == 3 else 5)
    overdue = [(row[0], row[-1]) for row in tables(grda)["Overdue, the oldest first"] if row]
    assert overdue == [("Alder main, April 2024", 66), ("Alder main, May 2024", 35), ("Alder main, June 2024", 5)]


@pytest.mark.parametrize(
    ("query", "said"),
    [
        ("first=2024-06&last=2024-05", "is before June"),
        ("first=June", "is not a month"),
        ("first=2030-01&last=2031-01", "has not begun"),
    ],
)
def test_months_that_cannot_be_are_named(grda, visit, query, said):
    client = visit(grda.auditor)
    assert all(said in client.get(f"/reports/{path}?{query}").text for path in ("", "report.pdf", "lines/"))


def test_the_widest_range_and_an_empty_utility_have_a_report(grda, visit):
    client = visit(grda.auditor)
    answers = {
        client.get(f"/reports/{path}?first=1900-01&last=2199-12").status_code
        for path in ("", "report.pdf", "report.xlsx")
    }
    assert answers == {200}
    assert visit(grda.customer).get("/reports/").status_code == 403
