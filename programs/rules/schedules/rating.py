"""A rate sheet on a load, month by month and without a database. Its totals are those that a bill run would give."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Any

from programs.rules.bills import BillInputs
from programs.rules.hourly import Hourly
from programs.rules.lines import Line, with_rounding
from programs.rules.periods import Month
from programs.rules.schedules import rates, reactive
from programs.rules.schedules.plans import Plan
from programs.rules.schedules.rate_sheets import ChargeRow, RateSheet, energy_parts
from programs.rules.schedules.rates import Measure, Quantity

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
        self.sheet, self.not_billed, self._zone = sheet, list[str](), zone
        self._loads = loads
        self._peaks: dict[tuple[str, Month], Quantity] = {}
        self._rules: dict[int, rates.Charge] = {}
        self._seasons = {rates.parse_season(row.season) for row in sheet.charges}
        self._as_billed: dict[tuple[Any, ...], list[ChargeRow]] = {}
        self.charges: dict[Month, list[ChargeRow]] = {}
        for load in loads:
            if load.is_whole:
                self.charges[load.month] = self._charges(load)
            else:
                self._say(f"{load.month.label}: the load does not cover the whole month.")
        if any(window.skips_holidays for window in sheet.windows):
            self._say("The utility's holidays are not known, so they are billed as other days.")
        self.cents = {month: with_rounding(self._lines(self._plan(month)))[1] for month in self.charges}

    def _say(self, text: str) -> None:
        if text not in self.not_billed:
            self.not_billed.append(text)

    def _charges(self, load: MonthOfLoad) -> list[ChargeRow]:
        """The month's, as far as this file can show them."""
        season = tuple([load.month.number in months for months in self._seasons])
        key = season, load.kvarh is not None, load.minutes
        if key not in self._as_billed:
            billable = [self._billable(row, load) for row in self.sheet.charges_in(load.month)]
            self._as_billed[key] = [row for row in billable if row is not None]
        return self._as_billed[key]

    def _billable(self, row: ChargeRow, load: MonthOfLoad) -> ChargeRow | None:
        if row.rate is None:
            self._say(f"{row.name}: its rate is the monthly value {row.monthly_value}.")
            return None
        if row.measure == Measure.KVA and not load.kvarh:
            self._say(f"{row.name}: kVA is taken as kW, since the file has no kVARh.")
            row = _changed(row, measure=Measure.KW)
        if row.contract_percent:
            self._say(f"{row.name}: its floor on the contract demand.")
            row = _changed(row, contract_percent=None)
        name = rates.quantity_name(row.kind, row.hours, row.component, row.measure) or ""
        if name in (rates.COINCIDENT, rates.CONTRACT) or (reactive.is_reactive(name) and not load.kvarh):
            self._say(f"{row.name}: the file does not show the {rates.label_of(name).lower()}.")
            return None
        if load.minutes > self.sheet.demand_minutes and row.rule(Fraction()).demand_name:
            self._say(f"Demand is measured over the file's {load.minutes} minutes, not {self.sheet.demand_minutes}.")
        return row

    @cached_property
    def _metered(self) -> dict[Month, Plan]:
        return {
            load.month: Plan(
                load.month,
                self._zone,
                windows=self.sheet.windows_in(load.month),
                demand_minutes=self.sheet.demand_minutes,
                load_kwh=load.kwh,
                load_kvarh=load.kvarh,
            )
            for load in self._loads
        }

    def _lines(self, plan: Plan) -> list[Line]:
        return BillInputs(plan).lines()

    def _rule(self, row: ChargeRow) -> rates.Charge:
        if id(row) not in self._rules:
            self._rules[id(row)] = row.rule(Fraction(row.rate or 0))
        return self._rules[id(row)]

    def _plan(self, month: Month) -> Plan:
        plan, charges = self._metered[month], list(map(self._rule, self.charges[month]))
        peaks: dict[str, dict[str, Quantity]] = {}
        for charge in charges:
            if charge.demand_name and charge.shape.ratchet:
                for earlier in charge.shape.ratchet.looks_at(month):
                    peaks.setdefault(charge.demand_name, {})[str(earlier)] = self._peak(charge.demand_name, earlier)
        parts = energy_parts(self.sheet.charges_in(month), plan.windows)
        return replace(plan, charges=charges, energy_parts=parts, earlier_peaks=peaks)

    def _peak(self, name: str, month: Month) -> Quantity:
        if (name, month) not in self._peaks:
            plan = self._metered.get(month)
            found = plan.measured([name], plan.demand_minutes) if plan else {}
            self._peaks[name, month] = found.get(name, BEFORE_THE_LOAD)
        return self._peaks[name, month]


def _changed(row: ChargeRow, **fields: Any) -> ChargeRow:
    return ChargeRow.model_construct(**{name: getattr(row, name) for name in ChargeRow.model_fields} | fields)
