"""A rate sheet on a load, month by month and without a database. It builds the plans that a bill run would."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

from programs.rules import rates, reactive
from programs.rules.bills import BillInputs
from programs.rules.hourly import Hourly
from programs.rules.lines import Line, with_rounding
from programs.rules.periods import Month
from programs.rules.plans import Plan
from programs.rules.rate_sheets import ChargeRow, RateSheet, energy_parts
from programs.rules.rates import Measure, Quantity

BEFORE_THE_LOAD = Quantity(Fraction(), "Before the load's first month")


@dataclass(frozen=True)
class MonthOfLoad:
    month: Month
    minutes: int
    kwh: Hourly
    kvarh: Hourly | None = None
    is_whole: bool = True


class Rating:
    """`cents` has each whole month's total. `not_billed` says what a file alone cannot show."""

    def __init__(self, sheet: RateSheet, loads: Sequence[MonthOfLoad], zone: str) -> None:
        self.sheet, self.not_billed = sheet, list[str]()
        self._metered = {
            load.month: Plan(
                load.month,
                zone,
                windows=sheet.windows_in(load.month),
                demand_minutes=sheet.demand_minutes,
                load_kwh=load.kwh,
                load_kvarh=load.kvarh,
            )
            for load in loads
        }
        self._peaks: dict[tuple[str, Month], Quantity] = {}
        self.cents: dict[Month, int] = {}
        for load in loads:
            if load.is_whole:
                self.cents[load.month] = with_rounding(self._lines(self._plan(load)))[1]
            else:
                self._say(f"{load.month.label}: the load does not cover the whole month.")
        if any(window.skips_holidays for window in sheet.windows):
            self._say("The utility's holidays are not known, so they are billed as other days.")

    def _lines(self, plan: Plan) -> list[Line]:
        return BillInputs(plan).lines()

    def _say(self, text: str) -> None:
        if text not in self.not_billed:
            self.not_billed.append(text)

    def _plan(self, load: MonthOfLoad) -> Plan:
        plan, rows = self._metered[load.month], self.sheet.charges_in(load.month)
        charges = [charge for row in rows if (charge := self._charge(row, load))]
        peaks: dict[str, dict[str, Quantity]] = {}
        for charge in charges:
            if charge.demand_name and load.minutes > plan.demand_minutes:
                self._say(f"Demand is measured over the file's {load.minutes} minutes, not {plan.demand_minutes}.")
            if charge.demand_name and charge.shape.ratchet:
                for month in charge.shape.ratchet.looks_at(load.month):
                    peaks.setdefault(charge.demand_name, {})[str(month)] = self._peak(charge.demand_name, month)
        return replace(plan, charges=charges, energy_parts=energy_parts(rows, plan.windows), earlier_peaks=peaks)

    def _peak(self, name: str, month: Month) -> Quantity:
        if (name, month) not in self._peaks:
            plan = self._metered.get(month)
            found = plan.measured([name], plan.demand_minutes) if plan else {}
            self._peaks[name, month] = found.get(name, BEFORE_THE_LOAD)
        return self._peaks[name, month]

    def _charge(self, row: ChargeRow, load: MonthOfLoad) -> rates.Charge | None:
        if row.rate is None:
            self._say(f"{row.name}: its rate is the monthly value {row.monthly_value}.")
            return None
        charge = row.rule(Fraction(row.rate))
        if row.measure == Measure.KVA and not load.kvarh:
            self._say(f"{row.name}: kVA is taken as kW, since the file has no kVARh.")
            charge = replace(charge, shape=replace(charge.shape, measure=Measure.KW))
        if row.contract_percent:
            self._say(f"{row.name}: its floor on the contract demand.")
            charge = replace(charge, shape=replace(charge.shape, contract_percent=None))
        name = charge.quantity_name or ""
        if name in (rates.COINCIDENT, rates.CONTRACT) or (reactive.is_reactive(name) and not load.kvarh):
            self._say(f"{row.name}: the file does not show the {rates.label_of(name).lower()}.")
            return None
        return charge
