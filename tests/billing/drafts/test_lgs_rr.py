from datetime import date, datetime
from decimal import Decimal

import pytest
from django.core.files.base import ContentFile

from enrollment.lgs_rr import operations
from metering.uploads import operations as uploads
from programs.rules.periods import Month
from tests.enrollment.lgs_rr.campus import Campus
from tests.world import REAL, blockers, line


@pytest.fixture
def campus(grda):
    return Campus(grda)


def test_each_missing_input_is_named(campus, grda):
    campus.supplying(real_time=True)
    campus.program.parameters.filter(name="base_power_cost").delete()
    grda.utility.monthly_values.all().delete()
    said = blockers(campus.compute())
    for missing in (
        "Load has no",
        "day-ahead BSS",
        "real-time BSS",
        "no verification",
        "GRDA_HUB",
        "Base Power",
        "PCA",
        "SPP's",
    ):
        assert missing in said


def test_two_resources_a_changed_percentage_and_a_bss_that_ends(campus, grda):
    wind = campus.supplying(real_time=True)
    campus.notice(wind, "change", date(2024, 4, 20), percent=Decimal(50))
    solar = campus.supplying(name="Solar", bss_ends_at=datetime(2024, 6, 11, 6, tzinfo=grda.utility.zone))
    for series, value in [(campus.meter, 200_000), (campus.hub, 28), (wind.bss[0], 30_000), (wind.bss[1], 5_000)]:
        campus.put(series, value)
    campus.put(operations.meter_for(wind, by=campus.user), 60_000)
    campus.put(solar.bss[0], lambda at: 10_000 if at.day < 12 else None)
    campus.registry(solar, 1_230_000)  # Half of the 246 hours' BSS.
    campus.settle(revenue=600_000, costs=1_000)
    bill = campus.compute()
    # (720 x 30,000 + 1,230,000) kWh x ($0.030 - $0.028), and tax on 1,440,000 less both credits.
    assert [one["amount"] for one in bill.lines] == ["1440000.00", "-45660.00", "-599000.00", "79534.00"]


def test_a_month_out_of_supply_needs_no_inputs_and_still_passes_a_late_settlement(campus):
    campus.notice(campus.supplying(), "stop", date(2024, 4, 20))
    campus.put(campus.meter, 1000)
    assert campus.compute().total_cents == 792_000
    campus.settle(revenue=-200)
    assert line(campus.compute(), "bss_credit")["amount"] == "200.00"


@pytest.mark.skipif(not REAL.is_dir(), reason="needs the real public files")
def test_the_credit_on_real_spp_prices(campus, grda):
    march, wind = Month(2022, 3), campus.supplying()
    files = [ContentFile(path.read_bytes(), path.name) for path in (REAL / "spp-2022-03").iterdir()]
    upload = uploads.stage("prices", campus.hub, files, options={"node": "GRDA_HUB"}, by=grda.billing)
    uploads.check(upload)
    uploads.store(upload, grda.billing)
    for series, kw in [
        (campus.meter, 200_000),
        (wind.bss[0], 40_000),
        (operations.meter_for(wind, by=campus.user), 40_000),
    ]:
        campus.put(series, kw, march)
    campus.settle(month=march)
    credit = line(campus.compute(march), "renewable_credit")
    assert credit["amount"] == "111911.88"
    assert "X is 65.9095%" in str(credit["figures"])
    assert "$129,547.49" in str(credit["figures"])
