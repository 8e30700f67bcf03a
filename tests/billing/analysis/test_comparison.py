import io
import re

from pypdf import PdfReader

from tests.enrollment.small_supplier.town import Town
from tests.world import JUNE


def changes(comparison):
    return {line.label: (line.quantity_cents, line.rate_cents, line.cents) for line in comparison.changed_lines}


def test_a_bill_splits_each_difference_between_quantity_and_rate(grda, visit):
    grda.utility.monthly_values.create(name="PCA", month=JUNE - 12, value="0.01888")
    grda.utility.monthly_values.filter(month=JUNE).update(value="0.02")
    grda.account.one_off_charges.create(month=JUNE - 1, description="A study", amount_cents=5000, clause="1")
    for month, kw, on_peak in (
        (JUNE - 12, "60100", "15000000"),
        (JUNE - 1, "60000", "14000000"),
        (JUNE, "60100", "15000000"),
    ):
        grda.enter(month, kw=kw, on_peak=on_peak)
        bill = grda.issue(month)

    client = visit(grda.customer)
    page = client.get(bill.get_absolute_url())
    last_month, last_year = page.context["comparisons"]
    # The PCA: 1,000,000 kWh more at $0.01888, and 30,000,000 kWh at $0.00112 more.
    assert changes(last_month) == {
        "Capacity": (72_500, 0, 72_500),
        "Delivery": (38_600, 0, 38_600),
        "On-peak": (1_042_000, 0, 1_042_000),
        "PCA": (1_888_000, 3_360_000, 5_248_000),
        "A study": (None, None, -5000),
    }
    assert last_month.cents == bill.total_cents - last_month.earlier.total_cents
    assert changes(last_year) == {"PCA": (0, 3_360_000, 3_360_000)}
    assert "The rate went from $0.01888 to $0.02." in page.text
    assert "riderdesk calc" not in page.text

    home = client.get("/")
    assert home.text.index("$33,600.00 more than in June 2023") < home.text.index("To do")
    energy, cost = (line["data"] for line in home.context["year"].chart["sets"])
    assert energy == [30_000, *[None] * 10, 29_000, 30_000]
    assert cost[-1] == 1_445_450 + 1111 + 33_600


def test_a_renamed_charge_is_compared_with_the_one_that_did_its_job(grda, visit):
    grda.enter(JUNE - 1)
    grda.issue(JUNE - 1)
    grda.rates.charges.filter(name="Capacity").update(name="Summer capacity", rate="8.25")
    grda.enter()
    (comparison,) = visit(grda.customer).get(grda.issue().get_absolute_url()).context["comparisons"]
    assert changes(comparison) == {"Summer capacity": (0, 6_000_000, 6_000_000)}


def test_a_household_reads_what_it_earns_as_a_positive_amount(db, clock, visit):
    town = Town()
    supplier = town.selling("Oak")
    for month, kwh in ((JUNE - 1, 900), (JUNE, 1000)):
        town.month(month, {supplier: kwh})
        statement = town.desk.issue(month, supplier.account)
    client = visit(supplier.customer.users.get())
    pdf = PdfReader(io.BytesIO(client.get(f"/bills/{statement.pk}.pdf").getvalue()))
    texts = [client.get(url).text for url in ("/", "/bills/", statement.get_absolute_url())]

    # 1,000 kWh × $0.0285 × 1.052, less the fee of $8.25.
    assert statement.total_cents == -2173
    for text in [*texts, "".join(page.extract_text() for page in pdf.pages)]:
        assert "$21.73" in text
        assert set(re.findall(r"-\$[\d.]+\d", text)) <= {"-$8.25"}
    assert "$3.00 more earned than in May 2024" in texts[0]
