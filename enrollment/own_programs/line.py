"""The cap: first come, first served with a wait list, after a window that is shared pro rata.

Everything here runs with the program locked. Amounts are in thousandths of the cap's unit.
"""

from datetime import date
from fractions import Fraction

from django.db import transaction
from django.db.models import Q, QuerySet

from enrollment.own_programs.models import Application, Offering
from programs.rules.exact import kilo, scaled
from programs.rules.own_programs.definition import Cap
from programs.rules.periods import day_label
from programs.rules.sharing import share_out
from programs.workflow.cases import lock
from programs.workflow.steps import take_step

State = Application.State


def _in_order(offering: Offering, state: str) -> QuerySet[Application]:
    return offering.applications.filter(state=state).select_related("version").order_by("submitted_at", "pk")


def place_of(application: Application) -> int:
    ahead = Q(submitted_at__lt=application.submitted_at) | Q(
        submitted_at=application.submitted_at, pk__lt=application.pk
    )
    return _in_order(application.offering, State.WAITING).filter(ahead).count() + 1


def _share_the_window(offering: Offering, cap: Cap, on: date) -> None:
    pooled, step = list(_in_order(offering, State.POOLED)), scaled(cap.step, 3)
    asked, free = [one.asks(cap) // step for one in pooled], max(Application.free_in(offering, cap), 0) // step
    shares = [(units, "") for units in asked]
    if sum(asked) > free:
        shares = share_out(free, asked, asked, lambda units: cap.words(Fraction(units) * cap.step), "requests", "unit")
    for application, (units, working) in zip(pooled, shares, strict=True):
        least = 0 if cap.unit == "dollars" else scaled(application.definition.least_size or 0, 3)
        if working and units * step < max(least, 1):
            take_step(application, "wait", by=None, on=on, note=f"Its share was too small to use. {working}")
        else:
            take_step(application, "admit", by=None, on=on, held=units * step, share=working, note=working)


@transaction.atomic
def move_up(offering: Offering, on: date) -> None:
    """Shares out a window that has closed, and then admits those who wait, for as long as the first of them fits."""
    offering = lock(offering)
    cap = offering.published.cap
    if cap and cap.window_ends_on and on <= cap.window_ends_on:
        return
    if cap:
        _share_the_window(offering, cap, on)
    for application in [*_in_order(offering, State.POOLED), *_in_order(offering, State.WAITING)]:
        if cap and application.asks(cap) > Application.free_in(offering, cap):
            break
        take_step(application, "admit", by=None, on=on, held=application.asks(cap))


def room_in_words(offering: Offering, today: date) -> str:
    if not (cap := offering.published.cap):
        return ""
    free, waiting = max(Application.free_in(offering, cap), 0), _in_order(offering, State.WAITING).count()
    left = f"{cap.words(kilo(free))} of {cap.words(cap.amount)} left."
    if cap.window_ends_on and today <= cap.window_ends_on:
        return f"{left} It is shared among all who apply by {day_label(cap.window_ends_on)}."
    if waiting or not free:
        return f"{left} New applications join the wait list, with {waiting:,} ahead of them."
    return left
