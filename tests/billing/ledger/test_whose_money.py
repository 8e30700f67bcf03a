"""Money stays with its customer, and a balance is more than one net number."""

import pytest
from django.urls import reverse

from billing.amendments import merging
from billing.delivery import summary_page
from billing.ledger import entries, handover
from billing.ledger.batches import operations as batches
from billing.ledger.batches import remitting
from billing.models import Balance, Bill, Entry, Merge
from enrollment.own_programs.editor import operations as editor
from enrollment.own_programs.public import codes
from programs.errors import Refused
from programs.models import Customer
from tests.billing.ledger.office import Office
from tests.enrollment.buy_through.market import Market
from tests.enrollment.buy_through.running import Running
from tests.programs.amendments.desk import mend
from tests.world import JUNE

MAY = JUNE - 1


def owed(office):
    return {one.customer.name: one.cents for one in Balance.objects.filter(account=office.account) if one.cents}


def paid_out(office):
    return [
        (row["customer"], row["amount"])
        for row in batches.draft(office.utility, "payout", batches.Choice(), JUNE.last_day).rows
    ]


def move_to_birch(office):
    _, birch = office.add_customer("Birch")
    trial = mend(office.admin, office.account, "correct", {"Customer": birch.customer})
    office.account.refresh_from_db()
    return birch, trial


def test_a_debt_stays_with_the_customer_who_was_billed(office, visit):
    office.bill(77, MAY)
    birch, trial = move_to_birch(office)
    assert "Alder still owes $77.00" in str(trial.changes)
    page = office.bill(10).front.content
    assert (owed(office), "77.00" in str(page), "7700" in str(page)) == ({"Alder": 7700, "Birch": 1000}, False, False)
    assert "$77.00" not in visit(birch).get(reverse("ledger", args=[office.account.pk])).text
    assert "$77.00" in visit(office.customer).get("/", follow=True).text
    office.pay(7700)
    assert (owed(office), office.problems()) == ({"Birch": 1000}, [])


def test_a_credit_is_paid_to_the_customer_who_earned_it(office):
    office.bill(20, MAY)
    office.pay(5000)
    move_to_birch(office)
    assert (paid_out(office), office.problems()) == ([("Alder", 3000)], [])


def test_a_rebill_of_the_first_customers_month_has_no_code_of_the_next(office):
    editor.set_public_page(office.utility, is_on=True, by=office.admin)
    office.bill(77, MAY)
    move_to_birch(office)
    office.use(60, MAY)
    rebill, own = office.rebill(month=MAY), office.bill(10)
    code = codes.code_of(office.account)
    assert (rebill.customer.name, rebill.heading["customer"], owed(office)["Alder"]) == ("Alder", "Alder", 6000)
    assert (code in str(vars(summary_page.of(rebill))), code in str(vars(summary_page.of(own)))) == (False, True)


def test_merging_brings_the_bills_and_the_money_along_and_can_be_undone(office, visit):
    bill = office.bill(77, MAY)
    birch, _ = move_to_birch(office)
    trial = mend(office.admin, office.customer.customer, "merge", {"into": birch.customer})
    assert "$77.00" in str(trial.changes)
    assert (owed(office), Customer.objects.filter(name="Alder").exists()) == ({"Birch": 7700}, False)
    assert (visit(birch).get(bill.get_absolute_url()).status_code, office.problems()) == (200, [])
    mend(office.admin, Merge.objects.get(), "undo")
    assert (owed(office), Bill.objects.get().customer.name) == ({"Alder": 7700}, "Alder")
    assert (visit(birch).get(bill.get_absolute_url()).status_code, office.problems()) == (404, [])


def test_a_customer_is_not_merged_into_itself(office):
    alder = office.account.customer
    with pytest.raises(Refused, match="another customer"):
        merging.merge(alder, alder, reason="Twice", by=office.admin, on=JUNE.last_day)


@pytest.mark.parametrize("how", ["rebill", "adjust"])
def test_what_was_written_off_is_never_paid_out(office, how):
    bill = office.bill(100, MAY)
    entries.write_off(office.account, cents=10000, reason="Gone", **office.now)
    office.use(60, MAY)
    office.catch_up()
    office.step(bill.corrections.get(), how, office.billing, note="Misread")
    office.issue(MAY) if how == "rebill" else office.bill(0)
    assert (office.owes(), paid_out(office), office.problems()) == (0, [], [])


@pytest.mark.parametrize("keeps", [True, False])
def test_a_credit_that_was_adjusted_down_is_paid_as_adjusted(db, clock, keeps):
    office = Office(keeps=keeps)
    supplier = office.supplier()
    office.supply(supplier, 5000, MAY)
    bill = office.issue(MAY, supplier.account)
    office.supply(supplier, 1000, MAY)
    office.catch_up()
    office.step(bill.corrections.get(), "adjust", office.billing, note="Misread")
    assert paid_out(office) == [("Laurel", 1000)]
    office.supply(supplier, 0)
    office.issue(JUNE, supplier.account)
    assert (paid_out(office), office.problems()) == ([("Laurel", 1000)], [])


def test_a_switch_neither_loses_a_bill_nor_asks_for_one_again(db, clock):
    office = Office(keeps=False)
    office.bill(10, MAY - 1)
    assert office.batch("amounts").total_cents == 1000
    office.bill(20, MAY)
    office.keep(True)
    assert office.owes() == 2000
    office.pay(2000)
    office.bill(40)
    office.keep(False)
    assert (office.owes(), office.batch("amounts").total_cents, office.problems()) == (0, 4000, [])


def test_a_providers_unpaid_share_survives_a_switch_and_back(office):
    mill = Running(Market(office))
    mill.month()
    mill.tags(20)
    office.step(mill.delivery(), "record_invoice", office.billing, invoice_cents=61_248_000)
    bill = office.issue(JUNE, mill.account)
    office.keep(False)
    assert "$612,480.00" in handover.balances_in_no_batch(office.utility).get().note
    office.keep(True)
    office.pay(bill.total_cents, mill.account.number)
    assert ([one.due_cents for one in remitting.positions(office.utility)], office.problems()) == ([61_248_000], [])


def test_verify_finds_a_payout_of_money_that_never_came(office):
    office.bill(10)
    today = office.utility.today()
    kinds = {Entry.Kind.WRITE_OFF: -5000, Entry.Kind.REFUND: 4000}
    made = Entry.objects.bulk_create(entries.new(office.account, kind, cents, today) for kind, cents in kinds.items())
    assert f"by entry {made[1].pk} the customer was paid $40.00 more than it paid in" in " ".join(office.problems())
