"""What the pages and downloads about deliveries show."""

from collections.abc import Iterator, Sequence
from datetime import date
from decimal import Decimal
from fractions import Fraction
from typing import Any

from enrollment.buy_through.deliveries import flows
from enrollment.buy_through.models import Delivery, Participation, PathFiling
from enrollment.buy_through.models.plans import last_eligible_plan
from enrollment.buy_through.operations.settlement import is_heading_over
from metering.queries import load_so_far
from programs.models import User
from programs.registry import Card
from programs.rules.exact import kilo, rounded, scaled
from programs.rules.periods import Month, clock
from programs.rules.schedules.plans import hour_labels
from programs.scope import visible


def provider_cards(user: User) -> list[Card]:
    recent = visible(Delivery, user).filter(month__gte=Month.of(user.utility.today()) - 12)
    return [
        Card(str(one), one.state_label(user), str(one.customer), one.get_absolute_url())
        for one in recent.select_related("customer", "participation__account")
        if one.hours.any()
    ]


def imbalance_picture(case: Participation, month: Month, only: Delivery | None = None) -> dict[str, Any]:
    if not (found := flows.imbalance_so_far(case, month, only)) or not found[0].served.any():
        return {}
    imbalance, known, over = found[0], int(found[0].served.sum()), case.utility.today() > month.last_day
    summary = {
        "known": known,
        "tier_two": imbalance.tier_two_hours,
        "share": Fraction(imbalance.tier_two_hours, len(imbalance.kwh) if over else known),
        "over": over,
        "limit": imbalance.terms.excessive_above,
        "excessive": imbalance.is_excessive(),
        "heading_over": not over and is_heading_over(imbalance),
        "bases": sorted(set(found[1].bases.values())),
    }
    return {"imbalance": summary, "chart": imbalance.chart(hour_labels(clock(month, case.utility.zone)))}


def _mw(wh: int | None) -> Decimal | int | None:
    return None if wh is None else wh // 10**6 if not wh % 10**6 else Decimal(wh).scaleb(-6)


def hours_table(delivery: Delivery, wh: Sequence[int | None], heading: str = "Schedule (MW)") -> list[list[Any]]:
    hours = [(delivery.clock.hour(n), wh[n]) for n in delivery.hours.nonzero()[0].tolist()]
    return [["Date", "Hour ending", heading], *([hour.day, hour.ending, _mw(value)] for hour, value in hours)]


def by_day(delivery: Delivery) -> list[dict[str, Any]]:
    scheduled, tags, paths = delivery.scheduled_wh(), delivery.tags, list(delivery.paths.all())

    def total(wh: Sequence[int | None], day: date) -> int | None:
        own = [
            value
            for value, on in zip(wh, delivery.clock.day.tolist(), strict=True)
            if on == day.day and value is not None
        ]
        return sum(own) if own else None

    return [
        {
            "day": day,
            "scheduled": total(scheduled, day),
            "tagged": total(tags.wh, day) if tags else None,
            "path": _path(paths, day),
        }
        for day in delivery.days
    ]


def _path(paths: Sequence[PathFiling], day: date, ending: int | None = None) -> PathFiling | None:
    return next(
        (p for p in reversed(paths) if p.first_day <= day <= p.last_day and p.hour_ending in (None, ending)), None
    )


def desk(user: User, day: date) -> list[dict[str, Any]]:
    """Each account's hours on one day."""
    found = (
        visible(Delivery, user).filter(month=Month.of(day)).select_related("gsp", "customer", "participation__account")
    )
    rows = []
    for delivery in found.prefetch_related("sheets", "paths", "interruptions", "participation__contracts"):
        if day not in delivery.days:
            continue
        scheduled, (cut, wholly), paths = delivery.scheduled_wh(), flows.cuts(delivery), list(delivery.paths.all())
        contract = next(c for c in delivery.participation.contracts.all() if day in c.obligation)
        hours = [
            {
                "ending": (ending := int(delivery.clock.ending[n])),
                "mw": _mw(scheduled[n]),
                "cut": "Yes" if wholly[n] else _mw(scaled(cut[n], 3)) or None,
                "path": _path(paths, day, ending),
            }
            for n in (delivery.clock.day == day.day).nonzero()[0].tolist()
        ]
        rows.append({"delivery": delivery, "point": contract.delivery_point, "hours": hours, "path": _path(paths, day)})
    return rows


def desk_table(user: User, day: date) -> Iterator[list[Any]]:
    yield [
        "Date",
        "Hour ending",
        "Provider",
        "Customer",
        "Account",
        "Delivery point",
        "Scheduled (MW)",
        "Cut (MW)",
        "Path",
    ]
    for row in desk(user, day):
        delivery = row["delivery"]
        who = [delivery.gsp.name, delivery.customer.name, delivery.participation.account.number, row["point"]]
        yield from (
            [day, hour["ending"], *who, hour["mw"], hour["cut"], hour["path"] and hour["path"].path]
            for hour in row["hours"]
        )


def requirements(case: Participation, on: date) -> Iterator[list[Any]]:
    """The last 12 months and this one so far, at today's factor (7.2)."""
    yield ["Date", "Hour ending", "Metered (kWh)", "Total Load Requirements (MW)", "To the whole MW"]
    load, plan = case.load_on(max(on, case.starts_on or on)), last_eligible_plan(case.account, Month.of(on))
    if not (load and plan):
        return
    scale = load.factor / (1 - case.terms(on).losses(plan)) / 1000
    for month in (Month.of(on) - 12).through(Month.of(on)):
        wh, known = load_so_far(case.account, month)
        for n in (known & clock(month, case.utility.zone).during(case.account.service_in(month))).nonzero()[0].tolist():
            hour, kwh = clock(month, case.utility.zone).hour(n), kilo(int(wh[n]))
            yield [hour.day, hour.ending, rounded(kwh, 3), rounded(kwh * scale, 3), scaled(kwh * scale, 0)]
