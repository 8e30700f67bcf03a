from billing.models.bills import Bill, BillRun, EnteredQuantity, LedgerCode
from billing.models.corrections import Change, Correction, Question, Settling
from billing.models.money import Balance, Batch, Entry, Exported, Payment
from billing.models.paper import BillSettings, Bundle, Dispatch, Font, Front

__all__ = [
    "Balance",
    "Batch",
    "Bill",
    "BillRun",
    "BillSettings",
    "Bundle",
    "Change",
    "Correction",
    "Dispatch",
    "EnteredQuantity",
    "Entry",
    "Exported",
    "Font",
    "Front",
    "LedgerCode",
    "Payment",
    "Question",
    "Settling",
]
