"""What the program needs before its first bill."""

from django.urls import reverse

from enrollment.wp_dg.models import Enrollment
from metering import queries as series_queries
from programs.models import Program
from programs.registry import ChargeOutline, ScheduleOutline
from programs.rules.periods import Month
from programs.rules.schedules.rates import Component, Hours, Kind

MOST_NAMED = 3
# The lines of the sample bills in Appendix 2.
SCHEDULE_WP = ScheduleOutline(
    "WP",
    "Schedule WP",
    [
        ChargeOutline("Basic Meter", Kind.FIXED, component=Component.METER),
        ChargeOutline("Capacity", Kind.DEMAND, component=Component.CAPACITY),
        ChargeOutline("Delivery", Kind.DEMAND, component=Component.DELIVERY),
        ChargeOutline("On-Peak Energy", Kind.ENERGY, Hours.ON_PEAK),
        ChargeOutline("Off-Peak Energy", Kind.ENERGY, Hours.OFF_PEAK),
        ChargeOutline("Power Cost Adjustment (PCA)", Kind.ENERGY, component=Component.PCA, monthly_value="PCA"),
    ],
)


def _needs_last_years_peak(enrollment: Enrollment, month: Month) -> bool:
    if not enrollment.split_on(month.last_day).unqualified_kw or enrollment.solar_settings.filter(month=month).exists():
        return False
    return not series_queries.sound_loads(enrollment.account, [month - 12])


def first_inputs(program: Program, month: Month) -> list[tuple[str, str]]:
    links = []
    for enrollment in Enrollment.objects.filter(program=program).select_related("customer")[:MOST_NAMED]:
        customer = enrollment.customer
        if not enrollment.facilities.exists():
            links.append((f"Load the register of {customer}", reverse("wp_dg:load_register", args=[enrollment.pk])))
        elif _needs_last_years_peak(enrollment, month):
            url = reverse("wp_dg:solar_factor", args=[enrollment.pk, month])
            links.append((f"Enter the hour of last year's peak for {customer}", url))
    return links
