"""Each slip is made and mended through the pages, and leaves the bills and the capacity as if it had not been."""

from contextlib import contextmanager
from datetime import date
from decimal import Decimal

import pytest
from django.db import transaction
from django.urls import reverse
from django_fsm_log.models import StateLog

from billing.models import Bill, Change, Correction
from billing.runs import verify
from enrollment.buy_through import eligibility
from enrollment.community_solar.models import Project
from enrollment.wp_dg.operations import reports
from programs.amendments import remedies, undoing
from programs.amendments.operations import fresh
from programs.errors import Refused
from programs.workflow.models import Deadline, Document, Mend, Notice
from tests.programs.amendments.desk import fill_in, look, mend, obstacle, outcome, take, undo
from tests.world import JUNE, TODAY

pytestmark = pytest.mark.thorough

JULY = JUNE + 1


@contextmanager
def as_if_never(desk):
    before = outcome(desk.utility)
    yield
    desk.catch_up()
    assert outcome(desk.utility) == before
    assert not Correction.objects.filter(state="open").exists()
    assert list(verify.problems(desk.utility)) == []


def outcome_of(desk, doing):
    """Had it been done right the first time."""
    with transaction.atomic():
        doing()
        right = outcome(desk.utility)
        transaction.set_rollback(True)
    return right


# Buy-Through


def test_the_wrong_account_canceled(books):
    mill = books.parts["mill"]
    waits = set(Deadline.objects.of(mill.case).values_list("key", flat=True))
    with as_if_never(books):
        take(books.program, mill.case, "cancel", effective_on="2024-07-11")
        mill.market.go_to(date(2024, 7, 11))
        assert not mill.market.capacity.by_customer.total()
        assert mill.case.state == "resupply"
        undo(books.admin, mill.case)
        trial = undo(books.admin, mill.case)

    assert mill.market.user_of(mill.case).email in trial.told
    assert (mill.case.state, mill.case.canceled_from, mill.market.capacity.by_customer.total()) == (
        "active",
        None,
        20_000,
    )
    assert eligibility.bar(mill.case.customer_id, date(2024, 8, 1), mill.case.terms(TODAY)) is None
    assert set(Deadline.objects.of(mill.case).values_list("key", flat=True)) == waits


def test_a_cancellation_cannot_be_undone_into_capacity_that_has_been_given_away(books):
    mill = books.parts["mill"]
    for name in "ABC":
        mill.market.invite(mill.market.request(name, 50_000))
    assert "20,000 kW is freed" in str(mend(books.admin, mill.case, "end", {"last_day": "2024-06-30"}).capacity)
    last = mill.market.invite(mill.market.request("D", 45_000))

    said = obstacle(
        books.admin, mill.case, "correct", dict.fromkeys(["fact-notice_on", "fact-canceled_from", "fact-ends_on"], "")
    )
    assert "215,000 kW, and the cap is 200,000 kW" in said

    undo(books.admin, last)
    assert "20,000 kW is taken" in str(undo(books.admin, mill.case).capacity)
    assert mill.market.capacity.by_customer.total() == 170_000


def test_a_review_typed_as_300_000_kw(books, clock):
    mill = books.parts["mill"]
    clock.move_to("2025-01-10 12:00")
    mill.market.today = date(2025, 1, 10)
    right = outcome_of(books, lambda: take(books.program, mill.case, "review", peak_kw="30000", adjust="on"))

    assert "12 times as much" in take(books.program, mill.case, "review", peak_kw="300,000", adjust="on")
    assert mill.market.capacity.by_customer.total() == 50_000
    assert "30,000 kW is freed" in str(undo(books.admin, mill.case).capacity)
    assert Document.objects.of(mill.case).filter(kind="notice").first().void

    assert not take(books.program, mill.case, "review", peak_kw="30,000", adjust="on")
    assert outcome(books.utility) == right
    assert right["capacity"].total() == 25_000


def test_a_load_is_corrected_within_the_caps_and_the_queue_keeps_its_order(books):
    case = books.parts["mill"].case
    with as_if_never(books):
        assert "1 kW to 25,000 kW" in obstacle(books.admin, case, "correct", {"Participating load (kW)": 25_001})
        assert mend(books.admin, case, "correct", {"Participating load (kW)": 10_000}).bills
        mend(books.admin, case, "correct", {"Participating load (kW)": 20_000})
    assert fresh(case).received_at == case.received_at


# Community Solar


def test_a_dri_range_typed_as_3_50_to_4_50(books):
    sun = books.parts["sun"]
    sun.today = TODAY
    sun.open()
    project, user = sun.accepted("Second"), books.customer
    sun.to_dris()
    typed = {"least_per_mwh": "3.50", "most_per_mwh": "4.50", "signer": "A", "title": "Mayor"}
    assert "9.1 times less" in take(user, project, "execute_dri", **typed)
    sun.step(sun.tranche, "ask_board")
    sun.step(sun.tranche, "approve", decided_on=TODAY, resolution="R-2")
    sun.step(sun.tranche, "set_firm_price", price=Decimal("41.5"))
    assert sun.state(project) == "excluded"

    trial = mend(books.admin, project, "correct", {"Lowest price ($/MWh)": 35, "Highest price ($/MWh)": 45})

    assert (sun.state(project), user.email in trial.told) == ("bound", True)
    assert [one.void for one in Document.objects.of(project).filter(kind="dri")] == [False, True]
    assert Deadline.objects.of(project).get().key == "papers"


def carry_over(books, **wrong):
    typed = {"account": books.account, "name": "Barn", "nameplate_w": "2000", "class_one": "I", "resolution": "R-9"}
    typed |= {"prices": books.parts["sun"].prices, "developer": "Builder", "per_mwh": "41.50"}
    typed |= {"starts_on": "2024-06-01", "ends_on": "2046-12-31"}
    fill_in(books.admin, reverse("community_solar:existing"), **typed | wrong)
    project = Project.objects.latest("pk")
    books.readings(project.meter, JUNE, 150)
    return project


SOLAR_SLIPS = {
    "price": ({"per_mwh": "415"}, {"Price ($/MWh)": "41.50"}),
    "class": ({"class_one": "II"}, {"fact-class_one": "on"}),
    "size": ({"nameplate_w": "200"}, {"Approved size (kW)": "2000", "Metering": "telemetry"}),
    "last day": ({"ends_on": "2024-06-15"}, {"Last day": "2046-12-31"}),
    "first day": (
        {"starts_on": "2024-06-20"},
        {"First day": "2024-06-01", "fact-starts_on": "2024-06-01", "fact-agreement_on": "2024-06-01"},
    ),
    "account": None,
}


@pytest.mark.parametrize("slip", SOLAR_SLIPS)
def test_a_wrong_fact_on_an_operating_project(books, slip):
    other = Project.objects.get().account
    wrong, mended = SOLAR_SLIPS[slip] or ({"account": other}, {"fact-account": books.account})
    right = outcome_of(books, lambda: carry_over(books))

    project = carry_over(books, **wrong)
    assert slip == "size" or outcome(books.utility) != right
    mend(books.admin, project, "correct", mended)

    project = fresh(project)
    assert outcome(books.utility) == right
    assert (project.customer, project.meter.account, project.meter.nameplate_w) == (
        books.account.customer,
        books.account,
        2_000_000,
    )
    assert (project.meter.starts_on, project.meter.ends_on) == (date(2024, 6, 1), date(2046, 12, 31))


def test_a_class_is_corrected_only_within_the_limit(books):
    project = Project.objects.get()
    changes = {"fact-class_one": "on", "Customer's peak demand (kW)": 2000}
    assert "over the limit for Class I" in obstacle(books.admin, project, "correct", changes)
    assert mend(books.admin, project, "correct", {"fact-class_one": "on"}).bills


def test_a_decommissioned_array_neither_blocks_nor_pays(books):
    project = Project.objects.get()
    books.readings(project.account.meters.get(kind="load"), JULY, 1000)
    assert outcome(books.utility, [JULY])[project.account.number, JULY] == "blocked"

    with as_if_never(books):
        mend(books.admin, project, "end", {"last_day": "2024-06-30"})

    labels = [label for label, _ in outcome(books.utility, [JULY])[project.account.number, JULY]]
    assert labels == ["Basic", "Capacity", "Delivery", "On-peak", "Off-peak", "PCA"]
    assert fresh(project).state == "ended"
    undo(books.admin, project)
    assert (fresh(project).state, fresh(project).meter.ends_on) == ("operating", date(2046, 12, 31))


# LGS-RR and WP-DG


def test_lgs_rr_ended_in_2042(books):
    case = books.parts["campus"].enrollment
    right = outcome_of(books, lambda: take(books.program, case, "end", last_day="2024-05-31"))

    assert "17 years from now" in take(books.program, case, "end", last_day="2042-05-31")
    (bill,) = mend(books.admin, case, "correct", {"Last day": "2024-05-31"}).bills

    assert outcome(books.utility) == right
    books.catch_up()
    correction = Correction.objects.get(state="open")
    assert (correction.difference_cents, "A slip" in str(correction.causes)) == (bill.difference_cents, True)


@pytest.mark.parametrize("slip", ["account", "day"])
def test_a_register_on_the_wrong_account_or_day(books, slip):
    account, _ = books.add_customer("Cedar", books.schedule)
    neighbor, _ = books.add_customer("Dogwood", books.schedule)
    for one in (account, neighbor):
        books.enter(account=one)

    def enroll(account, starts_on):
        fill_in(books.program, reverse("wp_dg:enroll"), account=account, starts_on=starts_on)
        books.enrollment = type(books.enrollment).objects.latest("pk")
        books.factor(30)
        books.output(books.facility(500), JUNE, 100)

    right = outcome_of(books, lambda: enroll(account, "2024-01-01"))
    enroll(neighbor if slip == "account" else account, "2024-07-01" if slip == "day" else "2024-01-01")
    assert outcome(books.utility) != right
    mend(books.admin, books.enrollment, "correct", {"fact-account": account, "First day": "2024-01-01"})

    assert outcome(books.utility) == right
    assert books.enrollment.annualreports.get().customer == account.customer


def test_a_void_register_counts_for_nothing_and_leaves_room_for_another(books, visit):
    with as_if_never(books):
        mend(books.admin, books.facility(500), "delete")
    page = books.enrollment.get_absolute_url()

    (bill,) = mend(books.admin, books.enrollment, "void").bills

    assert bill.difference_cents < 0
    assert (visit(books.customer).get(page).status_code, visit(books.auditor).get(page, follow=True).status_code) == (
        404,
        200,
    )
    assert not Deadline.objects.filter(customer=books.account.customer, case_type__app_label="wp_dg").exists()
    again = reports.enroll(books.account, TODAY, by=books.program, on=TODAY)
    assert "only one" in obstacle(books.admin, undoing.last_act(books.enrollment), "undo")
    mend(books.admin, again, "void")
    undo(books.admin, books.enrollment)
    books.catch_up()
    assert not Correction.objects.filter(state="open").exists()


# Highlands


def test_a_household_activated_by_mistake(books):
    town = books.parts["town"]
    supplier = town.step(town.apply("Elm"), "approve")
    before = outcome(books.utility)
    take(town.clerk, supplier, "activate", starts_on="2024-06-01")
    town.month(JUNE, {fresh(supplier): 1000})
    paid = books.issue(account=supplier.account)

    (bill,) = undo(books.admin, supplier).bills

    books.catch_up()
    assert paid.total_cents < 0
    assert bill.difference_cents == paid.corrections.get().difference_cents == -paid.total_cents
    assert (fresh(supplier).state, outcome(books.utility)) == ("approved", before)


def test_a_household_sized_1_kw_for_10(books):
    town = books.parts["town"]
    typed = {"name": "Elm", "number": "E-1", "site": "Elm Road", "wants_demand": "no", "photovoltaic": "on"}
    assert "10 times less" in fill_in(town.clerk, reverse("small_supplier:apply"), nameplate_w="1", **typed)
    supplier = type(books.parts["home"]).objects.latest("pk")
    supplier = town.step(town.step(supplier, "approve"), "activate", starts_on=JUNE.first_day)
    with pytest.raises(Refused, match="more than 1 kW could make"):
        town.month(JUNE, {supplier: 1000})

    assert "up to" in obstacle(books.admin, supplier, "correct", {"Size of the system (kW)": 1000})
    mend(books.admin, supplier, "correct", {"Size of the system (kW)": 10})

    town.month(JUNE, {fresh(supplier): 1000})
    assert books.compute(account=supplier.account).total_cents < 0


# The pages themselves


def test_looking_changes_nothing_and_only_an_administrator_may(books, visit):
    case, url = books.parts["mill"].case, remedies.url_for(books.parts["mill"].case, "void")
    counted = (Notice, Mend, Deadline, Document, Bill, Change, StateLog)
    before = [model.objects.count() for model in counted]

    response, sent = look(books.admin, case, "void")
    outdated = visit(books.admin).post(url, sent | {"confirm": "what I saw earlier"})
    unexplained = visit(books.admin).post(url, {"reason": " ", "confirm": response.context["trial"].digest})

    assert response.context["trial"].bills
    assert (bool(outdated.context["outdated"]), list(unexplained.context["form"].errors)) == (True, ["reason"])
    for user in (books.program, books.billing, books.auditor, books.parts["mill"].market.user_of(case)):
        assert visit(user).post(url, sent | {"confirm": response.context["trial"].digest}).status_code == 403
    assert ([model.objects.count() for model in counted], fresh(case).state) == (before, "active")
