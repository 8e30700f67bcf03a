"""What issuing or canceling a bill sets off: its first page, its ledger entry, and its way to the customer."""

from billing.books import entries, remitting
from billing.models import Bill, BillSettings, Entry, Front
from billing.sending import dispatch, front
from programs.workflow.cases import Taken, effect_of


def _credit_cents(bill: Bill) -> int:
    return max(-(bill.total_cents or 0), 0)


@effect_of(Bill.issue, Bill.issue_copy)
def _enter_and_send(bill: Bill, taken: Taken) -> None:
    assert bill.total_cents is not None
    settings = BillSettings.of(bill.utility)
    page, keeps = front.compose(bill, settings, taken.on), settings.keeps_balances
    Front.objects.create(bill=bill, due_on=page.due_on, kwh=page.chart[-1].kwh or 0, content=page.as_json())
    entry = entries.new(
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
    entries.post([entry])
    dispatch.send(bill, page)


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
