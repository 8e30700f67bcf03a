from enrollment.wp_dg.models.interconnections import Interconnection
from enrollment.wp_dg.models.register import Enrollment, Facility, FacilityEstimate, SolarSetting
from enrollment.wp_dg.models.reports import AnnualReport

__all__ = ["AnnualReport", "Enrollment", "Facility", "FacilityEstimate", "Interconnection", "SolarSetting"]
