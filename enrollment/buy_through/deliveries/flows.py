"""A month's energy for one account: what was delivered, what was cut, and the imbalance so far."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np

from enrollment.buy_through.models import Delivery, Interruption, Participation
from enrollment.buy_through.models.plans import last_eligible_plan
from metering.queries import load_so_far
from programs.rules.buy_through.imbalance import Imbalance
from programs.rules.hourly import Hourly
from programs.rules.periods import HOUR, Mask, Month, clock


@dataclass
class Flows:
    served: Mask
    delivered_kwh: Hourly
    known: Mask  # The served hours that have a figure.
    cut_kwh: Hourly
    wholly_cut: Mask
    bases: dict[Delivery, str] = field(default_factory=dict)
    preliminary: bool = False


def served_hours(case: Participation, month: Month) -> Mask:
    hours, days = clock(month, case.utility.zone), case.days_in(month)
    spans = [hours.during(contract.obligation.within(days.start, days.end)) for contract in case.contracts.all()]
    return np.any([np.zeros(len(hours.day), dtype=bool), *spans], axis=0)


def cuts(delivery: Delivery) -> tuple[Hourly, Mask]:
    """The kWh cut in each hour, and the hours that were cut with no amount recorded."""
    starts = delivery.clock.start + HOUR * np.arange(len(delivery.clock.day))
    kwh, wholly = Hourly.zeros(len(starts)), np.zeros(len(starts), dtype=bool)
    for cut in delivery.interruptions.all():
        if cut.kind == Interruption.Kind.CUT and not cut.withdrawn:
            ends = np.minimum(starts + HOUR, int(cut.ends_at.timestamp()))
            seconds = (ends - np.maximum(starts, int(cut.starts_at.timestamp()))).clip(0) * delivery.hours
            if cut.mw is None:
                wholly |= seconds > 0
            else:
                kwh += Hourly(seconds, HOUR) * (Fraction(cut.mw) * 1000)
    return kwh, wholly


def flows(case: Participation, month: Month, deliveries: Sequence[Delivery]) -> Flows:
    """Final tags are the actual figures. Until then the schedule stands in, or with none the tags as uploaded."""
    served = served_hours(case, month)
    none, wh = np.zeros(len(served), dtype=bool), np.zeros(len(served), dtype=np.int64)
    found = Flows(served, Hourly(wh, 1000), none.copy(), Hourly.zeros(len(served)), none.copy())
    for delivery in deliveries:
        delivery.participation = case
        if not (hours := delivery.hours).any():
            continue
        final = next((sheet for sheet in delivery.sheets.all() if sheet.pk == delivery.final_tags_id), None)
        tags = final or delivery.tags
        scheduled = [] if final else delivery.scheduled_wh()
        by_tags = tags and all(value is None for value in scheduled)
        values = tags.wh if tags and by_tags else scheduled
        has_gaps = None in values
        given = hours & np.array([value is not None for value in values]) if has_gaps else hours
        own = np.array([value or 0 for value in values] if has_gaps else values) * given
        cut_kwh, wholly = cuts(delivery)
        if not by_tags:  # A tag already shows a cut. A schedule does not.
            own = (own - np.array([int(kwh * 1000) for kwh in cut_kwh])).clip(0) if cut_kwh.total() else own
        wh += own
        found.known |= given
        found.cut_kwh += cut_kwh
        found.wholly_cut |= wholly
        found.preliminary |= not final
        found.bases[delivery] = "Final tags" if final else "Tags that are not yet final" if by_tags else "The schedule"
    return found


def imbalance_so_far(case: Participation, month: Month, only: Delivery | None = None) -> tuple[Imbalance, Flows] | None:
    """Over the hours that have both a delivery and a load. It needs no prices."""
    days, plan = case.days_in(month), last_eligible_plan(case.account, month)
    if not (days.days and plan and (load := case.load_on(days.start))):
        return None
    found = flows(
        case,
        month,
        [only] if only else list(case.deliveries.filter(month=month).prefetch_related("sheets", "interruptions")),
    )
    (wh, metered), terms = load_so_far(case.account, month), case.terms(month.first_day)
    own = Hourly(wh, 1000) * load.factor
    return Imbalance(
        own, found.delivered_kwh, terms.losses(plan), found.known & metered, found.cut_kwh, found.wholly_cut, terms
    ), found
