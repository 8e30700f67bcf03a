"""Works out bills from what is on file. It stores nothing."""

import logging
import zlib
from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction
from importlib import import_module
from typing import Any

from django.db.models import Exists, OuterRef, Q, QuerySet

from billing.models import Bill
from billing.riders import BaseRider
from billing.schedules import Schedules
from billing.worksheet import Worksheet, link
from programs.errors import Refused
from programs.models import Account, OneOffCharge, Utility
from programs.models.organizations import running_in
from programs.parameters import ParameterBook
from programs.rules.bills import BillInputs
from programs.rules.exact import dollars
from programs.rules.lines import Figure, Line, with_rounding
from programs.rules.periods import Month

log = logging.getLogger(__name__)


def billable(utility: Utility, month: Month) -> QuerySet[Account]:
    """The accounts in service, and those that have left with something still to settle.

    An account that is on file only for a program with statements of its own is billed when that program says so.
    """
    serving, others = running_in(month), Q(pk__in=_one_offs(month).values("account"), ends_on__lt=month.first_day)
    for program in utility.programs.all():
        if own := program.spec.statements:
            serving &= ~Q(schedule=None, pk__in=own(program, None))
            others |= Q(pk__in=own(program, month))
    return utility.accounts.filter(serving | others)


def _one_offs(month: Month) -> QuerySet[OneOffCharge]:
    draft = Bill.objects.filter(account=OuterRef("account"), month=OuterRef("month"), state=Bill.State.DRAFT)
    waiting = Q(billed_in=None) & (Q(month=month) | Q(~Exists(draft), month__lt=month))
    return OneOffCharge.objects.filter(waiting | Q(billed_in=month))


def one_offs_due(accounts: Sequence[Account], month: Month) -> dict[int, list[OneOffCharge]]:
    """The month's own charges, and earlier ones that have no draft of their own month to go on."""
    due = defaultdict(list)
    for charge in _one_offs(month).filter(account__in=accounts).order_by("pk"):
        due[charge.account_id].append(charge)
    return due


class Computation:
    def __init__(self, utility: Utility, month: Month, accounts: Sequence[Account]) -> None:
        self.utility, self.month = utility, month
        self.schedules = Schedules(utility, month, accounts)
        self.one_offs = one_offs_due(accounts, month)
        self.riders: list[BaseRider] = [
            import_module(f"billing.riders.{program.key}").Rider(ParameterBook(program, month), accounts)
            for program in utility.programs.order_by("key")
            if month.period.through(program.starts_on, program.ends_on).days or program.spec.statements
        ]

    def bill(self, account: Account) -> dict[str, Any]:
        """The values of Bill.COMPUTED. One account's bad data blocks that account and no other."""
        account.utility = self.utility
        sheet = Worksheet(account, self.month)
        try:
            self._fill(sheet)
        except Refused as refusal:
            sheet.block(str(refusal), link("Parameters", "admin:programs_parameter_changelist"))
        except Exception:
            log.exception("The %s bill for account %s could not be computed", self.month, account.pk)
            sheet.block("The stored data for this account could not be read. The cause is in the server's log.")
        lines, total = with_rounding(sheet.lines)
        if abs(total) >= 2**62:
            sheet.block("The total is too large to be real. Check the quantities and the rates.")
        return {
            "heading": {
                "utility": self.utility.name,
                "customer": account.customer.name,
                "address": account.customer.address,
                "account": account.number,
                "site": account.name,
                "schedule": account.schedule.name if account.schedule else "",
                "sample": self.utility.sample,
            },
            "lines": [] if sheet.blockers else [line.as_json() for line in lines],
            "notes": sheet.notes,
            "blockers": sheet.blockers,
            "sources": {model: sorted(ids) for model, ids in sheet.sources.items()},
            "total_cents": None if sheet.blockers else total,
            "inputs": zlib.compress(sheet.inputs.write(), 1) if sheet.inputs and not sheet.blockers else b"",
            "preliminary": sheet.preliminary,
            "title": sheet.title,
        }

    def _fill(self, sheet: Worksheet) -> None:
        for rider in self.riders:
            rider.add_load(sheet)
        self.schedules.prepare(sheet)
        programs, given = {}, []
        for rider in self.riders:
            if type(rider).gather is BaseRider.gather:
                given += rider.lines(sheet)
            elif inputs := rider.gather(sheet):
                programs[rider.parameters.program.key] = inputs
        if sheet.blockers:
            return
        assert sheet.plan
        one_offs = self.one_offs[sheet.account.pk]
        sheet.uses(*one_offs)
        sheet.inputs = BillInputs(sheet.plan, programs, [*given, *map(_one_off_line, one_offs)])
        sheet.lines = sheet.inputs.lines()


def _one_off_line(charge: OneOffCharge) -> Line:
    amount = Fraction(charge.amount_cents, 100)
    figures = [Figure("Entered for", charge.month.label)]
    return Line(
        "one_off",
        charge.description,
        amount,
        charge.clause,
        f"{dollars(amount)}, once",
        figures,
        taxable=charge.taxable,
    )


def is_stale(bill: Bill) -> bool:
    """Whether computing the bill now would say anything different."""
    accounts = list(
        billable(bill.utility, bill.month).filter(pk=bill.account_id).select_related("customer", "schedule")
    )
    return not accounts or Computation(bill.utility, bill.month, accounts).bill(accounts[0]) != bill.computed()
