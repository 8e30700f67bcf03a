"""Anyone can type an account number, so applications whose account is not confirmed hold only part of a cap."""

from collections import Counter
from collections.abc import Iterable
from fractions import Fraction
from typing import Any

_TOGETHER, _EACH_APPLICANT = Fraction(1, 2), Fraction(1, 4)
WHY_IT_WAITS = "It waits until its account is confirmed, and keeps its place in line."


def _applicant(application: Any) -> tuple[str, int]:
    return (
        ("installer", application.installer_id) if application.installer_id else ("customer", application.customer_id)
    )


class Allowance:
    """What they may still hold. Amounts are in thousandths of the cap's unit."""

    def __init__(self, whole_cap: int, holders: Iterable[Any]) -> None:
        self.whole_cap, self.held = whole_cap, Counter[tuple[str, int]]()
        for application in holders:
            self.take(application, application.held or 0)

    def allows(self, application: Any, more: int) -> bool:
        if application.account_id or more <= 0:
            return True
        fits_with_its_own = self.held[_applicant(application)] + more <= self.whole_cap * _EACH_APPLICANT
        return fits_with_its_own and self.held.total() + more <= self.whole_cap * _TOGETHER

    def take(self, application: Any, amount: int) -> None:
        if not application.account_id:
            self.held[_applicant(application)] += amount
