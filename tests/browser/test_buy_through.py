from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from tests.browser.people import PAPER

pytestmark = [pytest.mark.browser, pytest.mark.thorough]


def test_from_an_oversubscribed_window_to_an_active_account_and_an_invitation(as_role):
    staff, mill = as_role("program@srp"), as_role("papermill@srp", viewport={"width": 375, "height": 700})
    mill.sees("Number 1 on the wait list")
    mill.press("Buy-Through Program", "Check eligibility")
    mill.sees("At least 5,000 kW", "To be confirmed")
    mill.finds_it_accessible()
    mill.press("Apply")
    mill.sees("Place on the wait list")

    staff.press("Commit the initial allocation")
    staff.sees("200,000")
    staff.finds_it_accessible()
    staff.press("Commit the allocation", "Commit the allocation")
    staff.sees("The allocation as it was committed")

    mine = as_role("mine@srp")
    mine.press("Sign and upload the service contracts for account BT-301")
    mine.sees("50,000 kW × 40,000 kW / 64,000 kW of baselines = 31,250 kW", "Buy-Through notice BT-301")
    mine.finds_it_accessible()
    mine.press("Attach the signed contracts")
    mine.fill({"File": PAPER})
    mine.press("Add the document")
    today = datetime.now(ZoneInfo("America/Phoenix")).date()
    staff.press("Work queue", "Record the service contracts for account BT-301", "Record the service contracts")
    staff.fill(
        {"Provider": "Sunbelt", "Delivery point": "North", "Executed on": today, "Last day": f"{today.year + 3}-12-31"}
    )
    staff.press("Record the service contracts")
    staff.sees("Enrolled.", "In the program from")

    center = as_role("datacenter@srp")
    center.press("Sign and upload", "Withdraw or decline")
    center.fill({"Why": "Our plans changed"})
    center.press("Withdraw or decline")
    staff.press("Buy-Through")
    staff.finds_it_accessible()
    staff.press("Work queue", "Invite account BT-310", "Send the invitation")
    staff.sees("The offer is 18,000 kW")
    staff.fill({"Delivery point options": "North 230 kV\nEast 230 kV"})
    staff.press("Send the invitation")
    mill.press("Home", "Sign and upload the service contracts for account BT-310")
    mill.sees("Capacity offered", "18,000 kW", "North 230 kV; East 230 kV")
    mill.finds_it_accessible()
