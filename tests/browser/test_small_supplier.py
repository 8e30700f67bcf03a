from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from programs.rules.periods import Month

pytestmark = [pytest.mark.browser, pytest.mark.thorough]


def test_from_an_application_to_a_july_statement_with_a_true_up(as_role):
    last = Month.of(datetime.now(ZoneInfo("America/New_York")).date()) - 1
    july = Month(last.year - (last.number < 7), 7)
    december = july - 7
    home, clerk = as_role("dogwood@highlands", viewport={"width": 375, "height": 700}), as_role("clerk@highlands")
    home.press("Apply to sell")
    home.fill({"Address": "9 Dogwood Way", "Size": "8", "Energy only": True, "solar panels": True})
    home.finds_it_accessible()
    home.press("Send the application")
    home.sees("With the town")

    clerk.press("Work queue", "Review the application for 9 Dogwood", "Approve", "Approve", "Start the payments")
    clerk.fill({"First day": december.first_day})
    clerk.press("Start the payments")
    for month in (december, july):
        clerk.page.goto(f"/small-supplier/months/{month}/")
        clerk.fill({"kWh from Dogwood": "1,000"})
        clerk.finds_it_accessible()
        clerk.press("Save")
    clerk.press("Work queue", "Work out and approve the true-up", "Enter Duke's final rates")
    clerk.fill({"January": "0.04", f"January {december.year}: demand": "15", "Actual demand": "3"})
    clerk.press("Save and preview")
    clerk.sees("$13.00", "Full reconciliation")  # December was paid at $0.027.
    clerk.finds_it_accessible()
    clerk.press(
        "Approve the true-up",
        "Approve the true-up",
        "The statements",
        "Compute drafts",
        "Issue 4 drafts",
        "Issue 4 statements",
    )
    clerk.sees("differs by")  # July has the true-up.
    clerk.fill({"I have checked": True})
    clerk.press("Issue 4 statements")
    clerk.sees("4 issued", "Payment list")

    home.press("Statements", july.label)
    home.sees("You earned", "$36.31", f"True-up for {december.year}")  # $30 x 1.052 - $8.25 + $13.
    home.finds_it_accessible()
