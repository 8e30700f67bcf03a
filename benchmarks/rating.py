"""An account-year of hourly data, rated here and by NREL's PySAM on the same inputs."""

import statistics
import time
from fractions import Fraction

import numpy as np
from PySAM import Utilityrate5

from programs.rules.bills import BillInputs
from programs.rules.hourly import Hourly
from programs.rules.lines import with_rounding
from programs.rules.periods import Month
from programs.rules.plans import Plan
from programs.rules.rates import Charge, Hours, Kind, Window

# PySAM's year begins on a Monday and has no daylight saving, as 2018 did in Arizona.
MONTHS, ZONE = [Month(2018, n) for n in range(1, 13)], "America/Phoenix"
FIXED, DEMAND, ON_PEAK, OFF_PEAK = "500", "7.25", "0.01042", "0.00371"
CHARGES = [
    Charge("Basic", Kind.FIXED, Fraction(FIXED), "Sample"),
    Charge("Demand", Kind.DEMAND, Fraction(DEMAND), "Sample"),
    Charge("On-peak energy", Kind.ENERGY, Fraction(ON_PEAK), "Sample", Hours.ON_PEAK),
    Charge("Off-peak energy", Kind.ENERGY, Fraction(OFF_PEAK), "Sample", Hours.OFF_PEAK),
]
WINDOWS = (Window(Hours.ON_PEAK, frozenset(range(5)), 7, 22),)
EDGES = np.cumsum([0, *(month.days * 24 for month in MONTHS)]).tolist()
ACCOUNTS = 200


def ours(wh):
    """Twelve bills, each with its lines' formulas and figures, and its total in cents."""
    plans = (
        Plan(month, ZONE, CHARGES, WINDOWS, load_kwh=Hourly(wh[EDGES[n] : EDGES[n + 1]], 1000))
        for n, month in enumerate(MONTHS)
    )
    return [with_rounding(BillInputs(plan).lines())[1] for plan in plans]


def pysam_model():
    model, limitless = Utilityrate5.new(), 1e38
    model.Lifetime.assign({"analysis_period": 1, "inflation_rate": 0, "system_use_lifetime_output": 0})
    model.SystemOutput.assign({"gen": [0] * 8760, "degradation": [0]})
    flat = [[1] * 24] * 12
    model.ElectricityRates.assign(
        {
            "en_electricity_rates": 1,
            "rate_escalation": [0],
            "ur_metering_option": 0,
            "ur_monthly_fixed_charge": float(FIXED),
            "ur_ec_sched_weekday": [[2 if 6 <= hour < 22 else 1 for hour in range(24)]] * 12,
            "ur_ec_sched_weekend": flat,
            "ur_ec_tou_mat": [[1, 1, limitless, 0, float(OFF_PEAK), 0], [2, 1, limitless, 0, float(ON_PEAK), 0]],
            "ur_dc_enable": 1,
            "ur_dc_flat_mat": [[month, 1, limitless, float(DEMAND)] for month in range(12)],
            "ur_dc_sched_weekday": flat,
            "ur_dc_sched_weekend": flat,
            "ur_dc_tou_mat": [[1, 1, limitless, 0]],
        }
    )
    return model


def theirs(model, kw):
    model.Load.load = kw
    model.execute(0)
    return model.Outputs.year1_monthly_utility_bill_w_sys


def timed(work, *arguments):
    start = time.perf_counter()
    return work(*arguments), (time.perf_counter() - start) * 1000


def measure():
    """Each takes its turn on the same accounts. PySAM is timed with a new model for each, and with one reused."""
    noise, model = np.random.default_rng(1), pysam_model()
    loads = [noise.integers(20_000_000, 60_000_000, 8760) for _ in range(ACCOUNTS)]

    def anew(wh):
        return theirs(pysam_model(), (wh / 1000).tolist())

    runs = {"ours_ms": ours, "pysam_ms": anew, "reused_ms": lambda wh: theirs(model, (wh / 1000).tolist())}
    results = {name: [timed(work, wh) for wh in loads] for name, work in runs.items()}
    pairs = zip(results["ours_ms"], results["pysam_ms"], strict=True)
    apart = max(abs(a - b * 100) for (cents, _), (dollars, _) in pairs for a, b in zip(cents, dollars, strict=True))
    return {
        "cents_apart": apart,
        **{name: statistics.median(ms for _, ms in timings) for name, timings in results.items()},
    }
