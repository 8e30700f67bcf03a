from datetime import date

import pytest

from enrollment.wp_dg.models import AnnualReport
from programs.workflow.daily import run_daily
from programs.workflow.deadlines import latest_reminder_day

DUE = date(2024, 12, 31)


def reminders(user):
    return [
        notice.subject.split(":")[0] for notice in user.notices.filter(once_key__startswith="reminder").order_by("pk")
    ]


@pytest.mark.parametrize(
    ("today", "expected"),
    [
        ("2024-11-30", None),
        ("2024-12-01", "2024-12-01"),
        ("2024-12-26", "2024-12-24"),
        ("2024-12-31", "2024-12-30"),
        ("2025-01-07", "2025-01-01"),
        ("2025-01-08", "2025-01-08"),
    ],
)
def test_reminder_days(today, expected):
    assert latest_reminder_day(DUE, date.fromisoformat(today)) == (expected and date.fromisoformat(expected))


def test_running_twice_or_late_sends_each_reminder_once(grda):
    for day in (date(2024, 11, 1), date(2024, 12, 26), date(2024, 12, 26), date(2024, 12, 27), date(2025, 1, 3)):
        run_daily(grda.utility, day)
    assert reminders(grda.customer) == ["Reminder", "Overdue"]


def test_reminders_stop_once_the_report_is_in(grda):
    grda.submit([["kW"], [5]])
    run_daily(grda.utility, DUE)
    assert reminders(grda.customer) == []


def test_the_new_year_opens_a_report_and_lists_the_old_one_as_overdue(grda, clock, visit):
    overdue = "/console/wp_dg/annualreport/?due=overdue"
    clock.move_to("2025-01-01 05:59+00:00")  # Still December 31 in Oklahoma.
    assert "Alder" not in visit(grda.program).get(overdue).text
    clock.move_to("2025-01-01 06:00+00:00")
    run_daily(grda.utility, grda.utility.today())
    run_daily(grda.utility, grda.utility.today())
    assert list(AnnualReport.objects.values_list("year", flat=True)) == [2025, 2024]
    assert visit(grda.program).get(overdue).text.count("(overdue)") == 1
    assert "Overdue" in visit(grda.customer).get("/").text
