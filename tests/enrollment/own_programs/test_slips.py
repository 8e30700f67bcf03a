"""Banks, access, the cap and promised rates follow the facts that they rest on."""

from datetime import date

import pytest
from django.urls import reverse

from billing.runs import verify
from enrollment.own_programs import line
from enrollment.own_programs.models import Application, Carry
from metering.models import Upload
from programs.amendments.operations import fresh
from programs.errors import Refused
from programs.users import invitations
from programs.workflow.daily import run_daily
from tests.programs.amendments.desk import as_shown, fill_in, mend, undo
from tests.world import JUNE, TODAY, blockers

MAY = JUNE - 1
CREDIT = [{"kind": "monthly", "per": "month", "rate": "-5"}]
CAP = {"amount": 100, "unit": "kW"}


def problems(shop):
    shop.desk.catch_up()
    return list(verify.problems(shop.utility))


def test_the_bank_of_an_undone_upload_is_not_cashed_out(shop):
    offering = shop.publish([{"kind": "net_metering", "cash_out_per_kwh": "0.05"}])
    shop.step(shop.enroll(offering, MAY), "leave", last_day=JUNE.last_day)
    shop.read(MAY, 100, 50_000)
    wrong = Upload.objects.latest("pk")
    shop.desk.compute(MAY)
    shop.read(JUNE, 800)
    mend(shop.desk.admin, wrong, "undo")
    assert problems(shop) == []
    assert "Bill May 2024 first" in str(shop.desk.compute().blockers)
    shop.bill(MAY, 100)
    assert (shop.desk.compute().total_cents, problems(shop)) == (100_00, [])
    Carry.objects.filter(month=MAY).update(kwh={"all_kwh": "7"})
    assert "its banks after May 2024 do not follow" in problems(shop)[0]


@pytest.fixture
def intruder(shop):
    """A stranger whose account was confirmed by mistake, and who invited a guest and shut the owner out."""
    stranger = shop.newcomer("Mallory")
    draft = shop.draft(shop.publish(CREDIT), stranger)
    application = shop.step(shop.desk.step(draft, "submit", stranger, signer="M"), "match", account=shop.desk.account)
    stranger = fresh(stranger)
    guest = invitations.invite(
        email="g@new.example", name="G", role="customer", customer=stranger.customer, by=stranger
    )
    invitations.set_access(shop.desk.customer, allowed=False, by=stranger)
    return application, stranger, guest


def with_access(customer):
    return set(customer.users.filter(is_active=True))


@pytest.mark.parametrize("how", ["undo", "void", "correct"])
def test_a_wrong_confirmation_leaves_no_guests_and_nobody_locked_out(shop, intruder, how):
    (application, stranger, guest), admin = intruder, shop.desk.admin
    right, its_user = shop.desk.add_customer("Birch", shop.desk.schedule)
    if how == "undo":
        undo(admin, application)
    else:
        mend(admin, application, how, {"Account": right} if how == "correct" else None)
    assert with_access(shop.desk.account.customer) == {shop.desk.customer}
    assert with_access(right.customer) == {its_user, *([stranger, guest] if how == "correct" else [])}


def close(shop, account, last_day):
    return fill_in(shop.desk.admin, reverse("admin:programs_account_change", args=[account.pk]), ends_on=last_day)


@pytest.fixture
def closed(shop):
    """An enrollment of 60 kW that ended with its account, and one of 60 kW that was given its place."""
    offering = shop.publish(CREDIT, cap=CAP)
    first, second = shop.enroll(offering, MAY, 60), shop.apply(offering, 60, "Birch")
    close(shop, first.account, "2024-06-30")
    run_daily(shop.utility, TODAY)
    assert (fresh(first).state, fresh(second).state) == ("ended", "in_review")
    return first, second


def test_an_account_that_was_not_closed_after_all_has_its_place_back(shop, closed):
    close(shop, closed[0].account, "")
    assert ([fresh(one).state for one in closed], problems(shop)) == (["active", "waiting"], [])


def test_it_cannot_come_back_into_a_place_that_is_in_use(shop, closed, visit):
    first, second = closed
    shop.step(fresh(second), "pass_stage", stage=0)
    client, url = visit(shop.desk.admin), reverse("admin:programs_account_change", args=[first.account_id])
    refused = client.post(url, as_shown(client.get(url).context["adminform"].form) | {"ends_on": ""})
    assert ("120 kW, and the cap is 100 kW" in refused.text, fresh(first.account).ends_on) == (True, date(2024, 6, 30))
    shop.utility.accounts.update(ends_on=None)
    assert problems(shop) == ["Sunshine: 120 kW is held, and the cap is 100 kW."]


def test_a_window_is_shared_again_without_a_void_application(shop, clock):
    offering = shop.publish(CREDIT, cap={**CAP, "window_ends_on": str(TODAY)})
    asked = [shop.apply(offering, size, name) for size, name in ((80, "B"), (40, "C"), (80, "D"))]
    clock.move_to("2024-07-11 12:00")
    run_daily(shop.utility, shop.utility.today())

    def sizes():
        return [one.size for one in Application.objects.order_by("pk")]

    assert sizes() == [40, 20, 40]
    mend(shop.desk.admin, asked[2], "void")
    assert [round(size) for size in sizes()] == [67, 33]
    mend(shop.desk.admin, asked[1], "correct", {"Size asked for in the window (kW)": 20})
    assert sizes() == [80, 20]
    undo(shop.desk.admin, asked[1])
    undo(shop.desk.admin, fresh(asked[2]))
    assert (sizes(), problems(shop)) == ([40, 20, 40], [])


@pytest.mark.parametrize(("ends_promises", "cents"), [(False, 15_00), (True, 19_00)])
def test_a_third_version_keeps_what_the_second_promised_unless_told(shop, ends_promises, cents):
    offering = shop.publish(CREDIT)
    shop.enroll(offering, MAY - 1)
    shop.revise(offering, {"rules": [{**CREDIT[0], "rate": "-3"}]}, rates_from=MAY, spares_through=JUNE)
    shop.revise(offering, {"rules": [{**CREDIT[0], "rate": "-1"}]}, rates_from=JUNE, ends_promises=ends_promises)
    assert shop.bill(JUNE, 0).total_cents == cents
    shop.read(JUNE + 1, 0)
    after = shop.desk.compute(JUNE + 1)
    assert (after.total_cents, blockers(after)) == (19_00, "")


def apply_with_made_up_numbers(shop, offering, name, sizes):
    stranger = shop.newcomer(name)
    drafts = (shop.draft(offering, stranger, size, claimed_number=f"X{n}") for n, size in enumerate(sizes))
    return [shop.desk.step(draft, "submit", stranger, signer=name) for draft in drafts]


def test_strangers_hold_only_part_of_a_cap_and_keep_their_order(shop):
    offering = shop.publish(CREDIT, cap=CAP)
    first, second, third = (apply_with_made_up_numbers(shop, offering, name, [10, 15, 10]) for name in "XYZ")
    assert [one.held for one in (*first, *second, *third)] == [10_000, 15_000, None] * 2 + [None] * 3
    assert shop.apply(offering, 45, "Birch").state == "in_review"
    later = shop.apply(offering, 10, "Cedar")
    confirmed = shop.step(third[1], "match", account=shop.desk.account)
    assert [(one.state, line.place_of(one) < line.place_of(later)) for one in (confirmed, later)] == [
        ("waiting", True),
        ("waiting", False),
    ]
    for made_up in (first[2], second[2], third[0], third[2], first[0]):
        shop.step(made_up, "decline")
    assert (fresh(confirmed).state, fresh(later).state, problems(shop)) == ("in_review", "waiting", [])


def test_a_stranger_takes_no_more_of_a_window(shop, clock):
    offering = shop.publish(CREDIT, cap={**CAP, "window_ends_on": str(TODAY)})
    made_up, real = apply_with_made_up_numbers(shop, offering, "X", [100, 20, 100]), shop.apply(offering, 50)
    clock.move_to("2024-07-11 12:00")
    run_daily(shop.utility, shop.utility.today())
    assert [fresh(one).held for one in (*made_up, real)] == [None, 20_000, None, 50_000]


def test_an_unconfirmed_application_cannot_grow_past_the_bound(shop):
    (application,) = apply_with_made_up_numbers(shop, shop.publish(CREDIT, cap=CAP), "X", [10])
    user = application.customer.users.get()
    Application.objects.filter(pk=shop.step(application, "send_back").pk).update(size_thousandths=90_000)
    with pytest.raises(Refused, match="once its account is confirmed"):
        shop.desk.step(application, "submit", user, signer="X")
