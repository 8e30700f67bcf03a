from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import pytest

from programs.rules.periods import Month
from tests.browser.people import file

pytestmark = [pytest.mark.browser, pytest.mark.thorough]


def test_from_a_schedule_to_a_preliminary_bill_to_its_reconciliation(as_role):
    month = Month.of(datetime.now(ZoneInfo("America/Phoenix")).date()) - 1
    about = f"account BT-503, {month.label}"
    gsp, staff = as_role("gsp@srp-ops", viewport={"width": 375, "height": 700}), as_role("billing@srp-ops")
    gsp.finds_it_accessible()
    gsp.press(f"Send the schedule for {about}")
    with gsp.page.expect_download() as download:
        gsp.press("CSV")
    header, *rows = Path(download.value.path()).read_text("utf-8-sig").splitlines()
    gsp.press("Upload the monthly schedule")
    gsp.fill({"Files": file("schedule.csv", "\n".join([header, *(f"{row}17" for row in rows)]))})
    gsp.press("Check and preview", "Submit the schedule")
    gsp.sees("Monthly schedule received, late", "Imbalance against the Tier 1 band")
    gsp.finds_it_accessible()

    staff.page.goto(f"/billing/{month}/")
    staff.open_draft("Agua Fria Data")
    staff.press("Compute it again")
    staff.page.get_by_role("link", name="Issue the bill").click()
    staff.press("Issue the bill")
    staff.sees("Preliminary total", "it leaves out the invoice")
    staff.press("Work queue", f"Upload the tagged deliveries for {about}", "Upload the tags")
    staff.fill({"Files": file("tags.csv", "\n".join([header, *(f"{row}16.5" for row in rows)]))})
    staff.press("Check and preview", "Send the tags")
    staff.sees("Tagged deliveries received")
    staff.finds_it_accessible()
    gsp.press("Home", f"Validate the tagged deliveries for {about}", "Validate the tags", "Validate the tags")
    staff.press("Record the invoice")
    staff.fill({"Amount that": "480,000.00"})
    staff.press("Record the invoice")

    staff.waits_for("/console/", "Reconcile the preliminary bill")
    staff.press("Reconcile the preliminary bill", "Work it out again")
    staff.sees("The customer owes", "Energy from Sunbelt", "$480,000.00")
    staff.finds_it_accessible()
    staff.press("Adjust on the next bill")
    staff.fill({"Why": "Actual figures"})
    staff.press("Adjust on the next bill")
    staff.sees("It goes on the next bill")
    customer = as_role("aguafria@srp-ops", viewport={"width": 375, "height": 700})
    customer.press(month.label, "See the difference line by line")
    customer.sees("Settled by an adjustment")
    customer.finds_it_accessible()
