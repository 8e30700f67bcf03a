from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np
from django.db.models import QuerySet, Sum
from django.urls import reverse

from enrollment.community_solar.models import Project, Tranche
from metering import queries as series_queries
from programs.models import Program, User
from programs.parameters import terms_on
from programs.registry import PROGRAMS, Card, Participant, Uptake
from programs.rules.community_solar.terms import at_firm_price, class_one_limit_kw
from programs.rules.exact import kilo, number
from programs.rules.lines import Figure
from programs.rules.periods import Month
from programs.scope import visible


def announced(user: User) -> QuerySet[Tranche]:
    """A tranche's own page is for staff. Customers are shown the name and the notice of these."""
    return Tranche.objects.filter(utility=user.utility, state__in=[Tranche.State.NOTICED, Tranche.State.PRIS])


def cards(user: User) -> list[Card]:
    found = [
        Card(
            f"Community Solar: {tranche}",
            tranche.state_label(user),
            tranche.description,
            reverse("community_solar:request"),
        )
        for tranche in announced(user)
    ]
    for project in visible(Project, user).select_related("tranche"):
        size = f"{number(kilo(project.approved_w or project.desired_w))} kW in {project.tranche}."
        found.append(Card(f"Community Solar: {project}", project.state_label(user), size, project.get_absolute_url()))
    return found


def uptake(program: Program, day: date) -> Uptake:
    """The approved capacity of projects in operation."""
    begun = Project.objects.filter(tranche__program=program, starts_on__lte=day, repa__ends_on__gte=day)
    operating = begun.exclude(ends_on__lt=day).exclude(account__ends_on__lt=day)
    sizes = operating.values_list("pk", "customer", "approved_w")
    share = number(terms_on(program, day).self_supply_share)
    return Uptake(
        [Participant(pk, customer_id, kilo(watts or 0)) for pk, customer_id, watts in sizes],
        f"None. Class I is for up to {share}% of a customer's peak",
    )


def measured_peak_kw(project: Project, on: date) -> Fraction | None:
    """The customer's highest hour in the 12 months before, if all its accounts have sound data for them."""
    months = list((Month.of(on) - 12).through(Month.of(on) - 1))
    loads = [series_queries.sound_loads(account, months) for account in project.customer.accounts.filter(ends_on=None)]
    if not loads or any(len(found) < len(months) for found in loads):
        return None
    return kilo(max(int(np.sum([found[month].in_steps(60) for found in loads], axis=0).max()) for month in months))


def self_supply(project: Project, on: date) -> dict[str, Fraction]:
    """What Riderdesk knows of the generation that counts toward the limit, in kW."""
    others = (
        Project.objects.filter(customer=project.customer_id, class_one=True)
        .exclude(pk=project.pk)
        .exclude(state__in=[*Project.OUT, Project.State.ENDED])
    )
    return {
        "This project": kilo(project.approved_w or 0),
        "Other Class I projects": kilo(others.aggregate(watts=Sum("approved_w", default=0))["watts"]),
        "Distributed generation": sum(
            (spec.generation_kw(project.customer_id, on) for spec in PROGRAMS.values()), Fraction()
        ),
    }


def class_test(
    project: Project, on: date, *, eligible: bool, owned_kw: Fraction, peak_kw: Fraction, peak_source: str
) -> tuple[bool, list[Figure]]:
    """II.3: whether the whole project is Class I, with the working."""
    terms, parts = project.tranche.terms(on), {**self_supply(project, on), "Other owned generation": owned_kw}
    total, limit = sum(parts.values(), Fraction()), class_one_limit_kw(peak_kw, terms)
    return eligible and total <= limit, [
        *(Figure(label, f"{number(kw)} kW") for label, kw in parts.items()),
        Figure("Together", f"{number(total)} kW"),
        Figure("Peak demand in the previous 12 months", f"{number(peak_kw)} kW, {peak_source}"),
        Figure(
            f"{number(terms.self_supply_share)}% of the peak",
            f"{number(limit)} kW: {'within' if total <= limit else 'over'} the limit",
        ),
        Figure("Eligible under Article 13.02 of the PPSA", "Confirmed by staff" if eligible else "No"),
    ]


def ranges(projects: Sequence[Project], price: Decimal | None) -> dict[str, Any]:
    """The DRIs' price ranges and, at a trial price, what would become of each."""
    words = {"bind": ("good", "Bound"), "exclude": ("bad", "Excluded"), "ask_to_confirm": ("warn", "Asked to confirm")}
    rows = [
        (p, *(("", "") if price is None else words[at_firm_price(price, p.least_per_mwh, p.most_per_mwh)]))
        for p in projects
    ]
    colors = {"": "#5aa9d1", "good": "#15703f", "bad": "#b42318", "warn": "#e3a008"}
    bars = [[float(p.least_per_mwh), float(p.most_per_mwh)] for p in projects]
    sets: list[dict[str, Any]] = [
        {
            "label": "Range",
            "data": bars,
            "backgroundColor": [colors[row[1]] for row in rows],
            "borderWidth": 0,
            "minBarLength": 3,
            "maxBarThickness": 28,
        }
    ]
    if price is not None:
        sets.append(
            {"label": "Trial price", "type": "line", "order": 0, "pointRadius": 5, "data": [float(price)] * len(rows)}
        )
    chart = {
        "type": "bar",
        "sideways": True,
        "unit": "$/MWh",
        "labels": [project.name for project in projects],
        "sets": sets,
    }
    return {"ranges": rows, "chart": chart}


@dataclass(frozen=True)
class LedgerMonth:
    month: Month
    metered_wh: int | None  # None while the month's data has a gap or an unreviewed spike.
    attested_wh: int

    @property
    def open_wh(self) -> int:
        return 0 if self.metered_wh is None else self.metered_wh - self.attested_wh


def ledger(project: Project) -> list[LedgerMonth]:
    if not (project.meter and project.repa):
        return []
    attested = dict(project.attested.values_list("month").annotate(Sum("wh")))
    months = []
    for row in series_queries.current().filter(series=project.meter).order_by("month"):
        data, days = row.data(project.utility.zone), row.month.period.through(project.starts_on, project.last_day)
        if days.days or row.month in attested:
            metered_wh = int(data.only(days).as_output().values.sum()) if data.is_sound(days) else None
            months.append(LedgerMonth(row.month, metered_wh, attested.get(row.month, 0)))
    return months
