import re
from datetime import datetime, timedelta

import pytest
from pypdf import PdfReader

from tests.browser.people import PAPER, file
from tests.world import REAL

pytestmark = [pytest.mark.browser, pytest.mark.thorough]
PHONE = {"viewport": {"width": 375, "height": 700}}
ROOFS = file("roofs.csv", "Size (kW)\n" + "5\n" * 500)


def new_customer(admin, as_role, name):
    """Sets a customer up through the pages, and returns its user, signed in by invitation."""
    admin.press("Customers", "Add a customer with its account")
    admin.fill({"Customer's name": name, "Account number": name, "First day of service": "2021-01-01"})
    admin.fill({"WP-DG": True, "Email to invite": f"{name}@town.example"})
    admin.press("Add the customer")
    admin.press_in_row("No meter", name)  # Its schedule comes afterwards, so that it has no meter yet.
    admin.press("Edit")
    admin.fill({"Rate schedule": "Schedule WP"})
    admin.save()
    admin.press("Settings")
    admin.page.get_by_role("link", name="Mail", exact=True).click()
    admin.press("Your sign-in")
    link = admin.page.locator("main a[href^='/invitation/']").get_attribute("href")
    customer = as_role("cedargap")
    customer.page.goto(link)
    customer.fill({"New password": "a long enough one", "New password confirmation": "a long enough one"})
    customer.press("Save and sign in")
    customer.sees(name, "File the")
    return customer


def file_report(customer, staff, name, facilities, answers, *previewed):
    customer.press("File the", "Attach the policy")
    customer.fill({"File": PAPER})
    customer.press("Add the document", "Upload the list")
    customer.fill({"Files": facilities})
    customer.press("Check and preview")
    customer.fill(answers)
    customer.press("Continue")
    customer.sees("Put this list on the report", *previewed)
    customer.finds_it_accessible()
    customer.press("Put this list on the report", "Submit the report")
    customer.fill({"Every facility listed is owned": True})
    customer.press("Submit the report")
    customer.sees("Under review")
    staff.press("Work queue")
    staff.press_in_row(name, "Review the")
    staff.finds_it_accessible()
    staff.press("Accept the report", "Accept the report")
    staff.sees("Accepted.")


def upload_load(staff, name, load, answers):
    staff.press("Meter data", "Add a meter")
    staff.fill({"Name": f"{name} main", "Account": name})
    staff.page.locator("[name=_save]").click()
    staff.press("Upload data")
    staff.fill({"Files": load})
    staff.press("Check and preview")
    staff.fill(answers)
    staff.press("Continue", "Store these readings")
    staff.sees("Stored ")


def run_march_2022(staff, name):
    staff.press("Billing")
    staff.fill({"Month": "2022-03"})
    staff.press("Compute drafts")
    staff.sees("Compute again")
    staff.open_draft(name)


def test_from_a_customers_upload_to_its_bill(as_role):
    admin = as_role("admin")
    customer = new_customer(admin, as_role, "Birch")
    answers = {"no technology": "Solar", "no connection date": "2021-01-01"}
    file_report(customer, as_role("program"), "Birch", ROOFS, answers, "2,500 kW", "1,500 kW")

    billing = as_role("billing")
    run_march_2022(billing, "Birch")
    billing.sees("Blocked", "The account has no load meter")
    hours = [datetime.fromisoformat("2022-03-01 06:00") + timedelta(hours=n) for n in range(743)]
    load = file("load.csv", "time,value\n" + "".join(f"{hour},10000\n" for hour in hours))
    upload_load(
        billing,
        "Birch",
        load,
        {"time zone": "UTC (GMT)", "start of its interval": "The start", "its unit": "kW, average"},
    )
    run_march_2022(billing, "Birch")
    billing.sees("The solar factor needs the hour of the peak in March 2021")
    billing.press("Enter the hour or the factor")
    billing.fill({"Hour ending": 15, "Reason": "From last year's paper bill"})
    billing.press("Save", "The month's bills")
    billing.open_draft("Birch")
    billing.press("Compute it again")
    # 23 weekdays of 16 on-peak hours, and 375 off-peak hours, at 10,000 kW. Hour ending 15 in March is 51%.
    # 500 + 111,100 + 38,345.60 + 13,912.50 + 140,278.40 + 765 x 11.11 + 223,200 x 0.01042 = 314,961.394
    billing.sees("$314,961.39")
    billing.finds_it_accessible()
    billing.press("Issue the bill", "Issue the bill")
    billing.sees("Issued.")

    customer.page.set_viewport_size(PHONE["viewport"])
    customer.press("Home", "March 2022")
    customer.page.get_by_text("Make-Whole Energy (MWEA)").first.click()
    customer.sees("$314,961.39", "1,500 kW × 744 hours × 20% = 223,200 kWh")
    customer.finds_it_accessible()
    with customer.page.expect_download() as download:
        customer.page.get_by_role("link", name="Download the PDF").click()
    assert "$314,961.39" in PdfReader(download.value.path()).pages[0].extract_text()


def test_the_demo_holds_the_appendix_2_bills(as_role):
    for number, total in {1: "$1,437,897.80", 2: "$1,433,819.72", 3: "$1,443,750.79"}.items():
        as_role(f"example{number}").sees(total)


def test_a_gap_and_a_spike_are_reviewed_from_the_blocked_bill(as_role):
    staff = as_role("billing")
    staff.press_in_row("Supply input", "blocked bill")
    staff.open_draft("Town of Cedar Gap")
    staff.press("Review the readings")
    staff.finds_it_accessible()
    for what in ("Gap", "Spike"):
        staff.press_in_row("Blocks the bill", "Review")
        staff.fill({"Estimate": True, "Reason": f"{what} from a meter fault"})
        staff.press("Save")
    staff.sees("Estimated by like days", "Estimated by interpolation", "Version 3")
    staff.page.goto(f"/billing/{re.search(r'[0-9]{4}-[0-9]{2}', staff.page.url)[0]}/")
    staff.open_draft("Town of Cedar Gap")
    staff.press("Compute it again")
    staff.sees("This bill rests on estimates, for Cedar Gap substation: 7 readings")


@pytest.mark.parametrize("path", ["/", "/bills/", "/data/", "/messages/", "/wp-dg/registers/1/", "/data/1/"])
def test_the_portal_fits_a_phone(as_role, path):
    customer = as_role("elmford", **PHONE)
    customer.page.goto(path)
    customer.finds_it_accessible()


@pytest.mark.skipif(not REAL.is_dir(), reason="needs the real public files")
def test_whole_bills_on_real_files(as_role):
    admin, load = as_role("admin"), REAL / "grda-hourly-load.csv"
    for name, facilities, answers in [
        ("Rowan", ROOFS, {"no technology": "Solar"}),
        ("Spruce", REAL / "alaska-generation-list.csv", {}),
    ]:
        customer = new_customer(admin, as_role, name)
        file_report(customer, admin, name, facilities, {**answers, "no connection date": "2021-01-01"})
        upload_load(admin, name, load, {"time zone": "UTC (GMT)", "start of its interval": "The end"})
    run_march_2022(admin, "Rowan")
    admin.page.get_by_text("Make-Whole Demand (MWDA), capacity").first.click()
    admin.sees(
        "$24,660,843.94", "882,000 kW", "288,171,000 kWh", "283,625,000 kWh", "765 kW", "223,200 kWh", "hour ending 15"
    )
    run_march_2022(admin, "Spruce")
    admin.sees("Blocked", "Bradley Lake", "Eva Creek", "hydro, 4,775 kW")
