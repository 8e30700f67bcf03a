"""One account in each program, with its bill issued."""

import io
from copy import deepcopy

import pytest
from django.contrib import admin
from openpyxl import load_workbook
from pypdf import PdfReader

from billing.models import Bill
from riderdesk.api import tokens
from tests import crowd
from tests.riderdesk.reports.test_reports import tables
from tests.world import Wholesale


@pytest.fixture(scope="module")
def built_desk(build_once):
    def build():
        desk = Wholesale("=Alder")
        crowd.one_of_each(desk)
        desk.compute()
        for draft in Bill.objects.all():
            desk.step(draft, "issue", desk.billing)
        return desk

    return build_once(build)


@pytest.fixture
def desk(built_desk, db, clock):
    return deepcopy(built_desk)


def issued_cents():
    return sum(Bill.objects.values_list("total_cents", flat=True))


def test_every_line_belongs_to_its_program_and_every_table_adds_up_to_the_bills(desk):
    report = tables(desk)
    groups = {row[0] for row in report["By program"]}
    assert {"WP-DG", "Community Solar", "LGS-RR", "Buy-Through", "Solar suppliers"} <= groups
    assert "Adjustments and one-off charges" not in groups
    for title in ("By program", "By line", "By customer", "By month"):
        *rows, total = report[title]
        assert sum(row[-1] for row in rows) * 100 == total[-1] * 100 == issued_cents(), title
    assert all(row[1] for row in report["By program"][:5]), "each program has its energy"
    assert [row[2] for row in report["Customers and MW by program"]] == [1, 1, 1, 1, 1, 5]


def test_each_figure_opens_to_rows_that_make_it_up(desk, visit):
    client = visit(desk.auditor)
    report = client.get("/reports/").context["report"]
    tables_shown = [table for section in report.sections for table in section.tables]
    cells = [cell for table in tables_shown for row in [*table.rows, table.total] for cell in row]
    figures = {cell.url: cell for cell in cells if cell.url and cell.number_format in ("#,##0", "#,##0.00")}
    assert len(figures) > 80
    for url, cell in figures.items():
        rows = client.get(url).context["table"].rows
        made_up = len(rows) if cell.number_format == "#,##0" else sum(row[-1].value for row in rows)
        assert made_up == cell.value, url


def test_the_workbook_the_pdf_and_the_api_have_the_same_total(desk, visit):
    client = visit(desk.auditor)
    workbook = load_workbook(io.BytesIO(client.get("/reports/report.xlsx").getvalue()))
    assert round(sum(cell.value for cell in workbook["Bills"]["G"][1:]) * 100) == issued_cents()
    assert round(workbook["By line"]["F"][-1].value * 100) == issued_cents()
    assert {cell.data_type for cell in workbook["By customer"]["A"]} == {"s"}

    pages = PdfReader(io.BytesIO(client.get("/reports/report.pdf").getvalue())).pages
    whole, cents = divmod(issued_cents(), 100)
    assert f"${whole:,}.{cents:02}" in pages[0].extract_text()

    bearer = {"Authorization": f"Bearer {tokens.issue(desk.auditor, 'Board', ['read'])}"}
    by_title = {table["title"]: table for table in client.get("/api/v1/report", headers=bearer).json()}
    assert by_title["By customer"]["total"][-1] == f"{whole}.{cents:02}"


def test_every_list_in_the_console_exports(desk, visit):
    client = visit(desk.auditor)
    ours = [model._meta for model in admin.site._registry if hasattr(model, "scope")]
    lists = [f"/console/{options.app_label}/{options.model_name}/export.xlsx" for options in ours]
    pages = ["console/", "billing/", "billing/2024-06/", "bills/", "data/", "uploads/", "mistakes/"]
    pages += ["buy-through/capacity/", "lgs-rr/accounts/", "reports/lines/"]
    for url in [*lists, *(f"/{page}?export=xlsx" for page in pages)]:
        response = client.get(url)
        assert response.status_code == 200, url
        cells = [cell for row in load_workbook(io.BytesIO(response.getvalue())).active for cell in row]
        assert len(cells) > 1, url
        assert [cell.value for cell in cells if cell.data_type == "f" or "<a " in str(cell.value)] == [], url


def test_the_sidebar_has_at_most_twelve_entries_with_every_program(desk, visit):
    (group,) = visit(desk.admin).get("/console/").context["sidebar_navigation"]
    assert len(group["items"]) == 12
