from collections import defaultdict
from dataclasses import dataclass
from datetime import date
from fractions import Fraction

from django.db.models import Q, QuerySet, Sum
from django.db.models.functions import Greatest

from enrollment.wp_dg.models import AnnualReport, Enrollment, Facility, FacilityEstimate
from enrollment.wp_dg.models.register import connected, size_on
from metering import queries as series_queries
from programs.models import Program, User
from programs.parameters import ParameterBook
from programs.registry import Card, Participant, Uptake
from programs.rules.exact import count_of, kilo, number
from programs.rules.periods import Month
from programs.rules.wp_dg.register import Entry, split
from programs.rules.wp_dg.terms import Technology
from programs.scope import visible


def cards(user: User) -> list[Card]:
    found = []
    for enrollment in visible(Enrollment, user):
        parts = enrollment.split_on(user.utility.today())
        summary = (
            f"{count_of(parts.facilities, 'facility', 'facilities')}: {number(parts.qualified_kw)} kW qualified, "
            f"{number(parts.unqualified_kw)} kW unqualified."
        )
        found.append(
            Card(enrollment.program.spec.name, enrollment.state_label(user), summary, enrollment.get_absolute_url())
        )
    return found


def generation_kw(customer_id: int, day: date) -> Fraction:
    facilities = Facility.objects.filter(connected(day), enrollment__in=Enrollment.objects.filter(customer=customer_id))
    return kilo(facilities.aggregate(watts=Sum(size_on(day), default=0))["watts"])


def uptake(program: Program, day: date) -> Uptake:
    """Nameplate capacity. The cap is on each customer's qualified generation (Definitions 5.a)."""
    facilities = Facility.objects.filter(connected(day), enrollment__program=program).annotate(watts=size_on(day))
    entries = defaultdict(list)
    for enrollment_id, pk, watts in facilities.values_list("enrollment", "pk", "watts"):
        entries[enrollment_id].append(Entry(pk, watts))

    book = ParameterBook(program, Month.of(day))
    registers = Enrollment.objects.filter(program=program).select_related("account", "program")
    participants = []
    for register in registers.prefetch_related("earlier_accounts__account"):
        if any(day in placement.days for placement in register.placements()):
            parts = split(entries[register.pk], book.terms(register.account_id))
            participants.append(
                Participant(register.pk, register.customer_id, parts.nameplate_kw, parts.qualified_kw, parts.cap_kw)
            )
    return Uptake(
        participants,
        f"{number(book.terms().qualified_cap_kw)} kW qualified for each customer",
        sum((participant.cap_kw or Fraction() for participant in participants), Fraction()),
        sum((participant.counted_kw for participant in participants), Fraction()),
    )


def overdue(reports: QuerySet[AnnualReport], today: date) -> QuerySet[AnnualReport]:
    return reports.filter(state__in=AnnualReport.UNFILED, year__lt=today.year)


@dataclass(frozen=True)
class MonthBasis:
    """What a facility that needs meter data has for a month."""

    facility: Facility
    has_data: bool
    estimate: FacilityEstimate | None
    needs_decision: bool


def month_bases(enrollment: Enrollment, month: Month) -> list[MonthBasis]:
    terms = enrollment.terms(month.first_day)
    large_w = terms.large_facility_kw * 1000
    present = enrollment.facilities.filter(connected(month.first_day, month.last_day))
    present = present.annotate(watts=Greatest(size_on(month.first_day), size_on(month.last_day)))
    small_w = sum(present.filter(watts__lt=large_w).values_list("watts", flat=True))
    estimates = {
        e.facility_id: e for e in FacilityEstimate.objects.filter(facility__enrollment=enrollment, month=month)
    }
    listed = present.filter(~Q(technology=Technology.SOLAR) | Q(meter__isnull=False) | Q(pk__in=estimates))
    facilities = list(listed.select_related("meter").order_by("-nameplate_w", "pk"))
    rows = series_queries.stored([f.meter for f in facilities if f.meter], [month])
    bases = []
    for facility in facilities:
        has_data, estimate = (facility.meter_id, month) in rows, estimates.get(facility.pk)
        unqualified = facility.watts >= large_w or small_w > terms.qualified_cap_kw * 1000
        undecided = unqualified and facility.technology != Technology.SOLAR and not (has_data or estimate)
        bases.append(MonthBasis(facility, has_data, estimate, undecided))
    return bases
