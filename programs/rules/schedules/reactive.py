"""Quantities that need reactive energy. A square root cannot be exact, so each says where it is rounded."""

from fractions import Fraction
from math import isqrt

import numpy as np

from programs.rules.exact import number
from programs.rules.periods import Ints
from programs.rules.schedules.measuring import Gauge
from programs.rules.schedules.rates import POWER_FACTOR, Quantity


def is_reactive(name: str) -> bool:
    return name == POWER_FACTOR or name.endswith(("_kva", "_kvar", "_kvarh"))


def _nearest_root(square: Fraction | int) -> int:
    return (isqrt(int(4 * square)) + 1) // 2


def read(name: str, gauge: Gauge, wh: Ints, varh: Ints) -> Quantity:
    """Only lagging, positive kVARh is billed as such. Apparent energy is rounded to the VAh in each interval."""
    period, _, unit = name.rpartition("_")
    if unit == "kva":
        pairs = zip(np.maximum(wh, 0).tolist(), varh.tolist(), strict=True)
        values = np.array([_nearest_root(real**2 + reactive**2) for real, reactive in pairs], dtype=np.int64)
    else:
        values = np.maximum(varh, 0)
    return gauge.read(f"{period}_kwh" if unit == "kvarh" else f"{period}_kw", values)


def power_factor(kwh: Quantity, kvarh: Quantity) -> Quantity:
    """The month's average, in percent to two places. A month with no use has a factor of 100%."""
    if kwh.value <= 0:
        return Quantity(Fraction(100), "No energy was used")
    hundredths = _nearest_root(kwh.value**2 * 10**8 / (kwh.value**2 + kvarh.value**2))
    worked = f"kWh / √(kWh² + kVARh²), with {number(kwh.value)} kWh and {number(kvarh.value)} kVARh"
    return Quantity(Fraction(max(hundredths, 1), 100), worked)
