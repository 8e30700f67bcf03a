from enrollment.lgs_rr.models.enrollment import Enrollment, Settlement
from enrollment.lgs_rr.models.notice import SupplyNotice
from enrollment.lgs_rr.models.resource import RegistryTotal, Resource

__all__ = ["Enrollment", "RegistryTotal", "Resource", "Settlement", "SupplyNotice"]
