"""One model of a rate schedule: charges by season and time of use, and the quantities they bill."""

import calendar
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from enum import StrEnum
from fractions import Fraction
from functools import cached_property, lru_cache

import numpy as np

from programs.rules.exact import dollars, kilo, number, percent
from programs.rules.lines import Figure, Line, priced, total_of
from programs.rules.periods import Clock, Hour, Ints, Mask


class Kind(StrEnum):
    FIXED = "fixed"
    DEMAND = "demand"
    ENERGY = "energy"
    TAX = "tax"


class Hours(StrEnum):
    ALL = "all"
    ON_PEAK = "on_peak"
    SHOULDER = "shoulder"
    OFF_PEAK = "off_peak"


class Component(StrEnum):
    """What a charge pays for. Riders find the rates they borrow or waive by these tags."""

    CAPACITY = "capacity"
    DELIVERY = "delivery"
    GENERATION = "generation"
    TRANSMISSION = "transmission"
    FPPAM = "fppam"
    PCA = "pca"
    METER = "meter"


ONE = Fraction(1)
QUANTITY_LABELS = {
    "capacity_kw": "Capacity Billing Demand",
    "delivery_kw": "Delivery Billing Demand",
    "all_kw": "Billing demand",
    "on_peak_kw": "On-peak demand",
    "shoulder_kw": "Shoulder demand",
    "off_peak_kw": "Off-peak demand",
    "all_kwh": "Total energy",
    "on_peak_kwh": "On-peak energy",
    "shoulder_kwh": "Shoulder energy",
    "off_peak_kwh": "Off-peak energy",
}


def unit_of(quantity_name: str) -> str:
    return "kWh" if quantity_name.endswith("kwh") else "kW"


@dataclass(frozen=True)
class Window:
    """On-peak or shoulder hours. Every other hour is off-peak."""

    hours: Hours
    weekdays: frozenset[int]
    first_hour_ending: int
    last_hour_ending: int
    skips_holidays: bool = False


@dataclass(frozen=True)
class Charge:
    name: str
    kind: Kind
    rate: Fraction
    clause: str
    hours: Hours = Hours.ALL
    component: str = ""
    illustrative: bool = False
    figures: Sequence[Figure] = ()

    @cached_property
    def quantity_name(self) -> str | None:
        return quantity_name(self.kind, self.hours, self.component)


@dataclass(slots=True, unsafe_hash=True)
class Quantity:
    """A billing quantity and where it came from. A demand has its hour."""

    value: Fraction
    source: str
    hour: Hour | None = None
    position: int | None = None  # Of the hour in the month, which tells a repeated hour from its twin.


def quantity_name(kind: str, hours: str, component: str) -> str | None:
    """The billing quantity that a charge multiplies, as a key of QUANTITY_LABELS."""
    if kind == Kind.DEMAND:
        named = hours == Hours.ALL and component in (Component.CAPACITY, Component.DELIVERY)
        return f"{component if named else hours}_kw"
    return f"{hours}_kwh" if kind == Kind.ENERGY else None


def _parse_cycle(text: str, names: Sequence[str], first: int, example: str) -> frozenset[int]:
    """Reads `May-Oct` or `Nov-Apr, Jul`. A range may wrap; blank means all."""

    def index(word: str) -> int:
        matches = [i for i, name in enumerate(names) if len(word) >= 3 and name.lower().startswith(word)]
        if not matches:
            raise ValueError(f"'{word}' is not understood. Write it like {example}.")
        return matches[0]

    chosen = set() if text.strip() else set(range(len(names)))
    for part in filter(str.strip, text.lower().split(",")):
        ends = [index(word.strip()) for word in re.split(r"-|–|\bto\b", part, maxsplit=1)]
        chosen |= {(ends[0] + step) % len(names) for step in range((ends[-1] - ends[0]) % len(names) + 1)}
    return frozenset(i + first for i in chosen)


def parse_season(text: str) -> frozenset[int]:
    return _parse_cycle(text, calendar.month_name[1:], 1, "May-Oct or Nov-Feb, Apr")


def parse_weekdays(text: str) -> frozenset[int]:
    return _parse_cycle(text, calendar.day_name[:], 0, "Mon-Fri or Sat, Sun")


def time_of_use(clock: Clock, windows: Sequence[Window], holidays: Collection[date]) -> dict[Hours, Mask]:
    """Which of the month's hours belong to each period. On-peak wins where windows overlap."""
    holiday = np.isin(clock.day, [day.day for day in holidays if day in clock.month.period])
    inside = {hours: np.zeros(len(clock.day), dtype=bool) for hours in (Hours.ON_PEAK, Hours.SHOULDER)}
    for window in windows:
        after, before = clock.ending >= window.first_hour_ending, clock.ending <= window.last_hour_ending
        mask = after & before if window.first_hour_ending <= window.last_hour_ending else after | before
        mask &= np.isin(clock.weekday, list(window.weekdays))
        inside[window.hours] |= mask & ~holiday if window.skips_holidays else mask
    inside[Hours.SHOULDER] &= ~inside[Hours.ON_PEAK]
    off_peak = ~(inside[Hours.ON_PEAK] | inside[Hours.SHOULDER])
    return {Hours.ALL: np.ones(len(clock.day), dtype=bool), **inside, Hours.OFF_PEAK: off_peak}


class Gauge:
    """Measures loads against one month's periods. All that does not depend on the load is worked out once."""

    def __init__(self, clock: Clock, periods: Mapping[Hours, Mask], per_hour: int) -> None:
        self.clock, self.per_hour, self.slots = clock, per_hour, dict[str, tuple[Ints, str]]()
        span = "hourly" if per_hour == 1 else f"{60 // per_hour}-minute"
        for hours, mask in periods.items():
            slots, which = (
                np.flatnonzero(np.repeat(mask, per_hour)),
                "" if hours == Hours.ALL else hours.replace("_", "-") + " ",
            )
            counted = f"Meter data, {number(int(mask.sum()))} {which}hours"
            self.slots[f"{hours}_kwh"] = slots, counted
            self.slots[f"{hours}_kw"] = (
                slots,
                f"Meter data, the month's highest {which}{span} load" if len(slots) else counted,
            )
        self.slots["capacity_kw"] = self.slots["delivery_kw"] = self.slots["all_kw"]
        self.hour = lru_cache(maxsize=None)(clock.hour)

    def read(self, name: str, wh: Ints) -> Quantity:
        slots, source = self.slots[name]
        within = wh if len(slots) == len(wh) else wh.take(slots)
        if name.endswith("kwh") or not len(slots):
            return Quantity(kilo(int(np.add.reduce(within))), source)
        peak = slots.item(within.argmax())  # Of equal peaks, argmax takes the earliest.
        return Quantity(
            kilo(max(wh.item(peak), 0) * self.per_hour), source, self.hour(peak // self.per_hour), peak // self.per_hour
        )


def measure(wh: Ints, clock: Clock, periods: Mapping[Hours, Mask]) -> dict[str, Quantity]:
    """Every billing quantity of a month of load, given hourly or by the half hour."""
    gauge = Gauge(clock, periods, len(wh) // len(clock.day))
    return {name: gauge.read(name, wh) for name in gauge.slots}


def total_energy(parts: Mapping[str, Quantity]) -> Quantity:
    terms = " + ".join(f"{number(q.value)} kWh {QUANTITY_LABELS[name].lower()}" for name, q in parts.items())
    return Quantity(sum((part.value for part in parts.values()), Fraction()), terms)


def schedule_lines(charges: Sequence[Charge], quantities: Mapping[str, Quantity]) -> list[Line]:
    """The fixed, demand and energy lines."""
    lines = []
    for charge in charges:
        if charge.kind == Kind.TAX:
            continue
        value, unit, figures = ONE, "month", []
        if name := charge.quantity_name:
            quantity, unit = quantities[name], unit_of(name)
            value = quantity.value
            figures = [Figure(QUANTITY_LABELS[name], f"{number(value)} {unit}"), Figure("From", quantity.source)]
            if quantity.hour:
                figures.append(Figure("Set on", str(quantity.hour)))
        figures += charge.figures
        lines.append(
            priced(
                name or "fixed",
                charge.name,
                value,
                unit,
                charge.rate,
                clause=charge.clause,
                figures=figures,
                component=charge.component,
                illustrative=charge.illustrative,
            )
        )
    return lines


def tax_lines(charges: Sequence[Charge], lines: Sequence[Line]) -> list[Line]:
    """Each tax is a percentage of the other lines, unrounded. Taxes are not taxed."""
    if not (taxes := [charge for charge in charges if charge.kind == Kind.TAX]):
        return []
    base = total_of(line for line in lines if line.taxable)
    return [
        Line(
            "tax",
            charge.name,
            base * charge.rate / 100,
            charge.clause,
            f"{percent(charge.rate / 100, 6)} × {dollars(base, 6)} = {dollars(base * charge.rate / 100, 6)}",
            [Figure("Taxable charges, unrounded", dollars(base, 6)), *charge.figures],
            quantity=base,
            unit="$",
            rate=charge.rate / 100,
            illustrative=charge.illustrative,
            taxable=False,
        )
        for charge in taxes
    ]
