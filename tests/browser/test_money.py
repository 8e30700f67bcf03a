import re
from email import message_from_bytes, policy

import pytest

from tests import snapshots
from tests.browser.people import file
from tests.mail_servers import mail_server
from tests.servers import Site, wait_until

pytestmark = [pytest.mark.browser, pytest.mark.thorough]
ADDRESS = "payables@bakery.example"


@pytest.fixture(scope="module")
def mailbox():
    with mail_server() as server:
        yield server


@pytest.fixture(scope="module")
def site(tmp_path_factory, mailbox):
    with Site(tmp_path_factory.mktemp("site"), start_from=snapshots.demo_at_rest) as running:
        running.env["EMAIL_URL"] = f"smtp://127.0.0.1:{mailbox.port}"
        yield running.start()
        assert "Traceback" not in running.log.read_text()


def test_from_issuing_through_the_mail_to_a_zero_balance(as_role, site, mailbox):
    staff = as_role("billing")
    ((customer, draft),) = site.sql(
        "SELECT b.customer_id, b.id FROM billing_bill b JOIN programs_account a ON a.id = b.account_id "
        "WHERE a.number = 'C-303' AND b.state = 'draft'"
    )
    staff.page.goto(f"/customers/{customer}/")
    staff.press("Edit")
    staff.fill({"Billing emails": ADDRESS})
    staff.save()
    staff.page.goto(f"/bills/{draft}/")
    staff.press("Issue", "Issue")

    (sent,) = wait_until(lambda: [text for to, text in mailbox.received if ADDRESS.encode() in to])
    mail = message_from_bytes(sent, policy=policy.default)
    assert next(mail.iter_attachments()).get_content().startswith(b"%PDF")
    number, due = re.search(r"(GRDA-\d+).*\$([\d,.]+) is due by", mail.get_body().get_content(), re.DOTALL).groups()
    staff.waits_for(f"/bills/{draft}/", "Emailed")
    staff.sees("Unpaid")

    staff.press("Money")
    staff.finds_it_accessible()
    staff.press("Payments received", "Import a file of payments")
    day = site.sql(f"SELECT issued_on FROM billing_bill WHERE id = {draft}")[0][0]
    staff.page.locator("input[type=file]").first.set_input_files(
        file("bank.csv", f'Date,Description,Amount\n{day},Check for {number},"${due}"\n')
    )
    staff.press("Check and preview")
    staff.sees("C-303")
    staff.finds_it_accessible()
    staff.press("Record these payments")
    staff.sees("Recorded 1 payment.")

    staff.page.goto(f"/bills/{draft}/")
    staff.press("Ledger")
    assert staff.page.locator(".figures").inner_text().split() in (["Balance", "$0.00"], ["$0.00", "Balance"])
    staff.finds_it_accessible()
    staff.press("Batches", "Journal")
    staff.finds_it_accessible()
    staff.press("Make the batch")
    staff.sees("Its file is the same each time", number)
