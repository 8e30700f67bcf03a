"""The rider's thresholds, and the words it uses for a facility."""

from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from enum import StrEnum

from programs.rules.terms import term

EFFECTIVE = date(2021, 1, 1)


@dataclass(frozen=True)
class Terms:
    qualified_cap_kw: Decimal = term("Qualified generation per customer", "1000", "kW", "Definitions 5.a")
    large_facility_kw: Decimal = term("A facility is unqualified from", "100", "kW", "Definitions 5.b")
    capacity_factor: Decimal = term("Capacity factor for unmetered energy", "20", "%", "Metering 3.b")
    engineer_from_kw: Decimal = term("An engineer is needed from", "15", "kW", "Interconnection 3.a")
    review_above_kw: Decimal = term("Review and agreement are needed above", "100", "kW", "Interconnection 3.b")
    review_days: Decimal = term("Time to review an interconnection", "30", "days", "Interconnection 3.b")
    interval_from_kw: Decimal = term("Interval metering is needed from", "100", "kW", "Metering 1.a")
    telemetry_above_kw: Decimal = term("Telemetry is needed above", "2000", "kW", "Metering 1.b")
    data_due_days: Decimal = term("Interval data is due after the month's end by", "0", "days", "Metering 1.a")
    threshold_review_kw: Decimal = term("Qualified generation that raises a review", "900", "kW", "Availability")


class Technology(StrEnum):
    SOLAR = "solar"
    WIND = "wind"
    HYDRO = "hydro"
    HYBRID = "hybrid"
    OTHER = "other"


class Credential(StrEnum):
    NONE = "none"
    ELECTRICIAN = "electrician"
    ENGINEER = "engineer"


def report_due(year: int) -> date:
    return date(year, 12, 31)  # Reporting: "on or before the last day of the calendar year"
