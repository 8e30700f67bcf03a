"""The hour of a customer's Capacity Billing Demand in an earlier month."""

import zlib
from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property

from billing.drafts.load import Loads
from billing.drafts.riders import BaseRider, rider_of
from billing.drafts.worksheet import Worksheet, link
from billing.models import Bill, Correction, EnteredQuantity
from metering.models import Series
from programs.models import Account, Utility
from programs.models.organizations import running_in
from programs.parameters import ParameterBook
from programs.rules.bills import BillInputs
from programs.rules.periods import Hour, Mask, Month, Period, clock
from programs.rules.schedules.rates import Quantity

DEMAND = "capacity_kw"


class Peaks:
    """For some customers, in one month. Each kind of row is read for all of them, when first needed."""

    def __init__(self, utility: Utility, customer_ids: Sequence[int], month: Month) -> None:
        self.utility, self.customer_ids, self.month = utility, customer_ids, month

    @cached_property
    def accounts(self) -> list[Account]:
        return list(self.utility.accounts.filter(customer__in=self.customer_ids))

    @cached_property
    def billed(self) -> dict[int, bytes]:
        """By account, the inputs that the month was last charged on."""
        bills = Bill.objects.filter(account__in=self.accounts, month=self.month, state=Bill.State.ISSUED)
        adjusted = Correction.objects.filter(
            bill__account__in=self.accounts, bill__month=self.month, state=Correction.State.ADJUSTED
        )
        oldest_first = [
            *bills.values_list("account", "inputs"),
            *adjusted.order_by("pk").values_list("bill__account", "inputs"),
        ]
        return {account: bytes(inputs) for account, inputs in oldest_first}

    @cached_property
    def entered(self) -> dict[int, EnteredQuantity]:
        entries = EnteredQuantity.objects.filter(account__in=self.accounts, month=self.month, name=DEMAND)
        return {entry.account_id: entry for entry in entries}

    @cached_property
    def loads(self) -> Loads:
        return Loads(self.accounts, self.month)

    @cached_property
    def riders(self) -> list[BaseRider]:
        """Those that bill generation as load."""
        programs = self.utility.programs.filter(running_in(self.month))
        kinds = {program: rider_of(program.key) for program in programs}
        return [
            kind(ParameterBook(program, self.month), self.accounts)
            for program, kind in kinds.items()
            if kind.ADDS_GENERATION
        ]

    def hour(self, sheet: Worksheet, billed_on: Sequence[Account]) -> Hour | None:
        """As billed, or else as entered, or else by the meters. With none of these, `sheet` says what is missing.

        `billed_on` are the accounts whose demand is meant. If none was in service, any of the customer's will do.
        """
        accounts = [account for account in self.accounts if account.customer_id == sheet.account.customer_id]
        serving = [account for account in billed_on if account.service_in(self.month).days] or accounts
        if demands := list(filter(None, map(self._as_billed, serving))):
            return _highest(demands)
        if entries := [self.entered[account.pk] for account in serving if account.pk in self.entered]:
            sheet.uses(*entries)
            return _highest([Quantity(Fraction(entry.value), "", entry.hour) for entry in entries])
        return self._by_the_meters(sheet, accounts, serving)

    def _as_billed(self, account: Account) -> Quantity | None:
        if not (inputs := self.billed.get(account.pk)):
            return None
        demand = BillInputs.load(zlib.decompress(inputs)).plan.quantities.get(DEMAND)
        return demand if demand and demand.hour else None

    def _by_the_meters(self, sheet: Worksheet, accounts: Sequence[Account], serving: Sequence[Account]) -> Hour | None:
        """All the customer's data counts, also from before an account opened."""
        meters = [meter for account in accounts for meter in self.loads.meters[account.pk]]
        own_days = {meter: self.month.period.through(meter.starts_on, meter.ends_on) for meter in meters}
        on_file = [meter for meter in meters if own_days[meter].days and (meter.pk, self.month) in self.loads.rows]
        in_service = [meter for meter in meters if meter.account in serving and meter.expected_in(self.month).days]
        # The days on which a gap could hide the peak. With no account in service then, that is every day.
        needed = {meter: meter.expected_in(self.month) if in_service else own_days[meter] for meter in meters}
        hours = {meter: self._hours(meter, own_days[meter], needed[meter]) for meter in [*in_service, *on_file]}
        if not hours:
            add = link("Add a meter", "admin:metering_series_add", account=sheet.account.pk)
            uploads = [link("Upload meter data", "series_upload", meter.pk) for meter in meters[:1]]
            sheet.block(f"The customer has no load data for {self.month.label}.", *(uploads or [add]))
            return None

        for account in accounts:
            output = Worksheet(account, self.month, sources=sheet.sources)  # Output that is not on file stops nothing.
            for rider in self.riders:
                rider.add_load(output)
            sheet.added_load += output.added_load
        load = self.loads.added_up(sheet, hours)
        return clock(self.month, self.utility.zone).hour(int(load.in_steps(60).argmax())) if load else None

    def _hours(self, meter: Series, own_days: Period, needed: Period) -> Mask:
        hours = clock(self.month, self.utility.zone)
        if not (row := self.loads.rows.get((meter.pk, self.month))):
            return hours.during(needed)
        return hours.during(needed) | (hours.during(own_days) & row.data(self.utility.zone).coarser(60).present)


def _highest(demands: Sequence[Quantity]) -> Hour | None:
    """Of equal peaks, the earliest counts."""
    dated = [(-demand.value, demand.hour.day, demand.hour.ending) for demand in demands if demand.hour]
    return Hour(*min(dated)[1:]) if dated else None
