"""Whether readings look as if they belong to another meter."""

from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction

from metering import queries
from metering.models import Series
from metering.months import MonthData
from metering.readers.intervals.series import LOAD
from programs.pages.plausibility import FAR_RATIO, Cautions, far_from
from programs.rules.exact import kilo, rounded

MONTHS_COMPARED = 24
LOAD_RATIO = 2  # A load is steadier than a generator's output.


def _average_kw(wh: int, minutes: int) -> Fraction:
    return Fraction(rounded(kilo(wh) * 60 / minutes, 2))


def usual_kw(series: Sequence[Series]) -> dict[int, list[Fraction]]:
    """By meter, the average of each of its latest months."""
    averages: dict[int, list[Fraction]] = defaultdict(list)
    rows = queries.current().filter(series__in=series).order_by("-month")
    for pk, total, present, minutes in rows.values_list("series", "total", "present", "minutes"):
        if len(averages[pk]) < MONTHS_COMPARED:
            averages[pk].append(_average_kw(total, present * minutes))
    return averages


def about_the_average(months: Sequence[MonthData], usual: Sequence[Fraction], ratio: int = FAR_RATIO) -> str | None:
    if not (months and usual):
        return None
    wh = sum(int(data.values.sum()) for data in months)
    average = _average_kw(wh, sum(int(data.present.sum()) * data.minutes for data in months))
    return far_from("The file's average, in kW,", average, usual, than="is usual for this meter", ratio=ratio)


def about_readings(series: Series, months: Sequence[MonthData]) -> Cautions:
    months = [data for data in months if data.present.any()]
    if series.is_price or not months:
        return
    yield about_the_average(months, usual_kw([series])[series.pk], LOAD_RATIO if series.kind == LOAD else FAR_RATIO)
    last = months[-1]
    alike = queries.current().filter(month=last.month, total=int(last.values.sum()), peak=int(last.values.max()))
    twins = alike.filter(series__account=series.account_id, series__void=False, total__gt=0).exclude(series=series)
    if twin := twins.values_list("series__name", flat=True).first():
        yield f"{last.month.label} has the same total and peak as on {twin}. This may be that meter's file."
