"""Each feature of a rate schedule, against amounts worked out by hand."""

from datetime import date
from fractions import Fraction

import numpy as np
import pydantic
import pytest

from programs.rules.bills import BillInputs
from programs.rules.exact import fixed
from programs.rules.hourly import Hourly
from programs.rules.periods import Month
from programs.rules.schedules.plans import Plan, SystemPeak
from programs.rules.schedules.rate_sheets import ChargeRow, WindowRow
from programs.rules.schedules.rates import Quantity
from programs.rules.schedules.seasons import parse_season, season_text

JUNE = Month(2024, 6)  # 720 hours, and 20 weekdays. The 1st is a Saturday.


def load(kw, per_hour=1, **peaks):
    """`at5=30` is 30 kW in slot 5."""
    wh = np.full(720 * per_hour, kw * 1000 // per_hour)
    for slot, peak in peaks.items():
        wh[int(slot[2:])] = peak * 1000 // per_hour
    return Hourly(wh, 1000)


def plan(*charges, kwh=None, hours=(), **fields):
    rows = [ChargeRow(name=f"C{n}", **charge) for n, charge in enumerate(charges)]
    windows = tuple(WindowRow(**window).rule for window in hours)
    return Plan(
        JUNE, "UTC", [row.rule(Fraction(row.rate)) for row in rows], windows, load_kwh=kwh or load(10), **fields
    )


def amounts(*charges, **fields):
    kept = BillInputs.load(BillInputs(plan(*charges, **fields)).write())
    return [fixed(line.amount, 2) for line in kept.lines()]


def blocks(kind, last, *closed, **fields):
    listed = [dict(zip(("up_to", "rate", "limit"), block, strict=False)) for block in closed]
    return {"kind": kind, "rate": last, "blocks": listed, **fields}


def window(name, first, last, **fields):
    return {"hours": name, "first_hour_ending": first, "last_hour_ending": last, **fields}


@pytest.mark.parametrize(
    ("charge", "expected"),
    [
        (blocks("energy", "0.05", (1000, "0.1"), (5000, "0.08")), ["100.00", "320.00", "110.00"]),
        (blocks("energy", "0.05", (9000, "0.1")), ["720.00", "0.00"]),
        (blocks("energy", "0.05", (100, "0.1", "daily")), ["300.00", "210.00"]),
        (blocks("energy", "0.05", (5, "0.1", "per_kw_daily")), ["150.00", "285.00"]),
        (blocks("energy", 1, (3000, 4), (10_000, 3), (200, 2, "per_kw")), ["8000.00", "0.00", "0.00", "5200.00"]),
        (blocks("demand", 5, (4, 0)), ["0.00", "30.00"]),
        (blocks("demand", 1, (4, 2), per="day"), ["240.00", "180.00"]),
        ({"kind": "fixed", "rate": "0.5", "per": "day"}, ["15.00"]),
        ({"kind": "fixed", "rate": 100, "per": "year"}, ["8.33"]),
    ],
)
def test_blocks_and_spans_on_7200_kwh_at_10_kw(charge, expected):
    assert amounts(charge) == expected


def test_a_period_climbs_its_own_blocks_or_takes_its_share_of_the_months():
    charge, hours = blocks("energy", 1, (1200, 2), hours="Evening"), [window("Evening", 19, 24)]
    assert amounts(charge, hours=hours) == ["2400.00", "600.00"]
    assert amounts(charge | {"shared_blocks": True}, hours=hours) == ["600.00", "1500.00"]


def test_own_periods_win_and_demand_can_have_other_hours():
    hours = [window("on_peak", 13, 20, use="energy"), window("Critical", 17, 18), window("on_peak", 1, 2, use="demand")]
    charges = [{"kind": "energy", "hours": name, "rate": 1} for name in ("Critical", "On-peak", "Off-peak")]
    charges.append({"kind": "demand", "hours": "on_peak", "rate": 1})
    assert amounts(*charges, hours=hours, kwh=load(10, at1=15, at13=50)) == ["600.00", "1840.00", "4805.00", "15.00"]


@pytest.mark.parametrize(("minutes", "kw"), [(15, "50.00"), (30, "30.00"), (60, "20.00")])
def test_the_demand_interval(minutes, kw):
    assert amounts({"kind": "demand", "rate": 1}, kwh=load(10, 4, at5=50), demand_minutes=minutes) == [kw]


@pytest.mark.parametrize(
    ("terms", "kw"),
    [
        ({"ratchet_months": 1}, "10.00"),
        ({"ratchet_months": 2}, "18.00"),
        ({"ratchet_months": 3}, "60.00"),
        ({"ratchet_months": 3, "ratchet_season": "Apr-Sep"}, "18.00"),
        ({"ratchet_months": 2, "contract_percent": 50}, "20.00"),
    ],
)
def test_a_ratchet_of_60_percent(terms, kw):
    peaks = {"all_kw": {f"2024-0{n}": Quantity(Fraction(peak), "") for n, peak in ((3, 100), (4, 30), (5, 12))}}
    charge, contract = {"kind": "demand", "rate": 1, "ratchet_percent": 60, **terms}, Quantity(Fraction(40), "")
    assert amounts(charge, earlier_peaks=peaks, entered={"contract_kw": contract}) == [kw]


def test_reactive_quantities_of_a_3_4_5_triangle():
    charges = [
        {"kind": "demand", "measure": "kva", "rate": 1, "component": "delivery"},
        {"kind": "reactive", "rate": 1},
        {"kind": "reactive", "measure": "kvarh", "rate": "0.01"},
        {"kind": "power_factor", "rate": 90},
        {"kind": "power_factor", "rate": 90, "measure": "points"},
        {"kind": "power_factor", "rate": 80},
        {"kind": "power_factor", "rate": 90, "applies_to": ["capacity"]},
    ]
    expected = ["50.00", "30.00", "216.00", "6.25", "5.00", "0.00", "0.00"]
    assert amounts(*charges, kwh=load(40), load_kvarh=load(30)) == expected


def test_coincident_demand_is_the_load_in_the_utilitys_hour():
    charge = {"kind": "demand", "measure": "coincident", "rate": 2}
    assert amounts(charge, kwh=load(10, at7=13, at9=99), system_peak=SystemPeak(7, "")) == ["26.00"]


def test_the_discount_comes_before_the_minimums_and_the_tax_after():
    charges = [
        {"kind": "tax", "rate": 10},
        {"kind": "minimum", "rate": 4, "per": "day"},
        {"kind": "minimum", "rate": 15, "measure": "kw"},
        {"kind": "minimum", "rate": 140},
        {"kind": "discount", "rate": 25, "applies_to": ["delivery"]},
        {"kind": "fixed", "rate": 20},
        {"kind": "demand", "rate": 8, "component": "delivery"},
    ]
    assert amounts(*charges) == ["20.00", "80.00", "-20.00", "40.00", "30.00", "0.00", "15.00"]


def test_proration_is_a_choice_and_days_are_those_of_service():
    charges = [{"kind": "fixed", "rate": 30}, {"kind": "fixed", "rate": 1, "per": "day"}, {"kind": "demand", "rate": 3}]
    charges.append(blocks("energy", 0, (3000, 1)))
    assert amounts(*charges, days_without_service=20) == ["30.00", "10.00", "30.00", "3000.00", "0.00"]
    assert amounts(*charges, days_without_service=20, prorates=True) == ["10.00", "10.00", "10.00", "1000.00", "0.00"]


@pytest.mark.parametrize(("limit", "rate"), [(7199, 1), (7200, 2), (7201, 2)])
def test_a_rider_borrows_the_rate_of_the_last_unit(limit, rate):
    assert plan(blocks("energy", 1, (100, 3), (limit, 2))).borrowed[0].rate == rate


def test_a_plain_plans_inputs_have_none_of_the_later_fields():
    written = BillInputs(
        plan({"kind": "fixed", "rate": 1}, hours=[window("on_peak", 1, 2)], holidays=(date.min,))
    ).write()
    assert not [name for name in (b"shape", b'"use"', b"earlier_peaks", b"prorates", b"load_kvarh") if name in written]


@pytest.mark.parametrize(
    ("charge", "fault"),
    [
        (blocks("energy", 1, (500, 1), (500, 1)), "must rise"),
        (blocks("fixed", 1, (500, 1)), "can have blocks"),
        (blocks("demand", 1, (5, 1, "daily")), "Only energy blocks"),
        ({"kind": "demand", "rate": 1, "ratchet_percent": 60}, "needs both"),
        ({"kind": "energy", "rate": 1, "ratchet_percent": 60, "ratchet_months": 11}, "measured demand"),
        ({"kind": "energy", "rate": 1, "per": "day"}, "by the day"),
        ({"kind": "discount", "rate": 250}, "from 0 to 100"),
        ({"kind": "demand", "rate": 1, "hours": "Capacity"}, "another name"),
        ({"kind": "demand", "rate": "1e-999999"}, "decimal places"),
    ],
)
def test_a_charge_that_makes_no_sense_is_refused(charge, fault):
    with pytest.raises(pydantic.ValidationError, match=fault):
        ChargeRow(name="C", **charge)


def test_every_season_reads_back_as_it_is_written():
    for bits in range(1, 2**12):
        months = {n + 1 for n in range(12) if bits >> n & 1}
        assert parse_season(season_text(months)) == months
