"""Who takes part in each program, with how many MW, against its cap."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from fractions import Fraction
from functools import partial

from django.apps import apps

from programs import caching
from programs.models import Program
from programs.registry import Uptake
from programs.rules.exact import number
from programs.rules.periods import day_label
from programs.workflow.cases import with_names
from riderdesk.reports.parts import ROOM, Cell, Chart, Headline, Section, Span, Table, amount, count, name, words

MOST_MONTHS_DRAWN = 36
CACHED_SECONDS = 3600
ROW_HEADINGS = ["Program", "Customer", "Enrollment", "Against its own limit", "kW"]


def _uptake(program: Program, day: date) -> Uptake:
    return program.spec.uptake(program, day) if program.runs_on(day) else Uptake([], "Not running")


def _megawatts(program: Program, day: date) -> dict[str, float]:
    """One column of a chart."""
    uptake = _uptake(program, day)
    kilowatts = {
        "Under the cap": uptake.counted_kw,
        "Not under a cap": uptake.kw - uptake.counted_kw,
        ROOM: max((uptake.cap_kw or 0) - uptake.counted_kw, Fraction()),
    }
    return {label: float(kw / 1000) for label, kw in kilowatts.items()}


def _column(program: Program, day: date, *, is_latest: bool) -> dict[str, float]:
    """A large utility's earlier ones are slow to count."""
    if is_latest or not caching.is_large(program.utility):
        return _megawatts(program, day)
    return caching.cached(f"uptake:{program.pk}:{day}", partial(_megawatts, program, day), seconds=CACHED_SECONDS).value


def _chart(span: Span, program: Program) -> Chart:
    months = span.months()
    every = -(-len(months) // MOST_MONTHS_DRAWN)
    drawn = months[::-every][::-1]
    series = defaultdict(list)
    for month in drawn:
        for label, mw in _column(program, min(month.last_day, span.last_day), is_latest=month == drawn[-1]).items():
            series[label].append(mw)
    used = {label: values for label, values in series.items() if any(values)}
    return Chart(f"{program} at each month's end", "MW", [month.short_label for month in drawn], used)


def section(span: Span) -> Section:
    programs = list(span.utility.programs.order_by("pk"))
    rows = []
    customer_ids: set[int] = set()
    total_kw = Fraction()
    for program in programs:
        uptake = _uptake(program, span.last_day)
        url = span.url("report_participants", program=program.key)
        own_ids = {participant.customer_id for participant in uptake.participants}
        customer_ids |= own_ids
        total_kw += uptake.kw
        share = uptake.counted_kw / uptake.cap_kw * 100 if uptake.cap_kw else None
        cap_mw = uptake.cap_kw / 1000 if uptake.cap_kw else None
        figures = [count(len(own_ids), url), amount(uptake.kw / 1000, 3, url), amount(cap_mw, 3), amount(share, 1, url)]
        rows.append([words(program), words(uptake.cap), *figures])

    url = span.url("report_participants")
    customers = count(len(customer_ids), url)
    megawatts = amount(total_kw / 1000, 3, url)
    table = Table(
        "Customers and MW by program",
        ["Program", "Its cap", "Customers", "MW", "Cap (MW)", "Cap used (%)"],
        rows,
        [words("All programs"), words(""), customers, megawatts, amount(None, 0), amount(None, 0)],
        note=f"On {day_label(span.last_day)}. A customer in two programs counts once in the total.",
        empty="No program is turned on.",
    )
    headlines = [Headline("Customers taking part", customers), Headline("MW in the programs", megawatts)]
    return Section("participants", "Participants", headlines, [_chart(span, program) for program in programs], [table])


def rows(span: Span, *, program: str = "") -> Iterator[list[Cell]]:
    programs = span.utility.programs.order_by("pk")
    for own in programs.filter(key=program) if program else programs:
        participants = _uptake(own, span.last_day).participants
        if not participants:
            continue
        cases = with_names(apps.get_model(own.spec.enrollment).objects.filter(utility=span.utility))
        case_of = {case.pk: case for case in cases}
        for participant in sorted(participants, key=lambda participant: -participant.kw):
            case = case_of[participant.case_id]
            limit = ""
            if participant.cap_kw is not None:
                limit = f"{number(participant.counted_kw)} of {number(participant.cap_kw)} kW"
            yield [words(own), name(case.owner), name(case), words(limit), amount(participant.kw, 3)]
