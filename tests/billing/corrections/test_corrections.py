"""A correction is the difference between what is right today and what was actually charged."""

from decimal import Decimal

import pytest
from django.db import connection

from billing.models import Bill, Correction
from billing.runs import exports as bill_exports
from billing.runs import triggers, verify
from programs.errors import Refused
from tests.billing.runs.test_runs import BEFORE_GENERATION
from tests.world import JUNE, line

ONE_KW = 725 + 386  # In cents.


@pytest.fixture
def june(grda):
    grda.enter()
    return grda.issue()


def retype(grda, bill, kw):
    grda.enter(kw=str(kw))
    grda.catch_up()
    return bill.corrections.filter(state="open").first()


def settle(grda, correction, how, **arguments):
    return grda.step(correction, how, grda.billing, note="Why", **arguments)


def july_adjustments(grda):
    grda.enter(JUNE + 1)
    return grda.issue(JUNE + 1).total_cents - BEFORE_GENERATION


def faults(grda):
    return list(verify.problems(grda.utility))


def test_a_slip_that_was_left_as_billed_is_no_base_for_the_next_correction(june, grda):
    settle(grda, retype(grda, june, 605_000), "waive")
    correction = retype(grda, june, 60_500)
    assert (correction.difference_cents, correction.left_before_cents) == (555_500, 545_000 * ONE_KW)
    settle(grda, correction, "adjust")
    assert (july_adjustments(grda), faults(grda)) == (555_500, [])


def test_a_rebill_charges_what_its_correction_showed(june, grda, visit):
    settle(grda, retype(grda, june, 61_000), "waive")
    correction = retype(grda, june, 61_010)
    page = visit(grda.billing).get(correction.get_absolute_url()).text
    assert ["$11,221.10" in page, "$11,110.00" in page] == [True, True]
    settle(grda, correction, "rebill")
    assert grda.issue().total_cents - june.total_cents == 1_122_110


@pytest.mark.parametrize("kw", [61_010, 58_990], ids=["a charge", "a refund"])
def test_part_of_an_adjustment_is_forgiven_on_a_line_of_its_own(june, grda, kw):
    sign = 1 if kw > 60_000 else -1
    settle(grda, retype(grda, june, kw), "adjust", forgive_cents=1_111_000)
    assert july_adjustments(grda) == sign * 11_110
    july = Bill.objects.get(month=JUNE + 1)
    assert Decimal(line(july, "adjustment_forgiven")["amount"]) == sign * -11_110
    _, *posted = bill_exports.lines(grda.utility, JUNE + 1)
    assert sum(row[12] for row in posted) * 100 == july.total_cents
    assert (retype(grda, june, kw), faults(grda)) == (None, [])


def test_part_of_a_rebill_is_forgiven_and_is_not_asked_for_again(june, grda):
    settle(grda, retype(grda, june, 61_010), "rebill", forgive_cents=1_111_000)
    new = grda.issue()
    assert (new.total_cents - june.total_cents, line(new, "forgiven")["amount"]) == (11_110, "-11110.00")
    assert (retype(grda, new, 61_010), faults(grda)) == (None, [])
    later = retype(grda, new, 61_020)
    assert (later.difference_cents, later.left_before_cents) == (1_010 * ONE_KW, 1_000 * ONE_KW)


def test_forgiving_never_takes_a_month_outside_its_old_charge_and_its_right_one(june, grda):
    correction = retype(grda, june, 61_000)
    with pytest.raises(Refused, match=r"At most the whole difference of \$11,110.00"):
        settle(grda, correction, "rebill", forgive_cents=1_111_001)
    settle(grda, correction, "rebill", forgive_cents=1_000_000)
    grda.enter(kw="60100")  # Before the new bill is issued, the difference shrinks to less than was forgiven.
    assert grda.issue().total_cents == june.total_cents


def test_a_difference_that_was_left_is_asked_about_again_if_it_goes_and_comes_back(june, grda):
    settle(grda, retype(grda, june, 61_000), "waive")
    assert retype(grda, june, 60_000) is None
    assert retype(grda, june, 61_000).difference_cents == 1_000 * ONE_KW


def test_verify_reports_an_adjustment_that_was_measured_from_a_slip(june, grda):
    settle(grda, retype(grda, june, 605_000), "waive")
    correction = settle(grda, retype(grda, june, 60_500), "adjust")
    credit = (60_500 - 605_000) * ONE_KW  # As format 1 stored it.
    if connection.vendor == "postgresql":
        connection.check_constraints()
    triggers.lift()
    Correction.objects.filter(pk=correction.pk).update(difference_cents=credit)
    grda.account.one_off_charges.update(amount_cents=credit)
    triggers.install()
    (fault,) = faults(grda)
    assert ["-$6,049,395.00" in fault, "is $5,555.00" in fault] == [True, True]
    settle(grda, retype(grda, june, 60_500), "adjust")
    assert (july_adjustments(grda), faults(grda)) == (555_500, [])


def test_verify_reports_a_bill_that_was_tampered_with(grda):
    grda.enter()
    bill = grda.issue()
    triggers.lift()
    bill.lines[1]["amount"] = "435000.01"
    Bill.objects.update(lines=bill.lines, total_cents=bill.total_cents + 1, sequence=2)
    said = " ".join(verify.problems(grda.utility))
    for expected in ("Capacity is $435,000.01, and its inputs give $435,000.00", "the numbers run to 2", "triggers"):
        assert expected in said
