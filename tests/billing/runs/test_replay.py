"""Each program's bill, again from what it kept: by `verify`, by `calc`, and by a spreadsheet."""

import io
import json
from copy import deepcopy
from datetime import date, datetime
from decimal import Decimal

import pytest
from openpyxl import load_workbook

from billing.runs import verify
from enrollment.buy_through.operations import deliveries
from enrollment.wp_dg.operations import register
from programs.rules.periods import Month
from tests import crowd
from tests.riderdesk.commands.test_calc import calc
from tests.spreadsheets import check_workbooks, recalculated
from tests.world import JUNE, Wholesale, blockers


@pytest.fixture(scope="module")
def built(build_once):
    return build_once(_issue_bills)


@pytest.fixture
def bills(built, db, clock):
    return deepcopy(built[1])


@pytest.fixture
def grda(built, db, clock):
    return deepcopy(built[0])


def _issue_bills():
    """One of each program in June, then one of each in July or with the less usual inputs."""
    grda = Wholesale()
    users = crowd.one_of_each(grda)
    accounts = [user.customer.accounts.get() for user in users]
    _add_the_less_usual(grda, **grda.parts)
    issued = []
    for account, month in [
        *((account, JUNE) for account in accounts),
        (accounts[0], JUNE - 1),
        (accounts[4], JUNE + 1),
    ]:
        assert not blockers(grda.compute(month, account))
        issued.append(grda.issue(month, account))
    return grda, issued


def _add_the_less_usual(grda, sun, campus, wind, mill, town, home):
    grda.rates.charges.create(name="=1+1", kind="tax", rate="4.5")
    grda.account.one_off_charges.create(
        month=JUNE, description="@Deposit", amount_cents=1001, clause="+C", taxable=False
    )
    grda.facility(99, connected_on=date(2024, 6, 9), retired_on=date(2024, 6, 28))
    for _ in range(10):
        grda.facility(98)
    grda.output(grda.facility(500, connected_on=date(2024, 6, 3)), JUNE, lambda at: at.hour * 7.3)
    windmill = grda.facility(80, technology="wind")
    for month in (JUNE - 1, JUNE):
        register.set_estimates(
            grda.enrollment,
            [windmill],
            month,
            basis="estimate",
            kwh=Decimal(9000),
            kw_at_peak=Decimal(33),
            reason="R",
            by=grda.billing,
        )
    grda.enter(JUNE - 1)
    grda.factor(30, JUNE - 1)
    grda.readings(sun.operating(name="Roof", starts_on=date(2024, 6, 2)).meter, JUNE, lambda at: at.hour * 3.1)
    solar = campus.supplying(name="Solar", percent=Decimal(35))
    campus.put(solar.bss[0], lambda at: at.hour * 3000)
    campus.registry(solar, 50_000_000)
    mill.market.step(mill.case, "end_contract", contract=mill.case.contracts.get(), last_day=date(2024, 6, 20))
    mill.market.program.ends_on = date(2024, 6, 27)
    mill.market.program.save()
    mill.index("peak", 131)
    mill.index("off_peak", -4)
    mill.tags(lambda day, ending: 9 + (day + ending) % 13)
    for day, mw in ((3, Decimal(4)), (5, None)):
        times = {
            name: datetime(2024, 6, day, hour, 20, tzinfo=grda.utility.zone)
            for name, hour in (("starts_at", 1), ("ends_at", 19))
        }
        deliveries.interrupt(mill.delivery(), kind="cut", mw=mw, reason="R", by=grda.program, **times)
    grda.step(mill.delivery(), "record_invoice", grda.billing, invoice_cents=123_456)
    for month in (Month(2023, 11), Month(2023, 12), JUNE + 1):
        town.month(month, {home: 600 + month.number})
    rates = {f"{kind}-2023-{n}": rate for kind, rate in (("energy", "0.0311"), ("demand", "14.93")) for n in (11, 12)}
    town.step(town.true_up({**rates, f"actual-{home.pk}": "3.1"}), "approve")


def download(visit, bill, extension):
    return b"".join(visit(bill.customer.users.first()).get(f"/bills/{bill.pk}.{extension}"))


def test_verify_and_calc_need_nothing_but_what_was_kept(bills, grda, visit, tmp_path):
    grda.rates.charges.update(rate="9")
    grda.readings(grda.meter, JUNE, 5)
    assert (list(verify.problems(grda.utility)), verify.counts(grda.utility)) == ([], {"replayed": 7, "added": 0})
    for bill in bills:
        (tmp_path / "case.json").write_bytes(download(visit, bill, "json"))
        result = json.loads(calc("bill", tmp_path / "case.json").stdout)
        assert (Decimal(result["total"]) * 100, result["lines"]) == (bill.total_cents, bill.lines)
        assert visit(grda.auditor).get(bill.get_absolute_url()).status_code == 200


@pytest.mark.spreadsheet
@pytest.mark.thorough
def test_the_workbooks_formulas_reach_each_total(bills, visit, tmp_path):
    check_workbooks(bills, tmp_path)


@pytest.mark.spreadsheet
@pytest.mark.thorough
def test_the_workbook_follows_a_changed_input(bills, visit, tmp_path):
    changed = load_workbook(io.BytesIO(download(visit, bills[2], "xlsx")))
    changed["Hours"]["D2"] = changed["Hours"]["D2"].value + 1_000_000
    changed.save(tmp_path / "changed.xlsx")
    first_line = recalculated(tmp_path, ["changed.xlsx"])["changed.xlsx"][0]
    assert first_line - Decimal(bills[2].lines[0]["amount"]) == 10_000  # The LGS energy rate is a cent.


def test_typed_text_is_never_a_formula(bills, grda, visit):
    export = b"".join(visit(grda.billing).get("/billing/2024-06/lines.xlsx"))
    for content in (download(visit, bills[0], "xlsx"), export):
        cells = [cell for sheet in load_workbook(io.BytesIO(content)) for row in sheet.iter_rows() for cell in row]
        assert {cell.data_type for cell in cells if str(cell.value).startswith(("=1+1", "@", "+C"))} == {"s"}
