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
        admin.press("Turn on a program")
        admin.page.select_option("[name=key]", "wp_dg")
        admin.fill({"First day": "2021-01-01"})
        admin.save()
        admin.press("Parameters")
        admin.sees("Qualified generation per customer")
        assert not admin.page.get_by_text("Buy-Through").count()

        admin.press("Work queue", "Add a schedule")
        admin.page.fill("[name=code]", "WP")
        admin.page.fill("[name=name]", "Schedule WP")
        admin.save()
        admin.press("Work queue", "Add the rates of Schedule WP")
        admin.fill({"In force from": "2021-01", "Reason": "Our current rates"})
        charges = [
            ("demand", "all", "capacity", "7"),
            ("demand", "all", "delivery", "3"),
            ("energy", "on_peak", "", "0.01"),
            ("energy", "off_peak", "", "0.01"),
        ]
        for n, (kind, hours, component, rate) in enumerate(charges):
            admin.page.get_by_text("Add another Charge").click()
            for name, value in {"kind": kind, "hours": hours, "component": component}.items():
                admin.page.select_option(f"[name=charges-{n}-{name}]", value)
            for name, value in {"name": f"Charge {n}", "rate": rate}.items():
                admin.page.fill(f"[name=charges-{n}-{name}]", value)
        admin.page.get_by_text("Add another Peak window").click()
        for name, value in {"first_hour_ending": "7", "last_hour_ending": "22"}.items():
            admin.page.fill(f"[name=windows-0-{name}]", value)
        admin.save()

        admin.press("Work queue", "Import a spreadsheet")
        admin.fill({"Files": file("ours.csv", "Name;Account No;Rate;Since\nCity of Ash;0042;WP;2015-07-01\n")})
        admin.press("Check and preview")
        admin.sees("1 account and 1 new customer")
        admin.finds_it_accessible()
        admin.press("Add these accounts", "Enroll in WP-DG")
        admin.fill({"Account": "City of Ash", "First day": "2021-03-01"})
        admin.page.locator("form.card button").click()

        admin.press("Work queue", "Load meters with data", "Meter for 0042", "Upload data")
        hours = [
            datetime.combine(month.first_day, datetime.min.time()) + timedelta(hours=n)
            for n in range(month.days * 24 + 8)
        ]
        admin.fill({"Files": file("load.csv", "Interval start (UTC),kW\n" + "".join(f"{at},1000\n" for at in hours))})
        admin.press("Check and preview", "Store these readings")
        admin.sees("Stored")
        admin.press(
            "Work queue", f"Open {month.label}", "Compute drafts", "Issue 1 draft", "Issue 1 bill", "City of Ash"
        )
        local_hours = len(clock(month, ZoneInfo("America/Chicago")).day)
        admin.sees("RIVER-000001", f"${10_000 + 10 * local_hours:,}.00", "Make-Whole Energy")
        assert admin.faults == []
        assert "Traceback" not in site.log.read_text()
