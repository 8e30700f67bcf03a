"""What issuing or canceling a bill sets off: its first page, its ledger entry, and its way to the customer."""

from collections.abc import Sequence

from billing.books import entries, remitting
from billing.models import Bill, BillSettings, Entry, Front
from billing.sending import dispatch, front
from programs import bulk
from programs.workflow.cases import Taken, effect_of, shared_effect_of


def _credit_cents(bill: Bill) -> int:
    return max(-(bill.total_cents or 0), 0)


@shared_effect_of(Bill.issue, Bill.issue_copy)
def _enter_and_send(bills: Sequence[Bill], taken: Taken) -> None:
    settings = BillSettings.of(bills[0].utility)
    pages = front.compose_all(bills, settings, taken.on)
    bulk.insert(
        [
            Front(bill_id=bill.pk, due_on=page.due_on, kwh=page.chart[-1].kwh or 0, content=page.as_json())
            for bill, page in pages.items()
        ]
    )
    entries.post([_entry(bill, page, settings.keeps_balances, taken) for bill, page in pages.items()])
    dispatch.send_all(pages)


def _entry(bill: Bill, page: front.FrontPage, keeps: bool, taken: Taken) -> Entry:
    assert bill.total_cents is not None
    return entries.new(
        bill.account,
        Entry.Kind.BILL,
        bill.total_cents,
        taken.on,
        month=bill.month,
        kept=keeps,
        payable_cents=0 if keeps else _credit_cents(bill),
        due_on=page.due_on,
        shares=remitting.shares_of(bill),
        bill=bill,
        created_by=taken.by,
    )


@effect_of(Bill.cancel)
def _enter_the_cancellation(bill: Bill, taken: Taken) -> None:
    assert bill.total_cents is not None
    keeps, issued = entries.keeps_balances(bill.utility), bill.entries.filter(kind=Entry.Kind.BILL).first()
    entry = entries.new(
        bill.account,
        Entry.Kind.CANCELLATION,
        -bill.total_cents,
        taken.on,
        month=bill.month,
        kept=keeps,
        payable_cents=0 if keeps else -_credit_cents(bill),
        shares={provider: -cents for provider, cents in remitting.shares_of(bill).items()},
        bill=bill,
        reverses=issued,
    )
    entries.post([entry])
    dispatch.stop(bill)
