"""A rate sheet's monthly totals, with no lines and no words, for when nobody will read them.

It is the arithmetic of `pricing`, and tests hold the two to the same cent. Decimals are exact here, since nothing is
divided until the end. Quantities are in Wh and W, and amounts in PARTS of a dollar.
"""

from collections.abc import Mapping, Sequence
from decimal import Context, Decimal, Inexact, localcontext
from typing import NamedTuple

import numpy as np

from programs.rules import weeks
from programs.rules.exact import divide
from programs.rules.periods import Month
from programs.rules.rate_sheets import ChargeRow, RateSheet
from programs.rules.rates import Hours, Kind, Per, Use
from programs.rules.seasons import parse_season
from programs.rules.weeks import Folded, Week

KINDS = (Kind.FIXED, Kind.ENERGY, Kind.DEMAND, Kind.MINIMUM, Kind.TAX)
EXACTLY = Context(prec=400, traps=[Inexact])
KILO = 1000
PARTS = 12 * KILO  # So that a twelfth of a year's price for one W is a whole number of them.
ZERO, ONE, HUNDREDTH = Decimal(0), Decimal(1), Decimal("0.01")
Measured = Sequence[Sequence[int]]  # A row for each month, and a column for each set of hours.


class _Demand(NamedTuple):
    column: int
    ratchet: Decimal = ZERO
    earlier: Sequence[tuple[int, int]] = ()  # The row and the column of each peak that the ratchet counts.

    def billed(self, peaks: Measured, row: int) -> Decimal | int:
        if not self.earlier:
            return peaks[row][self.column]
        floor = self.ratchet * max([peaks[then][column] for then, column in self.earlier])
        return max(Decimal(peaks[row][self.column]), floor)


class _Ladder(NamedTuple):
    blocks: list[tuple[Decimal, bool, Decimal]]  # From the top down: a limit, whether it is per kW, and the price.
    price_beyond: Decimal
    demand: _Demand | None

    def cost(self, quantity: Decimal | int, peaks: Measured, row: int) -> Decimal:
        """Each limit is cut to the smallest after it, so that limits in different units never cross."""
        watts = self.demand.billed(peaks, row) if self.demand else 0
        cost, top, price = ZERO, quantity, self.price_beyond
        for up_to, is_per_kw, price_below in self.blocks:
            if (limit := up_to * (watts if is_per_kw else KILO)) < top:
                cost += (top - limit) * price
                top = limit
            price = price_below
        return cost + top * price


class _Prices:
    """A month's charges, by how each is worked out. A whole number is a column."""

    def __init__(self) -> None:
        self.fixed, self.with_tax = ZERO, ONE
        self.per_wh: list[tuple[int, Decimal]] = []
        self.per_w: list[tuple[int, Decimal]] = []
        self.energies: list[tuple[int, _Ladder]] = []
        self.demands: list[tuple[_Demand, _Ladder]] = []
        self.shared: list[tuple[int, _Ladder]] = []  # The month's total kWh climbs these, and a period pays its share.
        self.minimums: list[tuple[_Demand | None, Decimal]] = []

    def cents(self, wh: Sequence[int], peaks: Measured, row: int) -> int:
        amount, divisor = self.fixed, 1
        for column, price in self.per_wh:
            amount += wh[column] * price
        for column, price in self.per_w:
            amount += peaks[row][column] * price
        for column, ladder in self.energies:
            amount += ladder.cost(wh[column], peaks, row)
        for demand, ladder in self.demands:
            amount += ladder.cost(demand.billed(peaks, row), peaks, row)
        if self.shared and (total_wh := wh[0]):
            shares = sum(ladder.cost(total_wh, peaks, row) * wh[column] for column, ladder in self.shared)
            amount, divisor = (amount * total_wh + shares) * (1 if total_wh > 0 else -1), abs(total_wh)
        for on_demand, price in self.minimums:
            amount = max(amount, price * (on_demand.billed(peaks, row) if on_demand else KILO) * divisor)
        top, bottom = (amount * self.with_tax).as_integer_ratio()
        return divide(top * 100, bottom * divisor * PARTS)


class Totals:
    """All that does not depend on the load is worked out once.

    `charges` are those of each month that is to be billed. Each is of one of KINDS, has a rate, and needs only kWh.
    """

    def __init__(self, sheet: RateSheet, months: Sequence[Month], charges: Mapping[Month, Sequence[ChargeRow]]) -> None:
        self._sheet, self._months = sheet, months
        self._periods: dict[tuple[int, Use], dict[str, Week]] = {}
        self._columns = {use: {weeks.WHOLE_WEEK: 0} for use in (Use.ENERGY, Use.DEMAND)}
        self._billed: list[tuple[Month, int, _Prices]] = []
        known: dict[tuple[int, int], _Prices] = {}
        with localcontext(EXACTLY):
            for row, month in enumerate(months):
                if (own := charges.get(month)) is None:
                    continue
                season = sheet.seasons[month.number], id(own)
                prices = known.get(season) or self._prices(month, own)
                if season not in known and not any(charge.depends_on_the_month for charge in own):
                    known[season] = prices
                self._billed.append((month, row, prices))
        self._energy_hours, self._demand_hours = (weeks.as_rows(list(own)) for own in self._columns.values())

    def _column(self, month: Month, period: str, use: Use) -> int:
        if period == Hours.ALL:
            return 0
        season, columns = self._sheet.seasons[month.number], self._columns[use]
        if (season, use) not in self._periods:
            self._periods[season, use] = weeks.periods(self._sheet.windows_in(month), use)
        return columns.setdefault(self._periods[season, use].get(period, 0), len(columns))

    def _demand(self, month: Month, charge: ChargeRow, period: str) -> _Demand:
        """A month before the load's first has no peak."""
        column = self._column(month, period, Use.DEMAND)
        if not (charge.ratchet_percent and charge.ratchet_months):
            return _Demand(column)
        counting = parse_season(charge.ratchet_season)
        earlier = [
            (row, self._column(then, period, Use.DEMAND))
            for row, then in enumerate(self._months)
            if then.number in counting and 0 < month.since(then) <= charge.ratchet_months
        ]
        return _Demand(column, charge.ratchet_percent * HUNDREDTH, earlier)

    def _ladder(self, month: Month, charge: ChargeRow, twelfths: int) -> _Ladder:
        blocks = [
            (block.up_to * (month.days if block.limit.is_daily else 1), block.limit.is_per_kw, block.rate * twelfths)
            for block in reversed(charge.blocks)
        ]
        demand = self._demand(month, charge, Hours.ALL) if any(is_per_kw for _, is_per_kw, _ in blocks) else None
        return _Ladder(blocks, (charge.rate or ZERO) * twelfths, demand)

    def _prices(self, month: Month, charges: Sequence[ChargeRow]) -> _Prices:
        prices, twelfths_in = _Prices(), {Per.MONTH: 12, Per.DAY: 12 * month.days, Per.YEAR: 1}
        for charge in charges:
            kind, twelfths = charge.kind, twelfths_in[charge.per]
            price = (charge.rate or ZERO) * twelfths
            if kind == Kind.ENERGY and not charge.blocks:
                prices.per_wh.append((self._column(month, charge.hours, Use.ENERGY), price))
            elif kind == Kind.ENERGY:
                ladders = prices.shared if charge.shared_blocks else prices.energies
                ladders.append((self._column(month, charge.hours, Use.ENERGY), self._ladder(month, charge, twelfths)))
            elif kind == Kind.FIXED:
                prices.fixed += price * KILO
            elif kind == Kind.DEMAND and not (charge.blocks or charge.ratchet_percent):
                prices.per_w.append((self._column(month, charge.hours, Use.DEMAND), price))
            elif kind == Kind.DEMAND:
                prices.demands.append(
                    (self._demand(month, charge, charge.hours), self._ladder(month, charge, twelfths))
                )
            elif kind == Kind.MINIMUM:
                prices.minimums.append((self._demand(month, charge, Hours.ALL) if charge.measure else None, price))
            else:
                prices.with_tax += (charge.rate or ZERO) * HUNDREDTH
        return prices

    def cents(self, load: Folded) -> dict[Month, int]:
        wh = (load.wh @ self._energy_hours.T).tolist()
        peaks = (load.w[:, np.newaxis] * self._demand_hours).max(axis=2).tolist()
        with localcontext(EXACTLY):
            return {month: prices.cents(wh[row], peaks, row) for month, row, prices in self._billed}
