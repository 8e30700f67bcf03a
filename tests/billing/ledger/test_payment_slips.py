"""A payment counts once, whichever files have it and in whichever order they come and go."""

import pytest
from django.core.files.base import ContentFile

from billing.ledger.receipts import operations as payments
from billing.models import Payment, PaymentRow
from metering.uploads import operations as uploads
from programs.jobs import operations as jobs
from riderdesk.demo.samples import as_csv
from tests.programs.amendments.desk import mend
from tests.world import JUNE

HEADER = ["Date", "Account", "Check no", "Amount"]
CHECK, OTHER_CHECK = ["2024-07-01", "A-Alder", "501", "30.00"], ["2024-07-03", "A-Alder", "502", "30.00"]
ITS_RETURN = ["2024-07-08", "A-Alder", "000501", "-30.00"]


@pytest.fixture
def office(office):
    office.bill(100)
    yield office
    assert office.problems() == []


def states():
    return dict(Payment.objects.filter(cents__gt=0).values_list("reference", "state"))


def test_two_overlapping_files_in_one_upload(office):
    files = [ContentFile(as_csv([HEADER, *rows]), f"{len(rows)}.csv") for rows in ([CHECK], [CHECK, OTHER_CHECK])]
    upload = uploads.start("payments", office.utility, files, by=office.billing)
    jobs.run_waiting()
    upload.refresh_from_db()
    uploads.respond(upload, {}, confirm=True, by=office.billing)
    jobs.run_waiting()
    assert (office.owes(), Payment.objects.count(), PaymentRow.objects.count()) == (4000, 2, 3)


def test_a_payment_stands_while_any_file_has_it(office):
    first, second = office.send([HEADER, CHECK]), office.send([HEADER, CHECK, OTHER_CHECK])
    assert "1 payment stays" in str(mend(office.admin, first, "undo").changes)
    assert office.owes() == 4000
    mend(office.admin, second, "undo")
    assert office.owes() == 10000


def test_two_like_rows_of_one_file_are_two_payments(office):
    cash = ["2024-07-01", "A-Alder", "", "20.00"]
    office.send([HEADER, cash, cash])
    office.send([HEADER, cash, cash, CHECK])
    assert office.owes() == 3000


def test_a_typed_check_that_the_bank_dates_two_days_later(office, clock):
    office.pay(3000, reference="Check 501")
    clock.move_to("2024-07-13 12:00")
    upload = office.send([HEADER, ["2024-07-12", "A-Alder", "000501", "30.00"]])
    assert (office.owes(), states()) == (7000, {"Check 501": "applied", "000501": "repeat"})
    mend(office.admin, upload, "undo")
    assert office.owes() == 7000


def test_one_with_no_number_that_may_be_a_typed_one_is_asked_about(office):
    office.pay(3000)
    office.send([HEADER, ["2024-07-09", "A-Alder", "", "30.00"]])
    waiting = Payment.objects.get(state="unmatched")
    assert (office.owes(), "a second time" in waiting.remark) == (7000, True)
    payments.count_after_all(waiting, by=office.billing)
    assert office.owes() == 4000


def test_a_return_takes_back_its_own_check_however_it_is_written(office):
    office.send([HEADER, CHECK, OTHER_CHECK])
    office.send([HEADER, ITS_RETURN])
    assert (office.owes(), states()) == (7000, {"501": "reversed", "502": "applied"})


def test_the_return_of_a_check_that_was_reversed_by_hand_takes_no_other(office):
    office.send([HEADER, CHECK, OTHER_CHECK])
    check = Payment.objects.get(reference="501")
    payments.reverse(check.entries.get(), why=payments.RETURNED, reason="The bank phoned", **office.now)
    office.send([HEADER, ITS_RETURN])
    assert (office.owes(), states()) == (7000, {"501": "reversed", "502": "applied"})


def test_a_bounced_check_stays_bounced_when_its_file_is_undone_and_sent_again(office):
    first = office.send([HEADER, CHECK])
    office.send([HEADER, ITS_RETURN])
    mend(office.admin, first, "undo")
    assert office.owes() == 10000
    office.send([HEADER, CHECK])
    assert (office.owes(), states()) == (10000, {"501": "reversed"})


@pytest.mark.parametrize(
    ("headings", "cells"),
    [
        (["Type", "Status"], ["Check", "Returned"]),
        (["Type", "Status"], ["Check", "Declined"]),
        (["Memo"], ["RETURNED CHECK"]),
    ],
)
def test_a_row_that_says_it_failed_is_not_credited(office, headings, cells):
    paid = {"Type": "Check", "Status": "Posted", "Memo": "Thank you"}
    office.send([HEADER + headings, CHECK + cells, ["2024-07-03", "A-Alder", "502", "5.00", *map(paid.get, headings)]])
    assert office.owes() == 9500


def test_a_date_after_the_utilitys_code_is_no_bill(office):
    number = office.account.bills.get(month=JUNE).number
    office.send(
        [["Date", "Amount", "Memo"], ["2024-07-01", 7, "TOWN 01/15 ONLINE PMT"], ["2024-07-01", 9, f"PMT {number}"]]
    )
    assert (office.owes(), Payment.objects.get(cents=700).state) == (9100, "unmatched")


def test_a_long_memo_that_names_many_accounts(office):
    numbers = [office.add_customer(f"Customer{n:030}", office.schedule)[0].number for n in range(13)]
    office.send([["Date", "Amount", "Memo"], ["2024-07-01", 7, " ".join(numbers)[:494]], ["2024-07-01", 9, "A-Alder"]])
    assert (office.owes(), len(Payment.objects.get(cents=700).memo)) == (9100, 494)
