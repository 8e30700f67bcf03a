from billing.models.bills import Bill, BillRun, EnteredQuantity, LedgerCode
from billing.models.corrections import Change, Correction, Question

__all__ = ["Bill", "BillRun", "Change", "Correction", "EnteredQuantity", "LedgerCode", "Question"]
