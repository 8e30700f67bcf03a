from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from programs.rules.periods import Month
from tests.browser.people import file

pytestmark = [pytest.mark.browser, pytest.mark.thorough]


def test_from_a_blank_form_to_a_credit_on_a_bill(as_role):
    month = Month.of(datetime.now(ZoneInfo("America/Chicago")).date()) - 1
    signed = month.first_day - timedelta(days=40)
    campus, staff, billing = (
        as_role("campus", viewport={"width": 375, "height": 700}),
        as_role("program"),
        as_role("billing"),
    )
    campus.press("LGS-RR for account", "Add a resource")
    campus.fill({"1. Renewable": "Gale Ridge"})
    campus.finds_it_accessible()
    campus.press("Save the form")
    campus.sees("The form still needs")
    campus.press("Edit the form")
    campus.fill(
        {
            "2. SPP": "Gale LLC",
            "3. Physical": "Kay County",
            "4. Nameplate": "10,000",
            "5. Percentage": "50",
            "Day-Ahead": True,
        }
    )
    campus.fill({"7. Settlement": "GALE", "8. Start": f"{signed}T00:00", "9. End": f"{month.year + 5}-01-01T00:00"})
    campus.fill({"Technology": "Wind", "Statement of title": "owns"})
    campus.press("Save the form", "Sign and submit")
    campus.fill({"Signed by": "Sample Signer", "Their title": "Manager"})
    campus.press("Sign and submit")

    staff.press("Work queue", "Review the LGS-RR form for Gale Ridge", "Approve and countersign")
    staff.fill({"Their title": "Director"})
    staff.press("Approve and countersign")
    staff.sees("Download the PDF")
    staff.press("Give notice to start")
    staff.fill({"Received on": signed})  # It came on paper, with the form.
    staff.press("Give the notice")
    staff.sees("Check the new one", f"Supply is at 50% from {month.first_day:%b} 1")
    staff.finds_it_accessible()
    staff.press("Give the notice", "Confirm that settlement")
    staff.fill({"In place since": signed})
    staff.press("Confirm that settlement")

    campus.press("Home", "Send BSS quantities")
    campus.press_in_row("Gale Ridge, day-ahead", "Upload")
    hours = (
        datetime.combine(month.first_day, datetime.min.time()) + timedelta(hours=n) for n in range(month.days * 24 + 8)
    )
    campus.fill({"Files": file("bss.csv", "Interval start (UTC),kWh\n" + "".join(f"{at},1000\n" for at in hours))})
    campus.press("Check and preview", "Store these readings")
    campus.sees("Stored")
    campus.press("Home", "Send BSS quantities")
    campus.page.locator("section", has_text="Gale Ridge").get_by_role("link", name="Enter it").click()
    campus.fill({"Production": "1,000,000", "Registry and report": "NAR"})
    campus.press("Save")
    campus.sees("The BSS is above its verification")
    campus.finds_it_accessible()

    billing.page.goto(f"/billing/{month}/")
    billing.open_draft("Prairie Data Campus")
    billing.press("Compute it again")
    billing.sees("Issue the bill")
    billing.page.get_by_role("link", name="Issue the bill").click()
    billing.press("Issue the bill")
    campus.press("Bills", month.label)
    campus.page.locator("summary", has_text="Renewable Credit").click()
    campus.sees("Gale Ridge, at 50%", "it counts for 500,000 kWh", "4. Dollar Adjustment", "Production and price")
    campus.finds_it_accessible()
    campus.press("Bills", (month - 1).label)
    campus.page.locator("summary", has_text="Renewable Credit").click()
    campus.sees("is outside it, and becomes")
