"""The kWh bank and the credit bank, for one month."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

from programs.rules.exact import rounded
from programs.rules.schedules import measuring
from programs.rules.schedules.plans import Plan
from programs.rules.schedules.rates import Hours, Use, Window

ZERO = Fraction()
ALL_KWH = "all_kwh"
CELLS = [(day, ending) for day in (2, 6) for ending in range(1, 25)]  # The hours of a Wednesday, then of a Sunday.
NO_PERIODS = (ALL_KWH,) * len(CELLS)


def energies(plan: Plan) -> Sequence[str]:
    """The quantities that are netted, each by itself."""
    return plan.energy_parts or [ALL_KWH]


def _covers(window: Window, day: int, ending: int) -> bool:
    first, last = window.first_hour_ending, window.last_hour_ending
    in_hours = first <= ending <= last if first <= last else ending >= first or ending <= last
    return in_hours and day in window.weekdays and window.use != Use.DEMAND


@lru_cache(maxsize=256)
def _cells(windows: tuple[Window, ...]) -> tuple[str, ...]:
    order = measuring.by_precedence(windows)
    ranked = sorted((one for one in windows if one.hours in order), key=lambda window: order.index(window.hours))
    periods = (next((one.hours for one in ranked if _covers(one, *cell)), Hours.OFF_PEAK) for cell in CELLS)
    return tuple(f"{period}_kwh" for period in periods)


def cells_of(plan: Plan) -> tuple[str, ...]:
    """The energy that each of the 48 cells counts toward."""
    return _cells(plan.windows) if plan.energy_parts else NO_PERIODS


def carried_into(plan: Plan, bank: Mapping[str, Fraction], earlier_cells: Sequence[str]) -> dict[str, Fraction]:
    """A period that this month lacks passes to the one that has most of its cells, and on a tie the earliest."""
    cells, opening = cells_of(plan), defaultdict[str, Fraction](Fraction)
    for name, kwh in bank.items():
        heir = name
        if name not in cells and not (name in energies(plan) and name not in earlier_cells):
            its_cells = [now for now, then in zip(cells, earlier_cells, strict=True) if then == name]
            heir = Counter(its_cells or cells).most_common(1)[0][0]
        opening[heir] += kwh
    return {name: kwh for name, kwh in opening.items() if kwh}


@dataclass(frozen=True)
class Netted:
    """One period's kWh."""

    delivered: Fraction
    received: Fraction
    opening: Fraction

    @property
    def billed(self) -> Fraction:
        return max(self.delivered - self.received - self.opening, ZERO)

    @property
    def added(self) -> Fraction:
        return max(self.received - self.delivered, ZERO)

    @property
    def left(self) -> Fraction:
        return max(self.opening + self.received - self.delivered, ZERO)

    @property
    def used(self) -> Fraction:
        return self.opening + self.added - self.left


@dataclass(frozen=True)
class Movement:
    """What a month did to one bank, in kWh or in dollars."""

    opening: Fraction
    added: Fraction
    left: Fraction  # Before it is emptied.
    is_emptied: bool
    is_paid: bool

    @property
    def used(self) -> Fraction:
        return self.opening + self.added - self.left

    @property
    def closing(self) -> Fraction:
        return ZERO if self.is_emptied else self.left

    def rows(self) -> list[tuple[str, Fraction]]:
        emptied = [("Paid" if self.is_paid else "Forfeited", self.left)] * self.is_emptied
        return [
            ("Opening", self.opening),
            ("Added", self.added),
            ("Used", self.used),
            *emptied,
            ("Closing", self.closing),
        ]


def left_in_credit_bank(opening: Fraction, credits: Fraction, room: Fraction) -> Fraction:
    return Fraction(rounded(max(opening + credits - room, ZERO), 2))
