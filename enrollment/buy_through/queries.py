from collections import Counter
from datetime import date
from fractions import Fraction
from typing import Any

from django.urls import reverse

from enrollment.buy_through.capacity import Capacity
from enrollment.buy_through.models import ImbalanceMonth, Participation
from programs.models import Program, User
from programs.parameters import terms_on
from programs.registry import Card, Participant, Uptake
from programs.rules.buy_through.allocation import is_large, kw, preliminary_load
from programs.rules.periods import Month
from programs.scope import visible

STANDINGS = ("Enrolled", "Invited", "Waiting")


def cards(user: User) -> list[Card]:
    program = user.utility.programs.get(key="buy_through")
    capacity = Capacity(program, user.utility.today())
    summary = f"{kw(capacity.free_kw)} of {kw(capacity.terms.program_cap_kw)} is free. Check your eligibility."
    found = [Card(program.spec.name, "", summary, reverse("buy_through:overview"))]
    for case in visible(Participation, user).filter(state__in=Participation.LIVE):
        position, load = capacity.position(case), case.load_on(capacity.on)
        summary = f"Number {position} on the wait list." if position else f"{kw(load.load_kw)}." if load else ""
        found.append(Card(str(case), case.state_label(user), summary, case.get_absolute_url()))
    return found


def _standing_on(case: Participation, day: date, capacity: Capacity) -> tuple[str, int] | None:
    if day < case.received_on or day >= (case.closed_on or case.canceled_from or date.max):
        return None
    if not (load := case.load_on(day)):
        return "Waiting", preliminary_load(case.claim, capacity.terms)
    return "Enrolled" if case.executed_on and case.executed_on <= day else "Invited", load.load_kw


def _megawatts(total_kw: int) -> float:
    return total_kw / 1000


def capacity_picture(capacity: Capacity) -> dict[str, Any]:
    """Enrolled, invited, free and waiting kW: today by group, and month by month."""
    cases = list(capacity.cases.select_related("utility").prefetch_related("loads"))
    cap_kw, limit = int(capacity.terms.program_cap_kw), kw(capacity.terms.large_above_kw)

    def totals(day: date, large: bool | None = None) -> Counter[str]:
        found: Counter[str] = Counter()
        for case in cases:
            if large in (None, is_large(case.baseline_kw or 0, capacity.terms)) and (
                standing := _standing_on(case, day, capacity)
            ):
                found[standing[0]] += standing[1]
        return found

    groups = {
        f"Above {limit}": totals(capacity.on, True),
        f"Up to {limit}": totals(capacity.on, False),
        "All accounts": totals(capacity.on),
    }
    now = Month.of(capacity.on)
    first = min((Month.of(case.received_on) for case in cases), default=now)
    last = max([now + 3, *(Month.of(case.canceled_from) + 1 for case in cases if case.canceled_from)])
    months = list(max(first, now - 36).through(last))
    history = [totals(capacity.on if month == now else month.last_day) for month in months]
    for found in history:
        found["Free"] = max(cap_kw - found["Enrolled"] - found["Invited"], 0)
    colors = {"Enrolled": "#0b618b", "Invited": "#5aa9d1", "Free": "#d9e5dd", "Waiting": "#e3a008"}
    sets: list[dict[str, Any]] = [
        {
            "label": name,
            "data": [_megawatts(found[name]) for found in history],
            "backgroundColor": color,
            "borderWidth": 0,
        }
        for name, color in colors.items()
    ]
    cap = {
        "label": "Cap",
        "type": "line",
        "stack": "cap",
        "order": 0,
        "borderColor": "#1b2430",
        "backgroundColor": "#1b2430",
    }
    return {
        "groups": [(name, [found[standing] for standing in STANDINGS]) for name, found in groups.items()],
        "chart": {
            "type": "bar",
            "stacked": True,
            "unit": "MW",
            "labels": [month.short_label for month in months],
            "sets": [*sets, {**cap, "data": [_megawatts(cap_kw)] * len(months)}],
        },
    }


def uptake(program: Program, day: date) -> Uptake:
    """The participating load of accounts whose service has begun, until a cancellation takes effect."""
    begun = Participation.objects.filter(program=program, starts_on__lte=day).exclude(canceled_from__lte=day)
    serving = begun.exclude(ends_on__lte=day).exclude(account__ends_on__lt=day)
    participants = [
        Participant(case.pk, case.customer_id, Fraction(load.load_kw))
        for case in serving.prefetch_related("loads")
        if (load := case.load_on(day))
    ]
    terms = terms_on(program, day)
    cap = f"{kw(terms.program_cap_kw)} in all, and {kw(terms.customer_cap_kw)} for one customer"
    held_kw = sum((participant.kw for participant in participants), Fraction())
    return Uptake(participants, cap, Fraction(terms.program_cap_kw), held_kw)


def months(case: Participation, on: date) -> list[tuple[Month, ImbalanceMonth | None]]:
    counted = {found.month: found for found in case.imbalances.all()}
    return [(month, counted.get(month)) for back in range(-1, 13) if case.days_in(month := Month.of(on) - back).days]


def fsa(case: Participation) -> dict[str, int] | None:
    if not (rated := case.fsa):
        return None
    return {"cents": rated.cents_at(rated.balance), "installments": rated.installments, "each": rated.settled_cents(1)}


def bills_due(program: Program, month: Month) -> date:
    return program.utility.business_days_after(month.last_day, int(terms_on(program, month.first_day).bill_days))  # 8.3
