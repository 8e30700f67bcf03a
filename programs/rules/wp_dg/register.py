"""What a list of facilities amounts to: qualified kW, and what the rider asks of each facility."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from fractions import Fraction
from typing import NamedTuple

from programs.rules.exact import kilo
from programs.rules.metering_classes import Metering, by_size
from programs.rules.wp_dg.terms import Credential, Technology, Terms


class Entry(NamedTuple):
    """A facility, in a file or in the register. Blank and None mean "not stated"."""

    key: int  # Its line in a file, or its number in the register.
    nameplate_w: int
    reference: str = ""
    name: str = ""
    technology: str = ""
    connected_on: date | None = None
    retired_on: date | None = None
    metering: str = ""
    credential: str = ""

    def counts_on(self, day: date) -> bool:
        """From the connection date up to, but not including, the retirement date."""
        return (self.connected_on or day) <= day and not (self.retired_on and self.retired_on <= day)


@dataclass(frozen=True)
class Split:
    """A customer's nameplate capacity on one day, divided as Definitions 5 and 7 divide it."""

    facilities: int
    small_kw: Fraction
    large_kw: Fraction
    cap_kw: Fraction

    @property
    def nameplate_kw(self) -> Fraction:
        return self.small_kw + self.large_kw

    @property
    def qualified_kw(self) -> Fraction:
        # The definition says "less than 1,000", but examples 1 and 2 qualify exactly 1,000.
        return min(self.small_kw, self.cap_kw)

    @property
    def unqualified_kw(self) -> Fraction:
        return self.nameplate_kw - self.qualified_kw

    @property
    def small_share(self) -> Fraction:
        """The part of every small facility that is unqualified."""
        return 1 - self.qualified_kw / self.small_kw if self.small_kw else Fraction()


def split(entries: Iterable[Entry], terms: Terms) -> Split:
    sizes = [entry.nameplate_w for entry in entries]
    large_w = terms.large_facility_kw * 1000
    small = sum(size for size in sizes if size < large_w)
    return Split(len(sizes), kilo(small), kilo(sum(sizes) - small), Fraction(terms.qualified_cap_kw))


def needs_review(nameplate_w: int, terms: Terms) -> bool:
    return nameplate_w > terms.review_above_kw * 1000


def required_credential(nameplate_w: int, terms: Terms) -> Credential:
    # Interconnection 3.a leaves exactly 15 kW open; we take the safer side.
    return Credential.ENGINEER if nameplate_w >= terms.engineer_from_kw * 1000 else Credential.ELECTRICIAN


def required_metering(nameplate_w: int, technology: str, terms: Terms) -> Metering:
    needed = by_size(nameplate_w, terms.interval_from_kw, terms.telemetry_above_kw)
    return Metering.INTERVAL if needed == Metering.NONE and technology != Technology.SOLAR else needed  # Metering 1.d
