"""The Make-Whole Demand and Energy Adjustments (Metering, Billing and Calculations 2 and 3)."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from fractions import Fraction
from functools import cached_property
from itertools import pairwise

from programs.rules.exact import dollars, number, percent
from programs.rules.lines import RATE_PLACES, Figure, Line, priced
from programs.rules.periods import Month, Period, day_label
from programs.rules.schedules.rates import Charge, Component, Hours, Kind
from programs.rules.wp_dg.register import Split
from programs.rules.wp_dg.solar_factors import solar_factor
from programs.rules.wp_dg.terms import Terms


@dataclass(frozen=True)
class Output:
    """What one facility produced, by its meter or by a staff estimate."""

    kwh: Fraction
    kw_at_peak: Fraction
    source: str
    daily_kwh: Sequence[Fraction] | None = None  # For each day of the month. Without it, days are alike.


@dataclass(frozen=True)
class Facility:
    """One facility, or `count` alike. Without an output, the formulas apply."""

    kw: Fraction
    connected: Period
    count: int = 1
    name: str = ""
    output: Output | None = None

    def kwh_during(self, days: Period) -> Fraction:
        assert self.output
        if self.output.daily_kwh is None:
            return self.output.kwh * days.days / self.connected.days
        first = days.start.day - 1
        return sum(self.output.daily_kwh[first : first + days.days], Fraction())


@dataclass(frozen=True)
class SolarFactor:
    value: Fraction
    source: str

    @classmethod
    def from_table(cls, month: Month, hour_ending: int, why: str) -> "SolarFactor":
        source = f"Appendix 1 for {month.first_day:%B}, hour ending {hour_ending}: {why}"
        return cls(solar_factor(month.number, hour_ending), source)


@dataclass(frozen=True)
class Stretch:
    """Days of the month over which the same facilities are connected."""

    days: Period
    facilities: Sequence[Facility]
    terms: Terms

    @cached_property
    def split(self) -> Split:
        small = sum((f.kw * f.count for f in self.facilities if not self._is_large(f.kw)), Fraction())
        large = sum((f.kw * f.count for f in self.facilities if self._is_large(f.kw)), Fraction())
        return Split(sum(f.count for f in self.facilities), small, large, Fraction(self.terms.qualified_cap_kw))

    def _is_large(self, kw: Fraction) -> bool:
        return kw >= self.terms.large_facility_kw

    def share(self, kw: Fraction) -> Fraction:
        """The part of a facility of this size that is unqualified."""
        return Fraction(1) if self._is_large(kw) else self.split.small_share

    @cached_property
    def formula_kw(self) -> Fraction:
        """EkW: the unqualified nameplate capacity with no meter data."""
        return sum((f.kw * f.count * self.share(f.kw) for f in self.facilities if not f.output), Fraction())


def stretches(month: Month, facilities: Sequence[Facility], terms: Terms) -> list[Stretch]:
    present = [facility for facility in facilities if facility.connected.days]
    edges = {month.period.start, month.period.end}
    edges.update(day for f in present for day in (f.connected.start, f.connected.end))
    return [
        Stretch(Period(start, end), [f for f in present if start in f.connected], terms)
        for start, end in pairwise(sorted(edges))
    ]


def stretch_on(day: date, month: Sequence[Stretch]) -> Stretch:
    return next(stretch for stretch in month if day in stretch.days)


@dataclass(frozen=True)
class Adjustment:
    value: Fraction
    figures: Sequence[Figure]


def _kw(value: Fraction) -> str:
    return f"{number(value)} kW"


def _split_figures(stretch: Stretch) -> list[Figure]:
    split, limit = stretch.split, number(stretch.terms.large_facility_kw)
    return [
        Figure("Facilities connected", number(split.facilities)),
        Figure(f"Nameplate of those under {limit} kW", _kw(split.small_kw)),
        Figure(f"Nameplate of those of {limit} kW or more", _kw(split.large_kw)),
        Figure(f"Qualified (up to {_kw(split.cap_kw)} of the smaller ones)", _kw(split.qualified_kw)),
        Figure("Unqualified", _kw(split.unqualified_kw)),
    ]


def mwda(at_peak: Stretch, factor: SolarFactor | None) -> Adjustment:
    """In kW, for the facilities connected on the day of the peak. EkW above zero needs a factor."""
    kw, figures = Fraction(), _split_figures(at_peak)
    if at_peak.formula_kw:
        assert factor
        kw += at_peak.formula_kw * factor.value  # 2.b
        figures += [
            Figure("Solar factor (Pi)", f"{percent(factor.value)}. {factor.source}"),
            Figure(
                "Unqualified without meter data (EkW) × Pi",
                f"{_kw(at_peak.formula_kw)} × {percent(factor.value)} = {_kw(kw)}",
            ),
        ]
    for facility in at_peak.facilities:
        if facility.output and (share := at_peak.share(facility.kw)):
            kw += facility.output.kw_at_peak * share  # 2.a
            worked = f"{_kw(facility.output.kw_at_peak)} in the peak hour × {percent(share)} unqualified"
            figures.append(Figure(facility.name, f"{worked}. {facility.output.source}"))
    return Adjustment(kw, [*figures, Figure("Make-Whole Demand Adjustment (MWDA)", _kw(kw))])


def mwea(month: Sequence[Stretch]) -> Adjustment:
    """In kWh, each facility counting for its connected days."""
    kwh, figures = Fraction(), _split_figures(month[0]) if len(month) == 1 else []
    for stretch in month:
        last_day = stretch.days.end - timedelta(days=1)
        when = f", {day_label(stretch.days.start)} to {day_label(last_day)}" if len(month) > 1 else ""
        if stretch.formula_kw:
            hours, factor = 24 * stretch.days.days, Fraction(stretch.terms.capacity_factor) / 100
            part = stretch.formula_kw * hours * factor  # 3.b
            kwh += part
            worked = f"{_kw(stretch.formula_kw)} × {hours} hours × {percent(factor)} = {number(part)} kWh"
            figures.append(Figure(f"Unqualified without meter data (EkW){when}", worked))
        for facility in stretch.facilities:
            if facility.output and (share := stretch.share(facility.kw)):
                produced = facility.kwh_during(stretch.days)
                kwh += produced * share  # 3.a
                worked = f"{number(produced)} kWh × {percent(share)} unqualified. {facility.output.source}"
                figures.append(Figure(f"{facility.name}{when}", worked))
    return Adjustment(kwh, [*figures, Figure("Make-Whole Energy Adjustment (MWEA)", f"{number(kwh)} kWh")])


def borrowed_rates(charges: Sequence[Charge]) -> dict[str, list[Charge]]:
    """The Schedule WP charges at which Appendix 2 bills the adjustments. The MWEA carries no PCA."""
    demand = [charge for charge in charges if charge.kind == Kind.DEMAND]
    energy = [charge for charge in charges if charge.kind == Kind.ENERGY and charge.component != Component.PCA]
    return {
        "capacity": [charge for charge in demand if charge.component == Component.CAPACITY],
        "delivery": [charge for charge in demand if charge.component == Component.DELIVERY],
        "on-peak energy": [charge for charge in energy if charge.hours == Hours.ON_PEAK],
    }


def make_whole_lines(demand: Adjustment, energy: Adjustment, charges: Sequence[Charge]) -> list[Line]:
    rates = borrowed_rates(charges)
    rows = [
        ("mwda_capacity", "Make-Whole Demand (MWDA), capacity", demand, "kW", "capacity", 2),
        ("mwda_delivery", "Make-Whole Demand (MWDA), delivery", demand, "kW", "delivery", 2),
        ("mwea", "Make-Whole Energy (MWEA)", energy, "kWh", "on-peak energy", 3),
    ]
    lines = []
    for code, label, adjustment, unit, name, paragraph in rows:
        rate = sum((charge.rate for charge in rates[name]), Fraction())
        lines.append(
            priced(
                code,
                label,
                adjustment.value,
                unit,
                rate,
                clause=f"Rider WP-DG, Metering, Billing and Calculations {paragraph}; Appendix 2",
                figures=[*adjustment.figures, Figure(f"The schedule's {name} rate", dollars(rate, RATE_PLACES))],
                illustrative=any(charge.illustrative for charge in rates[name]),
            )
        )
    return lines
