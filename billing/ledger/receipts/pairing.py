"""Which reports are of the same money, and which payment each return takes back.

It looks at all the reports of one amount on one account together, and stores nothing. So the answer does not depend
on which files came and went in between.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from itertools import product

from billing.models import Payment
from programs.rules.periods import day_label
from programs.templatetags.figures import cents as in_dollars

Decision = Payment.Decision
# The most days between two reports of one payment.
_SAME_NUMBER_DAYS = 25  # Less than a month, since some payers give the same reference each time.
_SURE_IN_TWO_FILES_DAYS = 6
_NO_NUMBER_DAYS = 7
_RETURN_REPORTED_WITHIN_DAYS = 30
_CHECK = r"(?:check|cheque|chk|ck)\W*(?:no|nbr|num|number)?\W*"
_TEXTS = ("bill_number", "account_number", "reference", "payer", "memo")


@dataclass(eq=False)
class Report:
    """A payment that stands, with the tables that have it. Two rows of one table are never the same money."""

    payment: Payment
    tables: frozenset[tuple[int, int]]

    @property
    def day(self) -> date:
        return self.payment.received_on

    @cached_property
    def numbers(self) -> set[str]:
        """Its check or receipt number, however it is written. An account's or a bill's number is none."""
        payment = self.payment
        written = [re.sub(f"^{_CHECK}", "", payment.reference.casefold())]
        written += re.findall(rf"\b{_CHECK}(\d+)\b(?![/.]\d)", payment.memo.casefold())
        others = [payment.account_number, payment.bill_number, payment.bill.number if payment.bill else ""]
        return {number for number in map(_plain, written) if re.search(r"\d", number)} - set(map(_plain, others))

    @property
    def layout(self) -> list[bool]:
        return [bool(getattr(self.payment, name)) for name in _TEXTS]


def _plain(text: str) -> str:
    return re.sub(r"[\W_]", "", text.casefold()).lstrip("0")


@dataclass(eq=False)
class Money:
    """The reports of one payment, or of one return. The first is the one that the ledger shows."""

    reports: list[Report]
    possible_repeats: list["Money"] = field(default_factory=list)  # They may be the same, and wait for staff to say.

    @property
    def first(self) -> Payment:
        return self.reports[0].payment

    @property
    def with_its_possible_repeats(self) -> list[Report]:
        return [*self.reports, *(report for other in self.possible_repeats for report in other.reports)]

    @property
    def day(self) -> date:
        return min(report.day for report in self.reports)

    @property
    def numbers(self) -> set[str]:
        return {number for report in self.reports for number in report.numbers}

    @property
    def reversed_by_hand(self) -> Payment | None:
        return next((report.payment for report in self.reports if report.payment.is_reversed_by_hand), None)

    def has(self, payment_id: int | None) -> bool:
        return any(report.payment.pk == payment_id for report in self.reports)


@dataclass
class _Pairing:
    received: list[Money]
    returns: list[Money]
    taken_back_by: dict[Money, Money] = field(default_factory=dict)
    unclear: dict[Money, str] = field(default_factory=dict)  # Returns that wait for staff, and why.


def _differ(numbers: set[str], others: set[str]) -> bool:
    """A check's number says nothing against a bank's own, which is much longer."""
    return not numbers & others and any(abs(len(a) - len(b)) <= 2 for a, b in product(numbers, others))


def _is_paid_again(earlier: Report, later: Report, opposite: Sequence[Report]) -> bool:
    """A check that bounced can be presented again, and bounce again."""
    days = [one.day for one in opposite if not _differ(one.numbers, earlier.numbers)]
    if earlier.payment.decision == Decision.RETURNED and earlier.payment.decided_on:
        days.append(earlier.payment.decided_on)
    if later.payment.is_typed and later.payment.pk > earlier.payment.pk and later.payment.cents > 0:
        return any(earlier.day <= day <= later.day for day in days)
    return any(earlier.day < day < later.day for day in days)


def _may_be_one(one: Report, other: Report, opposite: Sequence[Report]) -> bool:
    earlier, later = sorted((one, other), key=lambda report: (report.day, report.payment.pk))
    payments, days = (one.payment, other.payment), (later.day - earlier.day).days
    if days > _SAME_NUMBER_DAYS or one.tables & other.tables or all(payment.is_typed for payment in payments):
        return False
    if any(payment.decision == Decision.MISTAKE for payment in payments) or _is_paid_again(earlier, later, opposite):
        return False
    if one.numbers & other.numbers:
        return True
    if _differ(one.numbers, other.numbers) or len({payment.bill.month for payment in payments if payment.bill}) > 1:
        return False
    from_two_systems = any(payment.is_typed for payment in payments) or one.layout != other.layout
    return days <= (_NO_NUMBER_DAYS if from_two_systems else 0)


def _is_surely_one(one: Report, other: Report) -> bool:
    is_close = abs((one.day - other.day).days) <= _SURE_IN_TWO_FILES_DAYS
    return bool(one.numbers & other.numbers) and (is_close or one.payment.is_typed or other.payment.is_typed)


def _nearest(candidates: Sequence[Money], day: date) -> Money | None:
    return min(candidates, key=lambda money: abs((money.day - day).days), default=None)


def _gathered(reports: Sequence[Report], opposite: Sequence[Report]) -> list[Money]:
    """First those that are surely the same, and then those that may be."""

    def fit(these: Sequence[Report], those: Sequence[Report]) -> bool:
        return all(_may_be_one(one, other, opposite) for one, other in product(these, those))

    sure: list[Money] = []
    for report in reports:
        alike = [money for money in sure if money.has(report.payment.chosen_id)]
        if not alike and not report.payment.is_separate:
            alike = [money for money in sure if any(_is_surely_one(report, other) for other in money.reports)]
            alike = [money for money in alike if fit([report], money.reports)]
        if same := _nearest(alike, report.day):
            same.reports.append(report)
        else:
            sure.append(Money([report]))

    distinct: list[Money] = []
    for money in sure:
        is_decided = money.first.is_separate or money.reversed_by_hand
        alike = [] if is_decided else [one for one in distinct if fit(money.reports, one.with_its_possible_repeats)]
        if perhaps := _nearest(alike, money.day):
            perhaps.possible_repeats.append(money)
        else:
            distinct.append(money)
    return distinct


def _by_its_number(returned: Money, candidates: Sequence[Money]) -> Money:
    """Of a check that was presented more than once, the last time before the return."""

    def likelihood(money: Money) -> tuple[bool, bool, date, bool]:
        came = money.first.decision != Decision.MISTAKE
        return came, money.day <= returned.day, money.day, bool(money.reversed_by_hand)

    return max(candidates, key=likelihood)


def _by_its_amount(returned: Money, free: Sequence[Money]) -> Money | str:
    """The payment, or why it is not known."""
    amount = in_dollars(-returned.first.cents)
    earlier = [money for money in free if money.day <= returned.day]
    fitting = [money for money in earlier if not _differ(money.numbers, returned.numbers)]
    if bill := returned.first.bill:
        fitting = [one for one in fitting if one.first.bill and one.first.bill.month == bill.month] or fitting
    standing = [money for money in fitting if not money.reversed_by_hand]
    lately_reversed = [money for money in fitting if _was_reversed_near(money, returned.day)]
    if standing and lately_reversed:
        day = day_label(lately_reversed[0].day)
        return f"The payment of {amount} of {day} was reversed by hand. Say if this is that return, or another's."
    if len({money.first.customer_id for money in standing}) > 1:
        return f"Two customers have paid {amount} on this account. Say which payment this takes back."
    if known := standing or lately_reversed:
        return max(known, key=lambda money: (money.day, money.first.pk))
    if earlier and not fitting:
        return f"No payment of {amount} on the account has that number. Say which this takes back, if any."
    return f"The account has no payment of {amount} to take back."


def _was_reversed_near(money: Money, day: date) -> bool:
    by_hand = money.reversed_by_hand
    return bool(by_hand and abs(((by_hand.decided_on or day) - day).days) <= _RETURN_REPORTED_WITHIN_DAYS)


def pair(reports: Sequence[Report]) -> _Pairing:
    """`reports` are in the order in which they were first recorded."""
    received = [report for report in reports if report.payment.cents > 0]
    returns = [report for report in reports if report.payment.cents < 0]
    pairing = _Pairing(_gathered(received, returns), _gathered(returns, received))

    def named_by(returned: Money) -> list[Money]:
        chosen = [money for money in pairing.received if money.has(returned.first.chosen_id)]
        return chosen or [money for money in pairing.received if money.numbers & returned.numbers]

    for returned in sorted(pairing.returns, key=lambda one: (not one.first.chosen_id, not named_by(one), one.day)):
        free = [money for money in pairing.received if money not in pairing.taken_back_by]
        if named := named_by(returned):
            named = [money for money in named if money in free]
            found = _by_its_number(returned, named) if named else "That check has been taken back already."
        else:
            found = _by_its_amount(returned, free)
        if isinstance(found, Money):
            pairing.taken_back_by[found] = returned
        else:
            pairing.unclear[returned] = found
    return pairing
