from enrollment.wp_dg.models.interconnections import Interconnection
from enrollment.wp_dg.models.register import (
    EarlierAccount,
    EarlierSize,
    Enrollment,
    Facility,
    FacilityEstimate,
    SolarSetting,
)
from enrollment.wp_dg.models.reports import AnnualReport

__all__ = [
    "AnnualReport",
    "EarlierAccount",
    "EarlierSize",
    "Enrollment",
    "Facility",
    "FacilityEstimate",
    "Interconnection",
    "SolarSetting",
]
