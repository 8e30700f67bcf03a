"""Which of the program's price plans an account is on, or was last on."""

import re

from programs.models import Account, RateSchedule
from programs.rules.buy_through.terms import PRICE_PLANS
from programs.rules.periods import Month


def plan_named(schedule: RateSchedule | None) -> str | None:
    code = re.sub(r"\W", "", schedule.code.upper()) if schedule else ""
    return next((plan for plan in PRICE_PLANS if plan.replace("-", "") == code), None)


def last_eligible_schedule(account: Account, month: Month) -> RateSchedule | None:
    if plan_named(current := account.schedule_in(month)):
        return current
    moves = account.earlier_schedules.filter(last_month__lt=month).select_related("schedule").order_by("-last_month")
    # A schedule that was replaced with no date shows only in the account's history.
    replaced = account.history.order_by("-history_id").values_list("schedule", flat=True)
    schedules = RateSchedule.objects.in_bulk(list(replaced))
    earlier = [*(move.schedule for move in moves), *map(schedules.get, replaced)]
    return next(filter(plan_named, earlier), None)


def last_eligible_plan(account: Account, month: Month) -> str | None:
    """The plan that sets the month's line losses, also after the account has left it."""
    return plan_named(last_eligible_schedule(account, month))
