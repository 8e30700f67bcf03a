"""An account-year of hourly data, rated here and by NREL's PySAM on the same inputs."""

import statistics
import time
from fractions import Fraction
from itertools import pairwise

import numpy as np
from PySAM import Utilityrate5

from programs.rules.bills import BillInputs
from programs.rules.hourly import Hourly
from programs.rules.lines import with_rounding
from programs.rules.periods import Month
from programs.rules.schedules.plans import Plan
from programs.rules.schedules.rate_sheets import RateSheet

# PySAM's year begins on a Monday and has no daylight saving, as 2018 did in Arizona.
MONTHS, ZONE = tuple(Month(2018, n) for n in range(1, 13)), "America/Phoenix"
FIXED, DEMAND, ON_PEAK, OFF_PEAK = "500", "7.25", "0.01042", "0.00371"
SHEET = RateSheet(
    charges=[
        {"name": "Basic", "kind": "fixed", "rate": FIXED},
        {"name": "Demand", "kind": "demand", "rate": DEMAND},
        {"name": "On-peak energy", "kind": "energy", "rate": ON_PEAK, "hours": "on_peak"},
        {"name": "Off-peak energy", "kind": "energy", "rate": OFF_PEAK, "hours": "off_peak"},
    ],
    windows=[{"weekdays": "Mon-Fri", "first_hour_ending": 7, "last_hour_ending": 22}],
)
CHARGES, WINDOWS = [row.rule(Fraction(row.rate)) for row in SHEET.charges], SHEET.windows_in(MONTHS[0])
EDGES = np.cumsum([0, *(month.days * 24 for month in MONTHS)]).tolist()
ACCOUNTS = 200


def by_month(wh):
    return [wh[first:end] for first, end in pairwise(EDGES)]


def explained(wh):
    """Twelve bills with their lines' formulas and figures, as a run makes them. It returns their cents."""
    months = zip(MONTHS, by_month(wh), strict=True)
    plans = (Plan(month, ZONE, CHARGES, WINDOWS, load_kwh=Hourly(own, 1000)) for month, own in months)
    return [with_rounding(BillInputs(plan).lines())[1] for plan in plans]


def bare_model():
    model = Utilityrate5.new()
    model.Lifetime.assign({"analysis_period": 1, "inflation_rate": 0, "system_use_lifetime_output": 0})
    model.SystemOutput.assign({"gen": [0] * 8760, "degradation": [0]})
    return model


def pysam_model():
    model, limitless = bare_model(), 1e38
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
    in_kw = [(wh / 1000).tolist() for wh in loads]
    runs = {
        "explained_ms": (explained, loads),
        "pysam_ms": (lambda kw: theirs(pysam_model(), kw), in_kw),
        "reused_ms": (lambda kw: theirs(model, kw), in_kw),
    }
    results = {name: [timed(work, load) for load in own] for name, (work, own) in runs.items()}
    pairs = zip(results["explained_ms"], results["pysam_ms"], strict=True)
    apart = max(abs(a - b * 100) for (cents, _), (dollars, _) in pairs for a, b in zip(cents, dollars, strict=True))
    return {
        "cents_apart": apart,
        **{name: statistics.median(ms for _, ms in timings) for name, timings in results.items()},
    }
