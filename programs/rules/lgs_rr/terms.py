from dataclasses import dataclass
from datetime import date
from decimal import Decimal

from programs.rules.terms import term

EFFECTIVE = date(2021, 1, 1)  # The text names no date. Staff give the program's own when they turn it on.
TARIFF = "Schedule LGS-RR"


@dataclass(frozen=True)
class Terms:
    least_peak_kw: Decimal = term("Least peak demand", "150000", "kW", "1.1")
    energy_above_kwh: Decimal = term("Monthly energy must be above", "93500000", "kWh", "1.1")
    notice_days: Decimal = term("Notice to start, stop or change", "30", "days", "3.7")
    least_supply_days: Decimal = term("Supply before a stop or a change", "90", "days", "3.7(b)")
    least_stopped_months: Decimal = term("Wait before a restart", "12", "months", "3.7(c)")
    floor_kwh: Decimal = term("Consumption from which there is a Renewable Credit", "93500000", "kWh", "5.3")
    full_kwh: Decimal = term("Consumption at which X and Y are at their most", "266667000", "kWh", "5.3")
    least_percent: Decimal = term("X, at the floor", "50", "%", "5.3, Formula A")
    most_percent: Decimal = term("X, at its most", "100", "%", "5.3, Formula A")
    least_collar: Decimal = term("Y, at the floor", "50000", "$", "5.3, Formula B")
    most_collar: Decimal = term("Y, at its most", "300000", "$", "5.3, Formula B")
    base_power_cost: Decimal | None = term("Base Power Cost", None, "$ per kWh", "4, and Schedule PCA")
