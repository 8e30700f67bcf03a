"""The rate schedule's part in one bill: its charges, and the load or the entered figures that they bill."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property, lru_cache
from zoneinfo import ZoneInfo

import numpy as np

from programs.rules import rates
from programs.rules.hourly import Hourly
from programs.rules.lines import Line
from programs.rules.periods import Clock, Ints, Mask, Month, clock
from programs.rules.rates import QUANTITY_LABELS, Charge, Hours, Kind, Quantity, Window
from programs.rules.sheets import HOURS, Book, Column

HALF_HOURS = "HalfHours"
MOST_HOURS = 31 * 24 + 1
_time_of_use = lru_cache(maxsize=256)(rates.time_of_use)


@lru_cache(maxsize=256)
def _gauge(month: Month, zone: str, windows: tuple[Window, ...], holidays: tuple[date, ...], slots: int) -> rates.Gauge:
    hours = clock(month, ZoneInfo(zone))
    if slots not in (len(hours.day), 2 * len(hours.day)):
        raise ValueError(f"load_kwh must have a value for each hour or half hour of {month.label}")
    return rates.Gauge(hours, _time_of_use(hours, windows, holidays), slots // len(hours.day))


@dataclass(frozen=True)
class Plan:
    """An account with no schedule has a plan with no charges."""

    month: Month
    zone: str
    charges: Sequence[Charge] = ()
    windows: tuple[Window, ...] = ()
    holidays: tuple[date, ...] = ()
    demand_minutes: int = 60
    load_kwh: Hourly | None = None  # By the hour or by the half hour, in whole Wh.
    generation_added: bool = False
    entered: dict[str, Quantity] = field(default_factory=dict)
    energy_parts: Sequence[str] = ()  # The periods that are priced apart. Total energy is then their sum.

    @cached_property
    def clock(self) -> Clock:
        return clock(self.month, ZoneInfo(self.zone))

    @property
    def hours(self) -> int:
        return len(self.clock.day)

    @property
    def periods(self) -> dict[Hours, Mask]:
        return _time_of_use(self.clock, self.windows, self.holidays)

    @property
    def by_half_hour(self) -> bool:
        return len(self.load_kwh or ()) == 2 * self.hours

    def _wh(self, *, half_hours: bool) -> Ints:
        assert self.load_kwh is not None

        if self.load_kwh.per != 1000:
            raise ValueError("load_kwh must be in Wh, with a `per` of 1000")
        wh = self.load_kwh.values.astype(np.int64, copy=False)
        return wh[::2] + wh[1::2] if not half_hours and len(wh) > MOST_HOURS else wh

    @cached_property
    def hourly_kwh(self) -> Hourly:
        return Hourly(self._wh(half_hours=False), 1000)

    def measured(self, names: Iterable[str], minutes: int) -> dict[str, Quantity]:
        if self.load_kwh is None:
            return {}
        wh = self._wh(half_hours=minutes == 30)
        gauge = _gauge(self.month, self.zone, self.windows, self.holidays, len(wh))
        found = {name: gauge.read(name, wh) for name in names}
        if self.generation_added:
            return {name: replace(q, source=f"{q.source}, with generation added back") for name, q in found.items()}
        return found

    def _quantities(self, names: Iterable[str]) -> dict[str, Quantity]:
        found = self.measured(names, self.demand_minutes) | self.entered
        if self.energy_parts and all(name in found for name in self.energy_parts):
            found["all_kwh"] = rates.total_energy({name: found[name] for name in self.energy_parts})
        return found

    @cached_property
    def quantities(self) -> dict[str, Quantity]:
        return self._quantities(QUANTITY_LABELS)

    def lines(self) -> list[Line]:
        billed = [name for charge in self.charges if (name := charge.quantity_name)]
        return rates.schedule_lines(self.charges, self._quantities({*billed, *self.energy_parts}))


class PlanCells:
    """The plan in a workbook. A quantity gets its cell when a formula first asks for it."""

    def __init__(self, book: Book, plan: Plan) -> None:
        self.book, self.plan = book, plan
        self._quantities: dict[tuple[str, str], str] = {}
        if plan.charges:
            book.heading("Rate schedule")
        units = {Kind.FIXED: "$ a month", Kind.DEMAND: "$ per kW", Kind.ENERGY: "$ per kWh", Kind.TAX: "%"}
        self.rates = [
            (charge, book.value(f"{charge.name} ({units[charge.kind]})", charge.rate)) for charge in plan.charges
        ]
        self.periods, self.loads = dict[str, Column](), dict[str, Column]()
        names = np.select([plan.periods[hours] for hours in list(Hours)[1:]], [h.value for h in list(Hours)[1:]], "")
        for sheet, parts in [(HOURS, 1), *[(HALF_HOURS, 2)] * plan.by_half_hour]:
            book.column("Day", np.repeat(plan.clock.day, parts).tolist(), sheet)
            book.column("Hour ending", np.repeat(plan.clock.ending, parts).tolist(), sheet)
            self.periods[sheet] = book.column("Period", np.repeat(names, parts).tolist(), sheet)
        if plan.load_kwh:
            label = f"Load{', with generation added back' * plan.generation_added} (kWh)"
            sheet = HALF_HOURS if plan.by_half_hour else HOURS
            load = self.loads[sheet] = book.column(label, plan.load_kwh, sheet)
            if plan.by_half_hour:
                self.loads[HOURS] = book.derived(label, f"INDEX({load.all},2*ROW()-3)+INDEX({load.all},2*ROW()-2)")

    def rate_of(self, charges: Sequence[Charge]) -> str:
        return "(" + ("+".join(cell for charge, cell in self.rates if any(charge is c for c in charges)) or "0") + ")"

    def _sheet(self, minutes: int) -> str:
        return HALF_HOURS if self.plan.by_half_hour and minutes == 30 else HOURS

    def quantity(self, name: str, minutes: int = 0) -> str:
        key = (name, self._sheet(minutes or self.plan.demand_minutes))
        if key not in self._quantities:
            label = f"{QUANTITY_LABELS[name]} ({rates.unit_of(name)})"
            self._quantities[key] = (
                self.book.value(f"{label}, entered by staff", self.plan.entered[name].value)
                if name in self.plan.entered
                else self.book.formula(label, self._measuring(*key))
            )
        return self._quantities[key]

    def _measuring(self, name: str, sheet: str) -> str:
        if name == "all_kwh" and self.plan.energy_parts:
            return "+".join(map(self.quantity, self.plan.energy_parts))
        hours, load = name.rpartition("_")[0], self.loads[sheet].all
        within = f'({self.periods[sheet].all}="{hours}")*{load}' if hours in list(Hours)[1:] else load
        if rates.unit_of(name) == "kWh":
            return f"SUMPRODUCT({within})"
        return f"MAX(0,SUMPRODUCT(MAX({within})))" + "*2" * (sheet == HALF_HOURS)

    def in_hour_of(self, name: str, column: Column) -> str:
        """A column's value in the hour that set an all-hours demand."""
        if entered := self.plan.entered.get(name):
            return f"INDEX({column.all},{(entered.position or 0) + 1})"
        sheet = self._sheet(self.plan.demand_minutes)
        slot = f"MATCH(MAX({self.loads[sheet].all}),{self.loads[sheet].all},0)"
        return f"INDEX({column.all},{f'ROUNDUP({slot}/2,0)' if sheet == HALF_HOURS else slot})"

    def formulas(self) -> list[str]:
        return [
            f"{self.quantity(charge.quantity_name)}*{rate}" if charge.quantity_name else rate
            for charge, rate in self.rates
            if charge.kind != Kind.TAX
        ]


class Rated:
    """A program's part in one bill: a frozen dataclass of all its inputs, named `Inputs` in the program's `bill`."""

    def lines(self, plan: Plan) -> list[Line]:
        raise NotImplementedError

    def formulas(self, book: Book, cells: PlanCells) -> list[str]:
        """The amount of each of its lines, in their order."""
        raise NotImplementedError

    def charts(self, plan: Plan) -> list[dict[str, object]]:
        """Each has a `title` and a `chart`."""
        return []


def hour_labels(hours: Clock) -> list[str]:
    month = f"{hours.month.first_day:%b}"
    return [
        f"{month} {day}, HE {ending}" for day, ending in zip(hours.day.tolist(), hours.ending.tolist(), strict=True)
    ]
