from datetime import UTC, date, datetime

import pytest
from django.db import DatabaseError, transaction
from django.urls import reverse

from billing.ledger import aging, reminders
from billing.ledger.receipts import operations as payments
from billing.models import Entry, Payment
from metering.uploads import operations as uploads
from programs.errors import Refused
from programs.workflow.models import Notice
from tests.programs.amendments.desk import as_shown, fill_in
from tests.riderdesk.test_api import Caller
from tests.world import JUNE, TODAY

HEADER = ["Date", "Account", "Check no", "Amount"]


def test_partial_payments_overpayments_and_a_returned_check(office):
    office.bill(100)
    office.pay(4000)
    assert [(one.cents, one.of_cents) for one in aging.of(office.balance())] == [(6000, 10000)]
    check = office.pay(7500)
    assert (office.owes(), office.balance().unpaid) == (-1500, [])
    payments.reverse(check.entries.get(), why=payments.RETURNED, reason="No funds", **office.now)
    assert office.owes() == 6000
    assert Notice.objects.filter(subject__startswith="A payment was returned").count() == 1
    with pytest.raises(Refused, match="reversed already"):
        payments.reverse(check.entries.first(), reason="Again", **office.now)
    assert office.problems() == []


def test_the_database_refuses_to_change_an_entry(office):
    office.bill(100)
    for change in (lambda: Entry.objects.update(cents=1), lambda: Entry.objects.all()._raw_delete("default")):
        with pytest.raises(DatabaseError, match="cannot be changed"), transaction.atomic():
            change()


def test_a_file_matches_by_bill_or_account_and_counts_once(office):
    bill = office.bill(100)
    rows = [
        ["Posted date", "Customer number", "Description", "Amount"],
        ["7/8/2024", "a-alder", "", "$10.00"],
        ["7/8/2024", "a-alder", "", "$10.00"],
        ["7/9/2024", "", f"ACH for {bill.number.lower()}", "20.50"],
        ["7/9/2024", "", "Interest", "0.07"],
    ]
    assert office.send(rows, **{"date-order": "mdy"}).result["outcome"] == "Recorded 4 payments. 1 is unmatched."
    assert office.owes() == 5950
    longer = office.send([*rows, ["7/10/2024", "A-Alder", "", "1"]], **{"date-order": "mdy"})
    assert (longer.result["outcome"], office.owes()) == ("Recorded 1 payment. 4 were on file already.", 5850)


def test_a_file_with_no_dates_counts_once_on_any_day(office):
    office.bill(100)
    for day in ("2024-07-08", "2024-07-09"):
        office.send([["Account", "Amount"], ["A-Alder", "30"]], **{"received-on": day})
    assert office.owes() == 7000


def test_a_return_in_a_file_takes_back_its_check_and_undoing_the_file_restores_it(office):
    office.bill(100)
    first = office.send([HEADER, ["2024-07-08", "A-Alder", "501", "100.00"]])
    second = office.send([HEADER, ["2024-07-09", "A-Alder", "501", "(100.00)"]])
    assert office.owes() == 10000
    uploads.undo(second, reason="Wrong file", by=office.admin, on=TODAY)
    assert office.owes() == 0
    uploads.undo(first, reason="Wrong file", by=office.admin, on=TODAY)
    assert office.owes() == 10000
    office.send([HEADER, ["2024-07-08", "A-Alder", "501", "100.00"]])
    assert (office.owes(), office.problems()) == (0, [])


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        (["2024-07-08", "A-Alder", "1", "10.005"], "not an amount in dollars and cents"),
        (["2024-07-11", "A-Alder", "1", "10"], "in the future"),
        (["soon", "A-Alder", "1", "10"], "not a date"),
        (["2024-07-08", "1.23457E+11", "1", "10"], "shortened a number"),
    ],
)
def test_a_bad_row_is_named(office, row, cause):
    assert cause in office.refusal([HEADER, row])


def test_staff_match_what_waits_and_move_what_was_misapplied(office):
    birch, _ = office.add_customer("Birch", office.schedule)
    bill = office.bill(100)
    torn = office.pay(10000, "A-Birch", bill_number=bill.number)
    assert (torn.state, office.owes(), office.owes(birch)) == ("unmatched", 10000, 0)
    fill_in(office.billing, torn.get_absolute_url(), number="A-Birch")
    assert office.owes(birch) == -10000
    fill_in(office.billing, reverse("reverse_entry", args=[torn.entries.get().pk]), why="misapplied", reason="Alder's")
    fill_in(office.billing, torn.get_absolute_url(), number=bill.number)
    assert (office.owes(), office.owes(birch), office.problems()) == (0, 0, [])


def test_a_double_click_records_one_payment_and_a_second_typing_is_doubted(office, visit):
    office.bill(100)
    client, url = visit(office.billing), reverse("add_payment", query={"account": office.account.pk})
    typed = as_shown(client.get(url).context["form"]) | {"cents": "100"}
    assert [client.post(url, typed).status_code for _ in range(2)] == [302, 302]
    assert office.owes() == 0
    assert "already has a payment of $100.00" in fill_in(office.billing, url, cents="100")
    assert "names no bill or account" in client.post(url, typed | {"number": "A-Adler"}).content.decode()
    assert Payment.objects.count() == 2


def test_the_api_records_a_payment_once(office):
    bill, api = office.bill(100), Caller(office.billing)
    body = {"amount": "40.10", "received_on": "2024-07-09", "bill_number": bill.number, "reference": "T1"}
    first, again = (api.post("payments", body).json() for _ in range(2))
    assert (first["state"], first["amount"], again["id"]) == ("applied", "40.10", first["id"])
    assert api.post("payments", body | {"amount": "1.001"}).status_code == 422
    assert Caller(office.billing, ["read", "data"]).post("payments", body).status_code == 403
    assert Caller(office.customer).post("payments", body).status_code == 403
    assert Caller(office.customer).get("balances").json()["items"][0]["amount"] == "59.90"
    assert [one["amount"] for one in api.get("entries").json()["items"]] == ["100.00", "-40.10"]
    assert api.get("bills").json()["items"][0]["due_on"] == "2024-07-31"


def test_opening_balances_age_from_their_own_dates(office):
    rows = [["Account", "Balance", "Due date"], ["A-Alder", "50.00", "2024-03-01"], ["A-Alder", "20", "2024-06-20"]]
    opened = office.send(rows, "balances")
    office.bill(100)
    office.pay(1000)
    assert aging.by_age(aging.of(office.balance()), TODAY) == [10000, 2000, 0, 0, 4000]
    assert "opening balance already" in office.refusal(rows, "balances")
    uploads.undo(opened, reason="Last year's", by=office.admin, on=TODAY)
    assert office.owes() == 9000


def test_an_opening_balance_that_could_be_either_of_two_accounts_names_both(office):
    office.utility.accounts.create(customer=office.account.customer, number="A-AL DER", starts_on=TODAY)
    refusal = office.refusal([["Account", "Balance"], ["A- Alder", "50.00"]], "balances")
    assert "It could be account A-AL DER or A-Alder." in refusal


def test_a_payment_that_names_a_bill_pays_that_one(office):
    may, june = office.bill(30, JUNE - 1), office.bill(100)
    office.pay(10000, june.number)
    assert [(one.bill_id, one.cents) for one in aging.of(office.balance())] == [(may.pk, 3000)]


def test_an_unpaid_bill_is_a_to_do_and_then_brings_one_reminder_a_month(office, visit, clock):
    office.bill(100)
    assert "Pay $100.00" in visit(office.customer).get("/").content.decode()
    sent = []
    for day in (date(2024, 8, 6), date(2024, 8, 7), date(2024, 8, 8), date(2024, 9, 6)):  # It is due on July 31.
        reminders.remind(office.utility, day)
        sent.append(Notice.objects.filter(subject__startswith="Overdue: $100.00").count())
    assert sent == [0, 1, 1, 2]
    clock.move_to(datetime(2024, 9, 6, 15, tzinfo=UTC))
    assert "Follow up 1 overdue account" in visit(office.billing).get("/console/").content.decode()
    assert (
        "more than that"
        in visit(office.billing)
        .post(reverse("write_off", args=[office.account.pk]), {"cents": "100.01", "reason": "Gone"})
        .content.decode()
    )
    fill_in(office.billing, reverse("write_off", args=[office.account.pk]), cents="100", reason="Gone")
    assert "Pay $" not in visit(office.customer).get("/").content.decode()


def test_where_another_system_keeps_the_balances_no_payment_is_taken(office):
    office.bill(100)
    office.keep(False)
    assert office.owes() == 0
    with pytest.raises(Refused, match="Another system keeps"):
        office.pay(100)
    assert "Another system keeps" in office.refusal([HEADER, ["2024-07-08", "A-Alder", "1", "10"]])
