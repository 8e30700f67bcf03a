from datetime import date
from decimal import Decimal

import pytest
from django.core.files.base import ContentFile

from enrollment.community_solar.operations.tranches import set_repa_price
from metering.uploads import operations as uploads
from programs.rules.periods import Month
from riderdesk.demo import samples
from tests.enrollment.community_solar.solar import Solar
from tests.world import JUNE, REAL, blockers, line


@pytest.fixture
def sun(grda):
    grda.readings(grda.meter, JUNE, lambda at: 10_500 if (at.day, at.hour) == (3, 19) else 10_000)  # A Monday.
    return Solar(grda)


def prices(sun, price):
    rows = samples.interval_rows(sun.desk.utility, JUNE, JUNE, price)
    samples.upload("prices", sun.prices, "p.csv", [["Start", "LMP"], *rows[1:]], by=sun.desk.billing)


def amounts(bill, site):
    assert not bill.blockers, blockers(bill)
    return {one["code"]: one["amount"] for one in bill.lines if one["label"].endswith(site)}


def test_class_one_at_a_dated_price(sun, grda):
    project = sun.operating()
    set_repa_price(project.repa, effective_from=JUNE, per_mwh=Decimal(50), by=sun.staff, on=sun.today)
    set_repa_price(project.repa, effective_from=JUNE + 1, per_mwh=Decimal(99), by=sun.staff, on=sun.today)
    grda.readings(project.meter, JUNE, lambda at: {12: 2000, 19: 100, 2: -3}.get(at.hour, 0))
    bill = grda.compute()  # 63 MWh, and 100 kW in the hour of the peak.
    assert amounts(bill, "Field") == {
        "repa": "3150.00",
        "solar_delivery": "386.00",
        "solar_meter": "500.00",
        "solar_fee": "250.00",
    }
    assert line(bill, "Capacity")["quantity"] == "10500"


def test_mixed_classes_a_mid_month_start_and_wp_dg_share_one_bill(sun, grda):
    one, two = sun.operating(name="One"), sun.operating(False, date(2024, 6, 21), name="Two")
    grda.readings(one.meter, JUNE, lambda at: {12: 300, 19: 100}.get(at.hour, 0))
    grda.readings(two.meter, JUNE, lambda at: 2000 if at.hour == 12 else 0)
    grda.output(grda.facility(500), JUNE, lambda at: {12: 400, 19: 7}.get(at.hour, 0))
    assert "Hub has no hourly prices" in blockers(grda.compute())
    prices(sun, lambda at: None if at.day < 21 else -10 if at.day == 30 else 30)
    bill = grda.compute()
    # Ten days of Class II, six of them weekdays, move the peak to noon on the 21st.
    assert [line(bill, name)["quantity"] for name in ("Capacity", "On-peak", "mwda_capacity")] == [
        "12000",
        "3212500",
        "400",
    ]
    assert amounts(bill, "Two") == {"repa": "830.00", "avoided_cost": "-520.00", "solar_fee": "250.00"}
    assert amounts(bill, "One")["solar_delivery"] == "1158.00"
    grda.enter()
    assert "entered quantities cannot" in blockers(grda.compute())


def test_missing_output_and_a_missing_fee_block_the_bill(sun, grda):
    sun.operating()
    sun.program.parameters.filter(name="admin_fee").delete()
    for expected in ("Field has no meter data", "no administrative fee"):
        assert expected in blockers(grda.compute())


@pytest.mark.skipif(not REAL.is_dir(), reason="needs the real public files")
def test_the_avoided_cost_on_real_spp_prices(sun, grda):
    march, project = Month(2022, 3), sun.operating(False)
    files = [ContentFile(path.read_bytes(), path.name) for path in (REAL / "spp-2022-03").iterdir()]
    upload = uploads.stage("prices", sun.prices, files, options={"node": "GRDA_HUB"}, by=grda.billing)
    uploads.check(upload)
    uploads.store(upload, grda.billing)
    grda.readings(grda.meter, march, 20_000)
    grda.readings(project.meter, march, lambda at: 2000 if 9 <= at.hour <= 15 else 0)
    assert amounts(grda.compute(march), "Field")["avoided_cost"] == "-16030.56"


def test_a_wrong_first_day_can_be_corrected(sun, grda):
    project = sun.operating()
    assert "no meter data" in blockers(grda.compute())
    sun.step(project, "correct", grda.admin, starts_on=date(2024, 7, 1), metering="interval")
    assert amounts(grda.compute(), "Field") == {}


def test_a_class_two_customer_that_exports_gets_one_bill_from_either_kind_of_file(sun, grda):
    project = sun.operating(False)
    grda.readings(project.meter, JUNE, lambda at: 2000 if at.hour == 12 else 0)
    prices(sun, lambda at: 30)
    _, *net = samples.interval_rows(grda.utility, JUNE, JUNE, lambda at: -500 if at.hour == 12 else 1000)
    two_channels = [[start, max(kwh, 0), max(-kwh, 0)] for start, kwh in net]
    files = [[["Start", "kWh delivered", "kWh received"], *two_channels], [["Start", "Net kWh"], *net]]
    totals = set()
    for rows in files:
        samples.upload("meter", grda.meter, "load.csv", rows, by=grda.billing)
        bill = grda.compute()
        # Noon's load is 2,000 less 500. June has 20 weekdays.
        assert [line(bill, name)["quantity"] for name in ("Capacity", "On-peak")] == ["1500", str(20 * 16_500)]
        totals.add(bill.total_cents)
    assert len(totals) == 1
