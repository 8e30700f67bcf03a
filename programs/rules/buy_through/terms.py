from dataclasses import dataclass
from datetime import date
from decimal import Decimal

from programs.rules.terms import term

EFFECTIVE = date(2024, 1, 1)
PRICE_PLANS = ("E-63", "E-65", "E-67")  # 2.1


@dataclass(frozen=True)
class Terms:
    program_cap_kw: Decimal = term("Program capacity", "200000", "kW", "1.6")
    customer_cap_kw: Decimal = term("Most for one customer", "50000", "kW", "Conditions B")
    account_cap_kw: Decimal = term("Most for one account", "50000", "kW", "Conditions B")
    large_above_kw: Decimal = term("An account is in the large group above", "25000", "kW", "2.3")
    group_allotment_kw: Decimal = term("Each group's allotment in the initial window", "100000", "kW", "2.3")
    least_peak_kw: Decimal = term("Least Annual Peak Demand", "5000", "kW", "Applicability")
    least_load_factor: Decimal = term("Least average monthly load factor", "60", "%", "Applicability")
    invite_days: Decimal = term("Time to invite", "5", "business days", "2.5")
    lapse_days: Decimal = term("An invitation lapses after", "90", "days", "2.5")
    contract_lead_days: Decimal = term("Contracts precede deliveries by", "30", "days", "3.5")
    least_delivery_months: Decimal = term("Shortest delivery period", "12", "months", "4.4")
    resupply_flag_days: Decimal = term("Resupply is grounds to cancel from", "60", "days", "Replacement of GSP")
    cancellation_months: Decimal = term("Cancellation period", "36", "months", "Cancellation B and C")
    barred_months: Decimal = term("Wait after a cancellation", "12", "months", "3.8")
    review_change: Decimal = term("A review may adjust the load beyond a change of", "15", "%", "Appendix B")
