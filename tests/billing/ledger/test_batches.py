import csv
import io
from importlib import import_module

import pytest
from django.apps import apps
from django.db import connection
from django.urls import reverse

from billing.ledger.batches import operations as batches
from billing.ledger.batches import remitting
from billing.ledger.receipts import operations as payments
from billing.models import Balance, Batch, Entry, Front, LedgerCode
from billing.runs import triggers
from programs.errors import Refused
from tests.billing.ledger.office import Office
from tests.enrollment.buy_through.market import Market
from tests.enrollment.buy_through.running import Running
from tests.programs.amendments.desk import as_shown
from tests.world import JUNE, line, together


def paid_statement(office):
    supplier = office.supplier()
    office.supply(supplier, 1274)
    office.issue(JUNE, supplier.account)
    return supplier


@pytest.mark.parametrize("keeps", [True, False])
def test_after_a_rebill_the_next_batch_holds_only_the_difference(db, clock, keeps):
    office = Office(keeps=keeps)
    supplier = paid_statement(office)
    assert office.batch().total_cents == 1274
    office.supply(supplier, 1424)
    office.rebill(supplier.account)
    assert office.batch(columns=["account", "amount"]).rows == [["A-Laurel", 150]]
    with pytest.raises(Refused, match="nothing for such a batch"):
        office.batch()
    assert office.problems() == []


@pytest.mark.parametrize("keeps", [True, False])
def test_what_was_overpaid_comes_off_the_next_month(db, clock, keeps):
    office = Office(keeps=keeps)
    supplier = office.supplier()
    office.supply(supplier, 1274, JUNE - 1)
    office.issue(JUNE - 1, supplier.account)
    office.batch()
    office.supply(supplier, 1000, JUNE - 1)
    office.rebill(supplier.account, JUNE - 1)
    office.supply(supplier, 500)
    office.issue(JUNE, supplier.account)
    assert office.batch().total_cents == 500 - 274


def test_a_paid_bill_is_not_refunded_while_it_waits_for_its_rebill(office):
    office.bill(100)
    office.pay(10000)
    office.use(90)
    office.cancel()
    with pytest.raises(Refused, match="nothing"):
        office.batch()
    office.issue()
    assert office.batch(columns=["account", "kind", "amount"]).rows == [["A-Alder", "Refund", 1000]]


@pytest.mark.parametrize("canceled_first", [True, False])
def test_a_statement_from_before_the_ledger_counts_as_paid(db, clock, canceled_first):
    office = Office(keeps=False)
    supplier = paid_statement(office)
    office.supply(supplier, 1424)
    if canceled_first:
        office.cancel(supplier.account)
    triggers.lift()
    for model in (Entry, Balance, Front):
        model.objects.all()._raw_delete("default")
    import_module("billing.migrations.0007_ledger_of_earlier_bills").enter_bills(apps, None)
    connection.check_constraints()
    triggers.install()
    (office.issue(JUNE, supplier.account) if canceled_first else office.rebill(supplier.account))
    assert (office.batch().total_cents, office.problems()) == (150, [])


def test_a_batch_that_was_taken_back_is_owed_again_and_still_downloads(office, visit):
    paid_statement(office)
    first = office.batch()
    download = lambda: b"".join(visit(office.auditor).get(reverse("batch_file", args=[first.pk, "csv"])))  # noqa: E731
    before = download()
    batches.take_back(first, reason="Never sent", **office.now)
    second = office.batch()
    assert (second.number, second.total_cents, download(), office.problems()) == (2, 1274, before, [])
    assert before.endswith(b",12.74\r\n")


def test_a_batch_is_what_the_user_saw(office, visit):
    paid_statement(office)
    client, url = visit(office.billing), reverse("new_payout")
    seen = as_shown(client.get(url).context["form"])
    office.pay(500)
    refused = client.post(url, seen)
    assert "amounts have changed" in refused.content.decode()
    assert client.post(url, as_shown(refused.context["form"])).status_code == 302
    assert Batch.objects.get().total_cents == 1774


def test_two_people_at_once_make_one_batch(transactional_db, clock):
    office = Office()
    paid_statement(office)
    results = together(office.batch, office.batch)
    assert sorted(type(result).__name__ for result in results) == ["Batch", "Refused"]
    assert (Batch.objects.get().total_cents, office.problems()) == (1274, [])


def test_the_journal_balances_by_code_and_never_repeats_an_entry(office):
    for name, code in {"Energy": "440", "receivable": "142", "cash": "131"}.items():
        LedgerCode.objects.create(utility=office.utility, line=name, code=code)
    office.bill(100)
    office.pay(6000)
    summary = office.batch("journal", columns=["code", "debit", "credit"])
    assert summary.rows == [["142", 10000, 6000], ["440", 0, 10000], ["131", 6000, 0]]
    office.use(90)
    office.rebill()
    assert office.batch("journal").rows == [["142", 9000, 10000], ["440", 10000, 9000]]
    with pytest.raises(Refused, match="needs the columns"):
        office.batch("journal", columns=["code"])
    text = io.StringIO()
    csv.writer(text).writerows(batches.journal_of(office.utility, JUNE))
    rows = list(csv.DictReader(text.getvalue().splitlines()))
    assert [(row["debit"], row["credit"]) for row in rows if row["code"] == "142"] == [
        ("100.00", "0.00"),
        ("0.00", "100.00"),
        ("90.00", "0.00"),
    ]


def test_an_amount_goes_on_the_utilitys_own_bill_or_is_paid_out_and_never_both(db, clock):
    office = Office(keeps=False)
    office.bill(100)
    supplier = paid_statement(office)
    assert office.batch("amounts", columns=["account", "amount"]).rows == [["A-Alder", 10000], ["A-Laurel", -1274]]
    with pytest.raises(Refused, match="nothing"):
        office.batch()
    office.supply(supplier, 1424)
    office.rebill(supplier.account)
    assert office.batch().total_cents == 150
    office.use(110)
    office.rebill()
    assert (office.batch("amounts").rows, office.problems()) == ([["A-Alder", 1000]], [])


def test_verify_finds_a_wrong_balance_and_a_second_payment(office):
    supplier = paid_statement(office)
    office.batch()
    twice = Entry.objects.get(kind="paid")
    twice.pk = None
    twice.save()
    found = " ".join(office.problems())
    assert f"Account {supplier.account.number}: its balance is $0.00, and its entries add up to $12.74" in found
    assert "pays out $12.74 when $0.00 was owed" in found
    assert "Batch 1: it states $12.74" in found


def test_service_contracts_g_pays_the_utility_first(office, visit):
    mill = Running(Market(office))
    mill.month()
    mill.tags(20)
    office.step(mill.delivery(), "record_invoice", office.billing, invoice_cents=90_000_000)
    bill = office.issue(JUNE, mill.account)
    assert line(bill, "gsp_invoice")["amount"] == "900000.00"
    own, number = bill.total_cents - 90_000_000, mill.account.number

    def due():
        (position,) = remitting.positions(office.utility)
        return position.due_cents

    office.pay(own, number)
    assert due() == 0
    check = office.pay(25_000_000, number)
    assert due() == 25_000_000
    assert (office.batch("remittance").total_cents, due()) == (25_000_000, 0)
    assert "$250,000.00" in visit(mill.gsp).get(reverse("remittances")).content.decode()
    assert "$250,000.00" not in visit(mill.rival).get(reverse("remittances")).content.decode()
    payments.reverse(check.entries.get(), why="returned", reason="No funds", **office.now)
    assert due() == -25_000_000
    office.pay(95_000_000, number)
    assert (office.batch("remittance").total_cents, office.owes(mill.account)) == (65_000_000, -5_000_000)
    assert office.problems() == []
