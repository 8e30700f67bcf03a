from enrollment.small_supplier.models.records import Reading, SupplierRate, TrueUp, TrueUpShare
from enrollment.small_supplier.models.supplier import Supplier

__all__ = ["Reading", "Supplier", "SupplierRate", "TrueUp", "TrueUpShare"]
