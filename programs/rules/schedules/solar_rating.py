"""A record's rates on a load with generation behind its meter, by the record's `dgrules`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from programs.rules.bills import BillInputs
from programs.rules.hourly import Hourly
from programs.rules.lines import Line, total_of
from programs.rules.own_programs import banks, bill, parts
from programs.rules.own_programs.bill_rules import NetMetering
from programs.rules.periods import Month
from programs.rules.schedules import rates, urdb
from programs.rules.schedules.plans import Plan
from programs.rules.schedules.rate_files import Record
from programs.rules.schedules.rating import MonthOfLoad, Rating
from programs.rules.schedules.urdb import Netting


class SolarRating(Rating):
    """`generation` is in the same steps as the load. The bank starts empty and never expires."""

    def __init__(
        self, record: Record, loads: Sequence[MonthOfLoad], generation: Sequence[MonthOfLoad], zone: str
    ) -> None:
        sheet, self.left_out = record.read(with_generation=True)
        fields = record.fields or {}
        self.netting = urdb.netting_of(fields)
        self.selling = [] if self.netting == Netting.NET_METERING else urdb.selling(fields)
        self.exports: dict[Month, Hourly] = {}
        self.bank: Mapping[str, Fraction] = {}
        self.cells: Sequence[str] = banks.NO_PERIODS
        made = {one.month: one for one in generation}
        super().__init__(sheet, [self._bought(load, made.get(load.month)) for load in loads], zone)

    def _bought(self, load: MonthOfLoad, made: MonthOfLoad | None) -> MonthOfLoad:
        if not (made and made.is_whole):
            return replace(load, is_whole=False)
        if self.netting == Netting.BUY_ALL_SELL_ALL:
            self.exports[load.month] = made.kwh
            return load
        net = load.kwh.values - made.kwh.values
        self.exports[load.month] = Hourly(np.maximum(-net, 0), 1000)
        return replace(load, kwh=Hourly(np.maximum(net, 0), 1000))

    def _lines(self, plan: Plan) -> list[Line]:
        exported = replace(plan, load_kwh=self.exports[plan.month]).measured([*plan.energy_parts, banks.ALL_KWH], 60)
        if self.netting != Netting.NET_METERING:
            return self._with_exports_sold(plan, exported)
        part = parts.Part("Net metering", [NetMetering()], opening_kwh=banks.carried_into(plan, self.bank, self.cells))
        inputs = bill.Inputs([part], exported)
        whole = BillInputs(plan, {bill.KEY: inputs})
        self.bank, self.cells = inputs.settled(whole.billed_plan)[0].closing_kwh, banks.cells_of(plan)
        return whole.lines()

    def _with_exports_sold(self, plan: Plan, exported: dict[str, rates.Quantity]) -> list[Line]:
        """Exports climb the blocks apart from imports, and the minimum bill holds against them."""
        charges = [row.rule(Fraction(row.rate or 0)) for row in self.selling if plan.month.number in row.months]
        credit = total_of(replace(plan, charges=charges).billing(exported).lines())
        lines = [*plan.pricing.lines(credit), Line("exports", "Exports", -credit, "", "")]
        return lines + rates.tax_lines(plan.charges, lines)
