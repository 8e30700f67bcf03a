import re
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from programs.rules.periods import Month, clock
from tests import snapshots
from tests.browser.people import Person, file
from tests.servers import Site

pytestmark = [pytest.mark.browser, pytest.mark.thorough]


def test_from_an_empty_site_to_a_first_bill(chromium, tmp_path):
    month = Month.of(datetime.now(ZoneInfo("America/Chicago")).date()) - 1
    with Site(tmp_path, start_from=snapshots.migrated) as site:
        admin = Person(chromium.new_context(base_url=site.start("serve").url).new_page())
        admin.page.goto(re.search(r"/setup/\?code=\w+", site.log.read_text())[0])
        admin.fill(
            {"Utility name": "River Power", "Utility code": "RIVER", "Time zone": "Central", "Your name": "Admin"}
        )
        admin.fill({"Your email": "admin@river.example", "Password": "a long enough one"})
        admin.press("Create the utility")
        admin.finds_it_accessible()
        admin.press("Turn on WP-DG")
        admin.fill(
            {"Basic Meter": 0, "Capacity (": 7, "Delivery (": 3, "On-Peak Energy": "0.01", "Off-Peak Energy": "0.01"}
        )
        admin.fill({"Power Cost Adjustment": 0})
        admin.finds_it_accessible()
        admin.press("Turn it on", "Settings", "Parameters")
        admin.sees("Qualified generation per customer")
        assert not admin.page.get_by_text("Buy-Through").count()

        admin.press("Work queue", "Import a spreadsheet")
        admin.fill({"Files": file("ours.csv", "Name;Account No;Rate;Since\nCity of Ash;0042;WP;2015-07-01\n")})
        admin.press("Check and preview")
        admin.sees("1 account and 1 new customer")
        admin.finds_it_accessible()
        admin.press("Add these accounts", "Enroll in WP-DG")
        admin.fill({"Account": "City of Ash", "First day": "2021-03-01"})
        admin.page.locator("form.card button").click()
        admin.press("Load an existing register")
        admin.fill({"Files": file("roofs.csv", "kW,Technology,Connected\n5,Solar,2020-01-01\n")})
        admin.press("Check and preview", "Load the register")
        admin.sees("The register has 1 facility.")

        admin.press("Work queue", "Upload data for Meter for 0042")
        hours = [
            datetime.combine(month.first_day, datetime.min.time()) + timedelta(hours=n)
            for n in range(month.days * 24 + 8)
        ]
        admin.fill({"Files": file("load.csv", "Interval start (UTC),kW\n" + "".join(f"{at},1000\n" for at in hours))})
        admin.press("Check and preview", "Store these readings")
        admin.sees("Stored")
        admin.press(
            "Work queue", f"Open {month.label}", "Compute drafts", "Issue 1 draft", "Issue 1 bill", "RIVER-000001"
        )
        local_hours = len(clock(month, ZoneInfo("America/Chicago")).day)
        admin.sees("RIVER-000001", f"${10_000 + 10 * local_hours:,}.00", "Make-Whole Energy")
        assert admin.faults == []
        assert "Traceback" not in site.log.read_text()
