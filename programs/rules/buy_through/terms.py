from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from fractions import Fraction

from programs.rules.terms import term

EFFECTIVE = date(2024, 1, 1)
TARIFF = "Buy-Through Program"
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
    charge_per_kw: Decimal = term("Buy-Through Charge", "4.15", "$ per kW", "Charges and Credits B")
    e63_losses: Decimal = term("Line losses on E-63", "4.14", "%", "Definitions")
    other_losses: Decimal = term("Line losses on E-65 and E-67", "3.32", "%", "Definitions")
    band_percent: Decimal = term("Tier 1 band", "15", "%", "Imbalance Service A")
    band_kwh: Decimal = term("Tier 1 band, at least", "2000", "kWh", "Imbalance Service A")
    low_multiplier: Decimal = term("Tier 2 price when the customer is paid", "75", "%", "Imbalance Service A")
    high_multiplier: Decimal = term("Tier 2 price when the customer pays", "125", "%", "Imbalance Service A")
    excessive_above: Decimal = term("Excessive Imbalance is Tier 2 in more than", "20", "%", "Imbalance Service B")
    excessive_count: Decimal = term(
        "Excessive Imbalances that are grounds to cancel", "2", "months", "Imbalance Service B"
    )
    excessive_months: Decimal = term("They are counted over", "12", "months", "Imbalance Service B")
    resupply_adder: Decimal = term("Resupply adder, at least", "10", "$ per MWh", "Definitions")
    resupply_percent: Decimal = term("Resupply adder", "10", "%", "Definitions")
    fsa_beyond: Decimal = term("The FSA is on the FPPAM balance beyond", "20000000", "$", "Charges and Credits E")
    fsa_installments: Decimal = term("The FSA can be spread over", "36", "months", "Charges and Credits E")
    schedule_lead_days: Decimal = term(
        "A monthly schedule precedes the first preschedule day by", "7", "business days", "7.8"
    )
    schedule_hours: Decimal = term("Schedules and changes are due by", "5", "hours after midnight", "7.8 and 7.10")
    path_hours: Decimal = term("Path information is due by", "11", "hours after midnight", "7.12")
    revision_minutes: Decimal = term("Notice of a revised path", "90", "minutes", "7.13")
    validate_days: Decimal = term("Time to validate tags, from the month's end", "10", "days", "8.4")
    bill_days: Decimal = term("Time to issue bills, from the month's end", "2", "business days", "8.3")

    def losses(self, price_plan: str) -> Fraction:
        return Fraction(self.e63_losses if price_plan == "E-63" else self.other_losses) / 100
