"""Derives what each payment counts for from the reports that stand, and posts what the ledgers lack of that.

Every operation on payments changes a fact, and then calls `reconcile`. The utility is locked.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from django.db.models import F

from billing.delivery import dispatch
from billing.ledger import entries
from billing.ledger.receipts import pairing
from billing.ledger.receipts.pairing import Money, Report
from billing.models import Bill, Entry, Payment, PaymentRow
from programs import bulk
from programs.models import Utility
from programs.rules.periods import day_label
from programs.templatetags.figures import cents as in_dollars
from programs.workflow.cases import Taken

Kind, State, Decision = Entry.Kind, Payment.State, Payment.Decision
AT_ONCE = 500
RETURNED_NOTE, UNDONE_NOTE = "Returned by the bank", "Its file was undone"


@dataclass
class Outcome:
    """What one payment counts for, and what the ledger has of it."""

    payment: Payment
    state: str = State.APPLIED
    remark: str = ""
    related: Payment | None = None
    returned_by: Payment | None = None
    entries: list[Entry] = field(default_factory=list)

    @property
    def is_credited(self) -> bool:
        return self.state == State.APPLIED and self.payment.cents > 0

    @property
    def standing_entry(self) -> Entry | None:
        return next((entry for entry in self.entries if not entry.reversal_id), None)  # type: ignore[attr-defined]

    @property
    def agrees_with_the_ledger(self) -> bool:
        entry, payment = self.standing_entry, self.payment
        if not entry:
            return not self.is_credited
        return self.is_credited and entry.ledger == (payment.account_id, payment.customer_id)

    def set(self, state: str, remark: str, related: Payment | None = None) -> None:
        self.state, self.remark, self.related = state, remark[:500], related


def _described(payment: Payment) -> str:
    number = f", number {payment.reference[:40]}" if payment.reference else ""
    return f"{payment} of {day_label(payment.received_on)}{number}"


def _note_its_reports(money: Money, outcomes: dict[int, Outcome]) -> None:
    first = money.first
    for report in money.reports[1:]:
        outcomes[report.payment.pk].set(State.REPEAT, f"It is {_described(first)}, and counts once.", first)
    for other in money.possible_repeats:
        _note_its_reports(other, outcomes)
        remark = f"It may be {_described(first)}, a second time. Say if it is."
        outcomes[other.first.pk].set(State.UNMATCHED, remark, first)


def _note_the_pairing(reports: Sequence[Report], outcomes: dict[int, Outcome]) -> None:
    paired = pairing.pair(reports)
    for money in (*paired.received, *paired.returns):
        _note_its_reports(money, outcomes)
    for money, returned in paired.taken_back_by.items():
        outcomes[money.first.pk].set(State.REVERSED, RETURNED_NOTE, returned.first)
        outcomes[money.first.pk].returned_by = returned.first
        outcomes[returned.first.pk].set(State.APPLIED, f"It takes back {_described(money.first)}.", money.first)
    for money in paired.received:
        if by_hand := money.reversed_by_hand:
            outcomes[money.first.pk].set(State.REVERSED, by_hand.reason)
            outcomes[money.first.pk].returned_by = None
    for returned, why in paired.unclear.items():
        outcomes[returned.first.pk].set(State.UNMATCHED, why)


def _with_all_alike(payments: Sequence[Payment]) -> list[Payment]:
    """As they are stored, with every payment and return of the same amount on the same account."""
    keys = {(payment.account_id, abs(payment.cents)) for payment in payments if payment.account_id}
    alike = Payment.objects.filter(account__in={account_id for account_id, _ in keys}).order_by()
    pks = {
        pk for pk, account_id, cents in alike.values_list("pk", "account", "cents") if (account_id, abs(cents)) in keys
    }
    rows = Payment.objects.filter(pk__in=pks | {payment.pk for payment in payments}).select_related("account", "bill")
    return list(rows.defer(*(f"bill__{name}" for name in (*Bill.DETAIL, "blockers"))).order_by("pk"))


def derive(payments: Sequence[Payment]) -> list[Outcome]:
    """Of these payments, and of those that they could bear on. It stores nothing."""
    outcomes = {payment.pk: Outcome(payment) for payment in _with_all_alike(payments)}
    tables = defaultdict(set)
    rows = PaymentRow.objects.filter(payment__in=outcomes, upload__undone_at=None)
    for pk, upload_id, table in rows.values_list("payment", "upload", "table"):
        tables[pk].add((upload_id, table))
    received = Entry.objects.filter(payment__in=outcomes, reverses=None).select_related("account")
    for entry in received.annotate(reversal_id=F("reversal")):
        outcomes[entry.payment_id or 0].entries.append(entry)

    alike = defaultdict(list)
    for pk, outcome in outcomes.items():
        payment = outcome.payment
        if not (payment.is_typed or tables[pk]):
            outcome.set(State.REVERSED, UNDONE_NOTE)
        elif payment.decision == Decision.SET_ASIDE:
            outcome.set(State.SET_ASIDE, payment.reason)
        elif payment.account_id:
            alike[payment.account_id, abs(payment.cents)].append(Report(payment, frozenset(tables[pk])))
        else:
            outcome.set(State.UNMATCHED, payment.question)
    for reports in alike.values():
        _note_the_pairing(reports, outcomes)
    return list(outcomes.values())


def in_turn(payments: Sequence[Payment]) -> Iterator[list[Payment]]:
    """A few at a time, with those of one account together."""
    by_account = defaultdict(list)
    for payment in payments:
        by_account[payment.account_id or -payment.pk].append(payment)
    for groups in bulk.in_chunks(list(by_account.values()), AT_ONCE):
        yield [payment for group in groups for payment in group]


def _is_left_alone(outcome: Outcome) -> bool:
    """What an upgrade found is changed only by staff, or by a return that has come since."""
    return outcome.payment.under_review and not (outcome.returned_by and not outcome.returned_by.under_review)


def reconcile(utility: Utility, payments: Sequence[Payment], taken: Taken) -> list[Entry]:
    """Returns the entries that it made."""
    keeps, made = entries.keeps_balances(utility), []
    for some in in_turn(payments):
        outcomes = [outcome for outcome in derive(some) if not _is_left_alone(outcome)]
        made += _post(outcomes, keeps, taken)
        _store(outcomes)
    derived = Payment.objects.only("state", "remark").in_bulk([payment.pk for payment in payments])
    for payment in payments:
        payment.state, payment.remark = derived[payment.pk].state, derived[payment.pk].remark
    return made


def restate(payments: Sequence[Payment]) -> None:
    """Stores what they count for, where that needs no entry."""
    for some in in_turn(payments):
        _store([outcome for outcome in derive(some) if outcome.agrees_with_the_ledger and not _is_left_alone(outcome)])


def _post(outcomes: Sequence[Outcome], keeps: bool, taken: Taken) -> list[Entry]:
    """A check that comes with its return is entered all the same, since both are on the bank's statement."""
    credits, wrong = [], []
    for outcome in outcomes:
        if outcome.returned_by and not outcome.entries:
            credits.append(credit := _credit(outcome, taken))
            wrong.append((credit, outcome))
        elif not outcome.agrees_with_the_ledger:
            if entry := outcome.standing_entry:
                wrong.append((entry, outcome))
            if outcome.is_credited:
                credits.append(_credit(outcome, taken))
    if credits and not keeps:
        entries.require_balances(credits[0].account.utility)
    bulk.insert(credits)
    reversals = bulk.insert([_reversal(entry, outcome, keeps, taken) for entry, outcome in wrong])
    entries.derive(sorted({entry.account_id for entry in (*credits, *reversals)}))
    return [*credits, *reversals]


def _credit(outcome: Outcome, taken: Taken) -> Entry:
    payment = outcome.payment
    assert payment.account
    on, note = payment.received_on, payment.reference
    if outcome.entries:
        on, note = taken.on, f"The payment of {day_label(on)} counts again. {note}".strip()
    if payment.remark.startswith(RETURNED_NOTE):
        _tell(payment, "A payment was not returned", "was marked as returned by mistake, and counts again.")
    links = {"customer_id": payment.customer_id, "bill": payment.bill, "payment": payment, "created_by": taken.by}
    return entries.new(payment.account, Kind.RECEIVED, -payment.cents, on, note=note, **links)


def _reversal(entry: Entry, outcome: Outcome, keeps: bool, taken: Taken) -> Entry:
    payment, returned_by = outcome.payment, outcome.returned_by
    if returned_by or (payment.decision == Decision.RETURNED and outcome.state == State.REVERSED):
        _tell(payment, "A payment was returned", "was returned by the bank, so it is owed again.")
    if returned_by:
        reversal = entries.reversal(entry, keeps=keeps, reason=RETURNED_NOTE, by=taken.by, on=returned_by.received_on)
        reversal.payment_id = returned_by.pk
        return reversal
    if outcome.state == State.REVERSED or payment.decision:
        reason = f"{UNDONE_NOTE}. {taken.note}" if outcome.remark == UNDONE_NOTE else outcome.remark
    elif outcome.related:
        reason = "It repeats another payment" if outcome.state == State.REPEAT else "It may repeat another payment"
    else:
        reason = "It was put on the wrong account"
    return entries.reversal(entry, keeps=keeps, reason=reason, by=taken.by, on=taken.on)


def _tell(payment: Payment, subject: str, what: str) -> None:
    assert payment.account
    which = f"Your payment of {in_dollars(payment.cents)} of {day_label(payment.received_on)}"
    body = f"{which}, for account {payment.account.number}, {what}"
    dispatch.write_to(payment.account, subject, body, payment.customer)


def _store(outcomes: Sequence[Outcome]) -> None:
    changed = []
    for outcome in outcomes:
        payment = outcome.payment
        derived = (outcome.state, outcome.remark, outcome.related.pk if outcome.related else None, False)
        if (payment.state, payment.remark, payment.related_id, payment.under_review) != derived:
            payment.state, payment.remark, payment.related_id, payment.under_review = derived
            changed.append(payment)
    bulk.update(changed, ["state", "remark", "related", "under_review"])
