"""Energy Imbalance, hour by hour (Imbalance Service)."""

from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from programs.rules.buy_through.terms import TARIFF, Terms
from programs.rules.exact import count_of, dollars, number, percent
from programs.rules.hourly import Hourly
from programs.rules.lines import Figure, Line
from programs.rules.periods import Mask, Month

PER_KWH = Fraction(1, 1000)


@dataclass(frozen=True)
class Imbalance:
    participating_kwh: Hourly
    delivered_kwh: Hourly
    losses: Fraction
    served: Mask  # The hours in which a GSP is obligated. Resupply has no imbalance.
    cut_kwh: Hourly
    wholly_cut: Mask  # Cut, with no amount recorded.
    terms: Terms

    @cached_property
    def before_cuts(self) -> Hourly:
        """Positive where the GSP delivered too much."""
        return (self.delivered_kwh * (1 - self.losses) - self.participating_kwh).where(self.served)

    @cached_property
    def kwh(self) -> Hourly:
        shortfall = (-self.before_cuts).at_least(0)
        return self.before_cuts + shortfall.where(
            self.wholly_cut, shortfall.at_most(self.cut_kwh * (1 - self.losses))
        )  # 7.14

    @cached_property
    def band_kwh(self) -> Hourly:
        return (self.participating_kwh * (Fraction(self.terms.band_percent) / 100)).at_least(self.terms.band_kwh)

    @cached_property
    def tier_two(self) -> Mask:
        return abs(self.kwh) > self.band_kwh

    @property
    def tier_two_hours(self) -> int:
        return int(self.tier_two.sum())

    def is_excessive(self, of_hours: int | None = None) -> bool:
        """Against all of the month's hours, unless only some are known so far."""
        return self.tier_two_hours * 100 > self.terms.excessive_above * (of_hours or len(self.kwh))

    def lines(self, elap_per_mwh: Hourly, *figures: Figure) -> list[Line]:
        at_price = self.kwh * elap_per_mwh * -PER_KWH
        # Tier 2 always turns against the customer: what it pays is raised, and what it is paid is lowered.
        low, high = Fraction(self.terms.low_multiplier) / 100, Fraction(self.terms.high_multiplier) / 100
        paying, paid = (
            at_price.at_least(0).where(self.tier_two).total(),
            at_price.at_most(0).where(self.tier_two).total(),
        )
        shared = [
            Figure("Imbalance", f"Delivered × (1 - {percent(self.losses)} losses) - participating metered energy"),
            *figures,
            Figure(
                "Tier 1 band",
                f"The greater of {number(self.terms.band_kwh)} kWh and {number(self.terms.band_percent)}% of the "
                f"hour's participating energy",
            ),
        ]
        if forgiven := (self.kwh - self.before_cuts).total():
            shared.append(Figure("Forgiven in hours that the utility cut (7.14)", f"{number(forgiven)} kWh"))
        first, amount = at_price.where(~self.tier_two).total(), paying * high + paid * low
        share = f"{percent(Fraction(self.tier_two_hours, len(self.kwh)), 2)} of the month's {len(self.kwh)} hours"
        return [
            Line(
                "imbalance_tier1",
                "Energy Imbalance, Tier 1",
                first,
                f"{TARIFF}, Imbalance Service A.i",
                f"The sum of shortfall × ELAP price, less surplus × ELAP price = {dollars(first, 6)}",
                [*shared, *self._sides(self.served & ~self.tier_two)],
            ),
            Line(
                "imbalance_tier2",
                "Energy Imbalance, Tier 2",
                amount,
                f"{TARIFF}, Imbalance Service A.ii",
                f"At ELAP prices, {dollars(paying, 6)} owed × {percent(high)} - {dollars(-paid, 6)} due × "
                f"{percent(low)} = {dollars(amount, 6)}",
                [
                    *shared,
                    *self._sides(self.tier_two),
                    Figure("Excessive Imbalance", f"{'Yes' if self.is_excessive() else 'No'}: {share}"),
                ],
            ),
        ]

    def _sides(self, hours: Mask) -> list[Figure]:
        kwh = self.kwh.where(hours)
        return [
            Figure(label, f"{number(abs(side.total()))} kWh in {count_of(int(np.count_nonzero(side.values)), 'hour')}")
            for label, side in (("Surplus", kwh.at_least(0)), ("Shortfall", kwh.at_most(0)))
        ]

    def chart(self, labels: list[str]) -> dict[str, object]:
        def drawn(kwh: Hourly, hours: Mask) -> list[float | None]:
            return [mwh if shown else None for mwh, shown in zip(kwh.drawn(0.001), hours.tolist(), strict=True)]

        band = {"borderColor": "#6b7280", "backgroundColor": "#6b7280", "borderDash": [4, 3]}
        sets = [
            {"label": "Imbalance (surplus is positive)", "data": drawn(self.kwh, self.served)},
            {"label": "Tier 2 hours", "points": True, "pointRadius": 1.5, "data": drawn(self.kwh, self.tier_two)},
            {"label": "Tier 1 band, upper", "data": drawn(self.band_kwh, self.served), **band},
            {"label": "Tier 1 band, lower", "data": drawn(-self.band_kwh, self.served), **band},
        ]
        return {"unit": "MWh", "labels": labels, "sets": sets}


def repeated_in(excessive: Iterable[Month], terms: Terms) -> Month | None:
    """The latest month that makes Excessive Imbalance grounds to cancel (B)."""
    months = list(excessive)
    counts = {last: sum(last - int(terms.excessive_months) < month <= last for month in months) for last in months}
    return max((month for month, count in counts.items() if count >= terms.excessive_count), default=None)
