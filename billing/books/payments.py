"""Payments received: matching each to its account, and putting a wrong one right."""

import hashlib
import json
import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

from django.db import transaction
from django.db.models import Q

from billing.books import entries
from billing.models import Bill, Entry, Payment
from billing.sending import dispatch
from metering.account_numbers import AccountNumbers
from programs import bulk
from programs.errors import Refused
from programs.models import Account, User, Utility
from programs.roles import BILLING_STAFF
from programs.rules.periods import day_label
from programs.templatetags.figures import cents as in_dollars
from programs.workflow.cases import lock
from programs.workflow.steps import authorize

Kind, State = Entry.Kind, Payment.State
LARGEST_CENTS = 10**13
_ACCOUNT_IN_A_MEMO = re.compile(r"\b(?:account|acct|acc)\b\.?\s*(?:no\.?|number|#|:)?\s*([\w-]+)", re.IGNORECASE)


@dataclass(frozen=True)
class Match:
    account: Account | None = None
    bill: Bill | None = None
    returned: Entry | None = None  # For an amount below zero, the payment that it takes back.
    why_not: str = ""


class Matcher:
    """By the bill's number or the account's, in their own fields or else in the memo."""

    def __init__(self, utility: Utility, payments: Sequence[Payment]) -> None:
        self.utility = utility
        self.bill_in_a_memo = re.compile(rf"\b{re.escape(utility.code)}[- ]?(\d{{1,12}})\b", re.IGNORECASE)
        self.accounts = AccountNumbers(utility.accounts.only("number", "utility", "customer").order_by())
        self.returns_taken: set[int] = set()
        sequences = list(filter(None, map(self._sequence, payments)))
        bills = Bill.objects.filter(utility=utility).select_related("account").defer(*Bill.DETAIL, "blockers")
        chunks = bulk.in_chunks(sequences, 500)
        self.bills = {bill.sequence: bill for some in chunks for bill in bills.filter(sequence__in=some)}

    def _sequence(self, payment: Payment) -> int | None:
        if re.fullmatch(r"[0-9]{1,12}", payment.bill_number):
            return int(payment.bill_number)
        texts = (payment.bill_number, payment.account_number, payment.memo, payment.reference)
        found = next(filter(None, map(self.bill_in_a_memo.search, texts)), None)
        return int(found[1]) if found else None

    def _accounts(self, payment: Payment) -> list[Account]:
        """In a memo, bare digits could as well be a check's number."""
        said = [payment.account_number or payment.bill_number * (not payment.bill_number.isdecimal())]
        if not any(said):
            words = re.findall(r"[\w-]+", f"{payment.memo} {payment.reference}")
            said = [*_ACCOUNT_IN_A_MEMO.findall(payment.memo), *(w for w in words if re.search(r"[a-zA-Z].*\d", w))]
            said += [payment.memo] if not payment.memo.isdecimal() else []
        return self.accounts.candidates(*said)

    def match(self, payment: Payment) -> Match:
        bill, accounts = self.bills.get(self._sequence(payment)), self._accounts(payment)
        if bill and accounts and bill.account not in accounts:
            return Match(
                why_not=f"{bill.number} is account {bill.account.number}'s, and it names {accounts[0].number}."
            )
        if not bill and len(accounts) != 1:
            several = f"It could be account {' or '.join(sorted(account.number for account in accounts))}."
            return Match(why_not=several if accounts else "It names no bill or account that is on file.")
        account = bill.account if bill else accounts[0]
        return self.with_its_return(payment, account) if payment.cents < 0 else Match(account, bill)

    def with_its_return(self, payment: Payment, account: Account) -> Match:
        alike = account.entries.filter(kind=Kind.RECEIVED, cents=payment.cents, reversal=None, reverses=None)
        alike = alike.exclude(pk__in=self.returns_taken).order_by("-pk")
        same_check = alike.filter(payment__reference=payment.reference).first() if payment.reference else None
        if not (returned := same_check or alike.first()):
            return Match(
                why_not=f"Account {account.number} has no payment of {in_dollars(-payment.cents)} to take back."
            )
        self.returns_taken.add(returned.pk)
        return Match(account, returned=returned)


def _entry(payment: Payment, match: Match, by: User | None) -> Entry:
    assert match.account
    if match.returned:
        Payment.objects.filter(entries=match.returned).update(state=State.REVERSED)
        entry = entries.reversal(
            match.returned, keeps=True, reason="Returned by the bank", by=by, on=payment.received_on
        )
        entry.payment_id = payment.pk
        _tell_of_a_return(match.returned)
        return entry
    links = {"bill": match.bill, "payment": payment, "note": payment.reference, "created_by": by}
    return entries.new(match.account, Kind.RECEIVED, -payment.cents, payment.received_on, **links)


def _tell_of_a_return(paid: Entry) -> None:
    what = f"Your payment of {in_dollars(-paid.cents)} of {day_label(paid.on)}, for account {paid.account.number},"
    dispatch.write_to(paid.account, "A payment was returned", f"{what} was returned by the bank, so it is owed again.")


def take_in(utility: Utility, payments: Sequence[Payment], by: User | None) -> None:
    """The utility is locked. Returns come last, since a file can hold a check and its return."""
    matcher = Matcher(utility, payments)
    for group in ([one for one in payments if one.cents > 0], [one for one in payments if one.cents < 0]):
        matches = [matcher.match(payment) for payment in group]
        for payment, match in zip(group, matches, strict=True):
            payment.utility, payment.created_by, payment.remark = utility, by, match.why_not
            payment.state = State.APPLIED if match.account else State.UNMATCHED
        Payment.objects.bulk_create(group, batch_size=500)
        entries.post([_entry(one, match, by) for one, match in zip(group, matches, strict=True) if match.account])


@transaction.atomic
def receive(utility: Utility, payment: Payment, *, must_match: bool = False, by: User, on: date) -> Payment:
    """One that has the `fingerprint` of an earlier one is that one."""
    authorize(utility, by, BILLING_STAFF)
    entries.require_balances(lock(utility))
    if not 0 < abs(payment.cents) < LARGEST_CENTS:
        raise Refused("That cannot be the amount of a payment.")
    if payment.received_on > on:
        raise Refused("Record a payment once it has come. That day is in the future.")
    earlier = Payment.objects.filter(utility=utility, fingerprint=payment.fingerprint).exclude(fingerprint="").first()
    if earlier:
        return earlier
    take_in(utility, [payment], by)
    if must_match and payment.state == State.UNMATCHED:
        raise Refused(payment.remark)
    return payment


def _waiting(payment: Payment, by: User) -> Payment:
    authorize(payment, by, BILLING_STAFF)
    entries.require_balances(lock(payment.utility))
    payment = lock(payment)
    if payment.state not in (State.UNMATCHED, State.SET_ASIDE):
        raise Refused(f"That payment is already {payment.state}.")
    return payment


@transaction.atomic
def apply(payment: Payment, *, number: str, by: User) -> None:
    """To the account or the bill with this number."""
    payment = _waiting(payment, by)
    named = Payment(account_number=number, cents=payment.cents, reference=payment.reference * (payment.cents < 0))
    match = Matcher(payment.utility, [named]).match(named)
    if not match.account:
        raise Refused(match.why_not)
    Payment.objects.filter(pk=payment.pk).update(state=State.APPLIED, remark="")
    entries.post([_entry(payment, match, by)])


@transaction.atomic
def set_aside(payment: Payment, *, reason: str, by: User) -> None:
    """For money that is no customer's. It can still be applied later."""
    Payment.objects.filter(pk=_waiting(payment, by).pk).update(state=State.SET_ASIDE, remark=reason)


RETURNED, MISAPPLIED, MISTAKE = "returned", "misapplied", "mistake"


@transaction.atomic
def reverse(entry: Entry, *, why: str = MISTAKE, reason: str, by: User, on: date) -> None:
    """Any entry but a bill's. A payment that was `misapplied` waits to be matched again."""
    authorize(entry, by, BILLING_STAFF)
    keeps = entries.keeps_balances(lock(entry.utility))
    note = f"Returned by the bank. {reason}" if why == RETURNED else reason
    entries.post([entries.reversal(entry, keeps=keeps, reason=note, by=by, on=on)])
    if entry.payment_id:
        state = State.UNMATCHED if why == MISAPPLIED else State.REVERSED
        Payment.objects.filter(pk=entry.payment_id).update(state=state, remark=note[:500])
    if why == RETURNED and entry.kind == Kind.RECEIVED:
        _tell_of_a_return(entry)


def alike(utility: Utility, payment: Payment) -> Payment | None:
    """An earlier one that this may be a second typing of."""
    same = Q(received_on=payment.received_on) | (Q(reference=payment.reference) if payment.reference else Q())
    account = Matcher(utility, [payment]).match(payment).account
    found = Payment.objects.filter(same, utility=utility, cents=payment.cents, state=State.APPLIED)
    return found.filter(entries__account=account).exclude(fingerprint=payment.fingerprint).first() if account else None


def fingerprint_of(*parts: str) -> str:
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()


def is_on_file(utility: Utility, payment: Payment) -> bool:
    return Payment.objects.filter(utility=utility, fingerprint=payment.fingerprint).exclude(fingerprint="").exists()


def likely_accounts(payment: Payment) -> list[Account]:
    """Hints for staff, which never match a payment by themselves."""
    likely = Q(balance__cents=payment.cents) | (Q(customer__name__icontains=payment.payer) if payment.payer else Q())
    return list(payment.utility.accounts.filter(likely).select_related("customer")[:5])
