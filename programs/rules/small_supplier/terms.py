from dataclasses import dataclass
from datetime import date
from decimal import Decimal

from programs.rules.terms import term

EFFECTIVE = date(2021, 1, 1)  # The text names no date. Staff give the program's own when they turn it on.
TARIFF = "Small Power Supplier Reimbursement Formula"
WORKED_OUT_IN, APPLIED_IN = 6, 7  # The true-up's months (paragraph 2).


@dataclass(frozen=True)
class Terms:
    most_kw: Decimal = term("Largest system", "10", "kW", "title")
    demand_fee: Decimal = term("Monthly fee, with the demand credit", "25.00", "$", "Rate SPP DEMAND, 1")
    no_demand_fee: Decimal = term("Monthly fee, without the demand credit", "8.25", "$", "Rate SPP NO DEMAND, 1")
    town_losses: Decimal = term("The town's line losses", "3", "%", "LLF")
    notice_days: Decimal = term("Notice to end sales", "30", "days", "last paragraph")
    supplier_losses: Decimal | None = term("Duke's line loss factor", None, "%", "LLF")
