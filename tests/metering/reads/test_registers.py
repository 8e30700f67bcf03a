"""Reads are kept as they were given, and each month's kWh follow from those that stand. A kWh costs $1."""

import pytest

from billing.models import Bill, Correction
from metering.models import MonthlyRead
from metering.reads import operations as reads
from tests.billing.ledger.office import Office
from tests.programs.amendments.desk import mend
from tests.world import JUNE, blockers

APRIL, MAY = JUNE - 2, JUNE - 1
READINGS = {APRIL: 1000, MAY: 1900, JUNE: 2100}


@pytest.fixture
def office(db, clock):
    return Office()


def reading(office, month, present):
    rows = [["Account", "Meter", "Month", "Reading"], ["A-Alder", "M1", str(month), present]]
    return office.send(rows, "reads", doubtful="store")


def dated(office, *rows, header=("From", "To", "kWh")):
    return office.send([["Account", *header], *(["A-Alder", *row] for row in rows)], "reads")


def dollars(office, month=JUNE):
    bill = office.compute(month)
    return blockers(bill) or bill.total_cents // 100


@pytest.fixture
def three(office):
    return {month: reading(office, month, present) for month, present in READINGS.items()}


def test_the_next_month_follows_a_corrected_reading(office, three):
    for month in (MAY, JUNE):
        office.issue(month)
    wrong = reading(office, MAY, 1800)
    office.catch_up()
    assert dict(Correction.objects.filter(state="open").values_list("bill__month", "difference_cents")) == {
        MAY: -100_00,
        JUNE: 100_00,
    }
    mend(office.admin, wrong, "undo")
    office.catch_up()
    assert (Correction.objects.filter(state="open").count(), office.problems()) == (0, [])


def test_the_next_month_takes_in_one_whose_read_is_undone(office, three):
    mend(office.admin, three[MAY], "undo")
    assert dollars(office) == 1100
    reads.enter(office.account, MAY, reason="Estimated", by=office.billing, delivered_wh=700_000)
    assert (dollars(office, MAY), dollars(office), office.problems()) == (700, 400, [])


def test_readings_can_come_in_any_order(office):
    for month in (JUNE, APRIL, MAY):
        reading(office, month, READINGS[month])
    assert (dollars(office, MAY), dollars(office)) == (900, 200)


def test_a_month_that_was_billed_from_other_data_is_not_taken_in(office, three):
    mend(office.admin, three[MAY], "undo")
    office.use(700, MAY)
    assert "so that they are not billed twice" in dollars(office)


def test_a_reading_above_the_next_blocks_that_month(office, three):
    reading(office, MAY, 2500)
    assert "falls from 2,500 to 2,100" in dollars(office)


@pytest.mark.parametrize("in_one_file", [True, False])
def test_a_cycle_read_and_a_final_read_add_up(office, in_one_file):
    rows = [("2024-05-21", "2024-06-20", 900), ("2024-06-20", "2024-06-28", 120)]
    for some in [rows] if in_one_file else [rows[:1], rows[1:]]:
        dated(office, *some)
    assert dollars(office) == 1020
    dated(office, ("2024-05-21", "2024-06-20", 800))
    assert dollars(office) == 920
    dated(office, ("2024-05-21", "2024-06-28", 1000))
    assert dollars(office) == 1000


def test_two_readings_in_one_month(office):
    for row in (("2024-05-20", 1000), ("2024-06-20", 1900), ("2024-06-28", 2100)):
        dated(office, row, header=("Read date", "Reading"))
    assert (dollars(office), MonthlyRead.objects.filter(month=JUNE, current=True).count()) == (1100, 2)


def test_undated_reads_that_go_on_from_one_another_add_up(office):
    for row in (("2024-06", 1000, 1900), ("2024-06", 1900, 2100)):
        dated(office, row, header=("Month", "Previous", "Present"))
    assert dollars(office) == 1100


def test_a_new_dial_under_the_same_name_stands_on_its_own_readings(office):
    header = ("Month", "Previous", "Present")
    dated(office, ("2024-04", 4000, 4500), ("2024-05", 70_000, 70_600), ("2024-06", 0, 400), header=header)
    assert [dollars(office, month) for month in READINGS] == [500, 600, 400]


def test_verify_finds_kwh_that_are_billed_twice_or_do_not_follow(office, three):
    may, _ = (office.issue(month) for month in (MAY, JUNE))
    mend(office.admin, three[MAY], "undo")
    office.rebill()
    office.step(may.corrections.get(state="open"), "waive", office.billing, note="Leave it")
    office.catch_up()
    assert Bill.objects.get(month=JUNE, state="issued").total_cents == 1100_00
    assert office.problems() == ["Account A-Alder: the 900 kWh of May 2024 are billed again for June 2024."]
    MonthlyRead.objects.filter(month=JUNE).update(delivered_wh=200_000)
    assert "its kWh do not follow from the readings" in office.problems()[0]
