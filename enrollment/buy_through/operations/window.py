"""The initial window: its dates, the preview, and the commit."""

import hashlib
import json
from dataclasses import asdict
from datetime import date
from fractions import Fraction
from typing import Any

from django.core.exceptions import ValidationError
from django.db import transaction

from enrollment.buy_through.capacity import Capacity
from enrollment.buy_through.models import Participation, Window
from enrollment.buy_through.operations.queue import grant, passes_every_test, review_queue
from programs.errors import Refused
from programs.models import Program, User
from programs.roles import PROGRAM_STAFF
from programs.rules.buy_through.allocation import allocate
from programs.rules.exact import count_of, percent
from programs.rules.lines import Figure
from programs.rules.periods import day_label
from programs.workflow import deadlines
from programs.workflow.cases import Taken, lock
from programs.workflow.steps import authorize, open_case, record, take_step
from programs.workflow.transitions import condition_of, effect_of


@transaction.atomic
def set_dates(program: Program, *, by: User, on: date, **days: date) -> Window:
    authorize(program, by, PROGRAM_STAFF)
    capacity = Capacity(lock(program), on)
    if capacity.cases.exclude(invited_on=None).exists() or (capacity.window and not capacity.before_allocation):
        raise Refused("Capacity has been given out, so the time for an initial window is past.")
    window = capacity.window or Window(utility=program.utility, program=program)
    for name, day in days.items():
        setattr(window, name, day)
    if (first := capacity.waiting.first()) and first.received_on < window.opens_on:
        raise Refused(f"An application was received on {day_label(first.received_on)}. Open the window by then.")
    try:
        window.validate_constraints()
    except ValidationError as error:
        raise Refused(error.messages[0]) from None
    what = f"Dates set: {day_label(window.opens_on)} through {day_label(window.closes_on)}"
    if window.pk:
        window.save()
        record(window, what, by=by)
        deadlines.sync(window, on)
    else:
        open_case(window, by=by, on=on, what=what)
    review_queue(program, on)
    return window


def preview(capacity: Capacity, cases: list[Participation]) -> dict[str, Any]:
    """The inputs and the result for these applications, with a digest of both."""
    allotments = allocate([case.claim for case in cases], capacity.terms)
    rows = [
        {
            "pk": case.pk,
            "customer": case.customer.name,
            "account": case.account.number,
            "verified": case.state == Participation.State.VERIFIED,
            "baseline_kw": case.baseline_kw,
            "concurrent_kw": case.concurrent_kw,
            "factor": percent(Fraction(allotment.load_kw, case.baseline_kw), 2) if case.baseline_kw else "",
            **asdict(allotment),
        }
        for case, allotment in zip(cases, allotments, strict=True)
    ]
    totals = {name: sum(row[name] for row in rows) for name in ("preliminary_kw", "capped_kw", "load_kw")}
    found = {
        "rows": rows,
        "totals": totals,
        "terms": {name: str(value) for name, value in asdict(capacity.terms).items()},
    }
    return {**found, "digest": hashlib.sha256(json.dumps(found, sort_keys=True).encode()).hexdigest()}


def current_preview(window: Window, on: date) -> dict[str, Any]:
    capacity = Capacity(window.program, on)
    return window.frozen or preview(capacity, list(capacity.in_window))


@condition_of(Window.commit)
def _all_are_verified(window: Window, on: date) -> str | None:
    cases = Capacity(window.program, on).in_window
    count = cases.filter(state=Participation.State.RECEIVED).count()
    if not count and (failing := [str(case.account) for case in cases if passes_every_test(case, on)]):
        return f"These no longer pass every test: {'; '.join(failing)}."
    return f"{count_of(count, 'application has', 'applications have')} not been verified." if count else None


@effect_of(Window.commit)
def _allocate(window: Window, taken: Taken) -> None:
    capacity = Capacity(window.program, taken.on)
    cases = [case for case in capacity.waiting if case.received_on <= window.closes_on]
    window.frozen = preview(capacity, cases)
    if window.frozen["digest"] != taken.arguments["previewed"]:
        raise Refused(
            "The applications or the parameters have changed since the preview. Go back and look at it again."
        )
    window.save(update_fields=["frozen"])
    for case, row in zip(cases, window.frozen["rows"], strict=True):
        if row["load_kw"]:  # With nothing, it stays at the head of the queue.
            take_step(case, "allocate", by=None, on=taken.on, load_kw=row["load_kw"], working=row["steps"])
    review_queue(window.program, taken.on)


@effect_of(Participation.allocate)
def _grant_allotment(case: Participation, taken: Taken) -> None:
    working = [Figure(**step) for step in taken.arguments["working"]]
    grant(case, taken.arguments["load_kw"], case.baseline_kw or 0, working, effective_on=taken.on, by=None)
