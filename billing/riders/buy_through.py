"""Keeps a participating account from being billed as if it bought all of its power from the utility."""

from collections.abc import Sequence

from django.db.models import Q

from billing.riders import BaseRider
from billing.worksheet import Worksheet, link
from enrollment.buy_through.models import Participation
from programs.models import Account
from programs.parameters import ParameterBook
from programs.rules.lines import Line


class Rider(BaseRider):
    def __init__(self, parameters: ParameterBook, accounts: Sequence[Account]) -> None:
        super().__init__(parameters, accounts)
        month = self.month
        running = Q(starts_on__lte=month.last_day) & (Q(ends_on=None) | Q(ends_on__gt=month.first_day))
        self.cases = {case.account_id: case for case in Participation.objects.filter(running, account__in=accounts)}

    def lines(self, sheet: Worksheet) -> list[Line]:
        if case := self.cases.get(sheet.account.pk):
            sheet.block(
                "The account is in Buy-Through this month, and Riderdesk does not compute that program's charges.",
                link("See its participation", "buy_through:participation", case.pk),
            )
        return []
