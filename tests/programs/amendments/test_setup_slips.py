"""Slips in the utility's own records, and in what goes out on a bill."""

from datetime import date

from django.urls import reverse

from billing.models import Bill
from billing.runs import verify
from programs.amendments.operations import fresh
from programs.models import Customer
from programs.workflow.models import Mend, Notice
from tests.enrollment.small_supplier.town import Town
from tests.programs.amendments.desk import as_shown, fill_in, mend, obstacle, outcome, take, ticked
from tests.world import JUNE, START


def test_a_meter_on_the_wrong_account(grda, visit):
    neighbor, user = grda.add_customer("Birch", grda.schedule)
    grda.readings(grda.meter, JUNE, 1000)
    fill_in(grda.admin, reverse("admin:metering_series_add"), name="Main", kind="load", account=grda.account)
    meter = grda.utility.series.get(name="Main")
    grda.readings(meter, JUNE, 500)
    issued = grda.issue()

    bill, draft = sorted(mend(grda.admin, meter, "correct", {"Account": neighbor}).bills, key=lambda one: one.account)

    # 500 kW at $11.11, and 500 kW for 320 hours at $0.0293 and for 400 hours at $0.02259.
    cents = 555_500 + 468_800 + 451_800
    grda.catch_up()
    assert bill.difference_cents == issued.corrections.get().difference_cents == -cents
    assert grda.compute(account=neighbor).total_cents == draft.after_cents == 50_000 + cents
    assert [visit(one).get(meter.get_absolute_url()).status_code for one in (grda.customer, user)] == [404, 200]


def test_a_duplicate_customer(grda):
    fill_in(grda.admin, reverse("admin:programs_customer_add"), name="Alder, City of")
    twin = Customer.objects.latest("pk")
    account = grda.utility.accounts.create(customer=twin, number="A-2", schedule=grda.schedule, starts_on=START)
    grda.enter(account=account)
    draft = grda.compute(account=account)
    assert "1 account (“" in obstacle(grda.admin, twin, "delete")

    mend(grda.admin, account, "correct", {"Customer": grda.account.customer})
    mend(grda.admin, twin, "delete")

    assert list(Customer.objects.all()) == [fresh(draft).customer] == [grda.account.customer]
    assert Customer.history.filter(history_type="-").get().history_user == grda.admin


def test_rates_saved_for_the_wrong_month(grda, visit):
    grda.readings(grda.meter, JUNE, 1000)
    right = outcome(grda.utility)
    url = reverse("admin:programs_rateversion_change", args=[grda.rates.pk])
    shown = visit(grda.admin).get(url).context
    sent = as_shown(shown["adminform"].form)
    for inline in shown["inline_admin_formsets"]:
        for form in (inline.formset.management_form, *inline.formset):
            sent |= as_shown(form)
    sent |= {"effective_from": str(JUNE), "charges-0-rate": "900", "reason": "New rates", "_saveasnew": ""}
    assert visit(grda.admin).post(url, sent).status_code == 302
    version = grda.schedule.versions.get(effective_from=JUNE)
    issued = grda.issue()
    assert issued.number in obstacle(grda.admin, version, "delete")

    (bill,) = mend(grda.admin, version, "correct", {"In force from": "2024-09"}).bills

    assert (outcome(grda.utility), bill.difference_cents) == (right, -40_000)
    assert "already" in obstacle(grda.admin, version, "correct", {"In force from": "2021-01"})


def test_a_users_email_address(grda, visit):
    fill_in(grda.admin, reverse("invite"), name="Clerk", email="wrong@alder.example", customer=grda.account.customer)
    wrong = grda.utility.users.get(email="wrong@alder.example")
    wrong.set_password("whoever got the invitation chose this")
    wrong.save()
    stranger = visit(wrong)
    assert "already" in obstacle(grda.admin, wrong, "correct", {"Email": grda.billing.email.upper()})

    mend(grda.admin, wrong, "correct", {"Email": "Right@Alder.example"})

    assert stranger.get("/").status_code == 302
    assert [notice.recipient.email for notice in Notice.objects.filter(secret=True)] == ["right@alder.example"] * 2


def test_a_bill_is_reissued_with_the_right_name(grda):
    grda.enter()
    old, customer = grda.issue(), grda.account.customer
    assert "Correct the customer" in obstacle(grda.admin, old, "reissue")
    fill_in(
        grda.admin,
        reverse("admin:programs_customer_change", args=[customer.pk]),
        name="Alder Grove",
        address="1 Main St",
    )

    mend(grda.admin, old, "reissue")

    new, old = Bill.objects.get(state="issued"), fresh(old)
    assert (new.heading["customer"], new.heading["address"], new.lines) == ("Alder Grove", "1 Main St", old.lines)
    assert (old.state, old.heading["customer"], new.number != old.number) == ("canceled", "Alder", True)
    grda.catch_up()
    assert (list(verify.problems(grda.utility)), new.corrections.count()) == ([], 0)


def test_a_figure_far_from_its_past_is_asked_about(grda):
    grda.enter(JUNE - 1)
    url, peak = (
        reverse("billing_quantities", args=[JUNE, grda.account.pk]),
        {"capacity_kw_day": "2024-06-15", "capacity_kw_hour": 16},
    )

    assert not fill_in(grda.billing, url, capacity_kw="60,500", reason="Typed", **peak)
    assert "10.1 times as much as usual: 60,000" in fill_in(grda.billing, url, capacity_kw="605,000")
    assert "10 times as much" in fill_in(
        grda.billing, reverse("admin:programs_monthlyvalue_add"), name="PCA", month="2024-08", value="0.1888"
    )
    assert grda.utility.monthly_values.filter(month="2024-08").exists()


def test_a_rate_far_from_its_past_is_asked_about(grda, visit):
    client, url = visit(grda.admin), reverse("admin:programs_rateversion_add")
    sent = {"schedule": grda.schedule.pk, "effective_from": "2024-09", "demand_minutes": 60}
    sent |= {"windows-TOTAL_FORMS": 0, "windows-INITIAL_FORMS": 0, "charges-TOTAL_FORMS": 1, "charges-INITIAL_FORMS": 0}
    sent |= {
        f"charges-0-{name}": value
        for name, value in {"name": "Capacity", "kind": "demand", "hours": "all", "rate": "72.5"}.items()
    }

    asked = client.post(url, sent)
    assert "10 times as much as it has been: 7.25" in asked.text
    assert ticked(client.post(url, sent | {"charges-0-rate": "725"} | ticked(asked)))
    assert client.post(url, sent | ticked(asked)).status_code == 302


def test_a_bill_that_swings_is_asked_about_alone_and_with_the_rest(grda, visit):
    grda.enter(JUNE - 1)
    assert not take(grda.billing, grda.compute(JUNE - 1), "issue")
    grda.enter(kw="400000")
    draft, client, url = grda.compute(), visit(grda.billing), reverse("issue_all", args=[JUNE])

    asked = client.post(url, {"reviewed": client.get(url).context["form"]["reviewed"].value()})

    # 340,000 kW more at $11.11, on a bill of $1,445,450.
    assert "$5,222,850.00 is up 261% from $1,445,450.00" in asked.text
    assert fresh(draft).is_draft
    assert "is up 261%" in take(grda.billing, draft, "issue")


def test_a_true_up_at_a_mistyped_rate(grda):
    town = Town(grda)
    home = town.selling("Oak", since=date(2023, 12, 1))
    town.month(JUNE - 6, {home: 1000})
    town.month(JUNE + 1, {home: 0})
    true_up = town.true_up({})
    url = reverse("small_supplier:figures", args=[true_up.pk])
    assert "14 times as much as was paid" in fill_in(town.clerk, url, **{"energy-2023-12": "0.4"})
    town.step(true_up, "approve")
    issued = grda.issue(JUNE + 1, home.account)

    (bill,) = mend(grda.admin, true_up, "correct", {"energy-2023-12": "0.04"}).bills

    # 1,000 kWh at $0.36 too much.
    grda.catch_up()
    assert bill.difference_cents == issued.corrections.get().difference_cents == 36_000


def test_a_correction_left_as_billed_by_a_wrong_click(grda):
    grda.enter()
    bill = grda.issue()
    grda.enter(kw="61000")
    grda.catch_up()
    waived = bill.corrections.get()
    take(grda.billing, waived, "waive")

    mend(grda.admin, waived, "take-back")

    reopened = bill.corrections.get()
    assert (reopened.state, reopened.difference_cents) == ("open", 1_111_000)  # 1,000 kW at $7.25 and $3.86.
    take(grda.billing, reopened, "adjust")
    assert list(verify.problems(grda.utility)) == []
    assert Mend.objects.get().reason == "A slip"
