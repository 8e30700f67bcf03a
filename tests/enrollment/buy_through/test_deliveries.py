import csv
import io
from datetime import UTC, date, datetime

import pytest
from django.core.exceptions import PermissionDenied

from enrollment.buy_through.models import PrescheduleDay
from enrollment.buy_through.operations import deliveries
from programs.errors import Refused
from programs.workflow.models import Deadline
from tests.world import JUNE, TODAY

AUGUST = JUNE + 2


def table(response):
    return list(csv.reader(io.StringIO(b"".join(response).decode("utf-8-sig"))))


def flagged():
    return Deadline.objects.filter(key__startswith="imbalance").exists()


@pytest.mark.parametrize(("moment", "late"), [("2024-07-22 04:59-07:00", False), ("2024-07-22 05:01-07:00", True)])
def test_a_schedule_is_due_seven_business_days_before_the_first_preschedule_day(mill, clock, moment, late):
    clock.move_to(datetime.fromisoformat(moment).astimezone(UTC))
    mill.schedule(20, AUGUST)
    assert mill.delivery(AUGUST).sheets.get().is_late == late


def test_changes_and_paths_follow_the_calendar(mill, srp):
    mill.schedule(20, JUNE + 1)
    july, zone = mill.delivery(JUNE + 1), srp.utility.zone
    PrescheduleDay.objects.create(utility=srp.utility, flow_day=date(2024, 7, 13), trade_day=date(2024, 7, 11))
    due = [deliveries.change_day(july, date(2024, 7, day), [7] * 24, by=mill.gsp).due_at for day in (13, 15)]
    assert due == [datetime(2024, 7, 11, 5, tzinfo=zone), datetime(2024, 7, 12, 5, tzinfo=zone)]
    assert sum(july.scheduled_wh()) == (29 * 20 + 2 * 7) * 24 * 10**6
    path = {"first_day": date(2024, 7, 15), "path": "A > B", "by": mill.gsp}
    assert deliveries.file_path(july, **path).due_at == datetime(2024, 7, 12, 11, tzinfo=zone)
    assert deliveries.file_path(july, hour_ending=16, **path).due_at == datetime(2024, 7, 15, 13, 30, tzinfo=zone)
    with pytest.raises(Refused, match="is past"):
        deliveries.change_day(july, date(2024, 7, 9), [7] * 24, by=mill.gsp)


@pytest.mark.parametrize(
    ("mw", "said"),
    [
        (lambda day, ending: None if (day, ending) == (30, 24) else 5, "no value for Jun 30, 2024, hour ending 24"),
        (lambda day, ending: 5.5 if day == 3 else 5, "5.5 MW is not a whole number"),
        (lambda day, ending: -1, "is negative"),
    ],
)
def test_a_faulty_schedule_is_refused(mill, mw, said):
    with pytest.raises(RuntimeError, match=said):
        mill.schedule(mw)
    assert not mill.delivery().sheets.exists()


def test_a_provider_sees_its_own_days_and_no_bill(mill, srp, visit):
    mill.month()
    bill = srp.desk.issue(JUNE, mill.account)
    srp.step(mill.case, "end_contract", contract=mill.case.contracts.get(), last_day=date(2024, 6, 10))
    own, rival, url = visit(mill.gsp), visit(mill.rival), mill.delivery().get_absolute_url()
    assert len(table(own.get(f"{url}schedule.csv"))) == 1 + 240
    assert own.get(url).context["imbalance"]["known"] == 240
    hidden = [bill.get_absolute_url(), mill.case.get_absolute_url(), mill.meter.get_absolute_url()]
    assert [own.get(one).status_code for one in hidden] + [rival.get(url).status_code] == [404] * 4
    with pytest.raises(PermissionDenied):
        mill.schedule(1, by=mill.rival)


def test_the_desks_export_and_the_customers_requirements(mill, srp, visit):
    mill.month(lambda day, ending: ending)
    rows = table(visit(srp.staff).get("/buy-through/desk/schedules.csv?day=2024-06-05"))
    assert [row[6] for row in rows[1:]] == [str(n) for n in range(1, 25)]
    rows = table(visit(srp.user_of(mill.case)).get(f"{mill.case.get_absolute_url()}requirements.csv"))
    assert rows[1] == ["2024-06-01", "1", "24170.000", "20.000", "20"]


def test_a_dispute_and_the_tenth(mill, srp):
    mill.month()
    mill.tags(19, validate=False)
    with pytest.raises(Refused, match="until Jul 10"):
        srp.step(mill.delivery(), "settle", srp.desk.billing)
    seen = mill.delivery().tags.pk
    srp.step(mill.delivery(), "dispute", mill.gsp)
    mill.tags(20, validate=False)
    with pytest.raises(Refused, match="were replaced"):
        srp.step(mill.delivery(), "validate", mill.gsp, tags=seen)
    srp.today = date(2024, 7, 11)
    assert srp.step(mill.delivery(), "settle", srp.desk.billing).state == "final"


def test_two_excessive_months_raise_a_flag_and_a_correction_takes_it_back(mill, srp):
    customer = srp.user_of(mill.case)
    mill.month(lambda day, ending: 10 if day <= 7 else 20, JUNE - 1)
    assert not flagged()
    mill.month(lambda day, ending: 10 if day <= 6 or (day, ending) == (7, 1) else 20)  # 145 of 720 hours.
    assert flagged()
    mill.tags(lambda day, ending: 10 if day <= 6 else 20)  # Exactly 20%.
    assert not flagged()
    for user in (customer, mill.gsp):
        subjects = [
            notice.subject.partition(":")[0] for notice in user.notices.reverse() if "Excessive" in notice.subject
        ]
        assert subjects == ["Notice of Excessive Imbalance"] * 2 + ["Notice of Excessive Imbalance withdrawn"]
    mill.tags(10)
    assert mill.case.state == "active"
    srp.step(mill.case, "keep_on")
    assert not flagged()


def test_a_warning_during_the_month(mill, srp, visit):
    srp.desk.readings(mill.meter, JUNE + 1, lambda at: 24_170 if at.day < 10 else None, 30)
    mill.schedule(lambda day, ending: 10 if day <= 2 else 20, JUNE + 1)
    deliveries.daily(srp.program, TODAY)
    assert "At this pace" in visit(mill.gsp).get(mill.delivery(JUNE + 1).get_absolute_url()).text
    assert mill.gsp.notices.filter(subject__contains="running high").count() == 1
