"""What the program's pages ask again about."""

from collections import defaultdict
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

from enrollment.small_supplier import queries
from enrollment.small_supplier.models import Reading, Supplier, TrueUp
from enrollment.small_supplier.operations import household_on_file
from programs.models import Customer, MonthlyValue, Program
from programs.pages.plausibility import Cautions, far_from, namesakes
from programs.rules.exact import kilo
from programs.rules.periods import Month

MOST_PEERS = 500
SEASONS_RATIO = 5  # A household's surplus in spring can be several times that of its winter.


def about_size(program: Program, nameplate_w: int) -> Cautions:
    peers = Supplier.objects.filter(program=program, state__in=Supplier.SELLING).order_by("-pk")
    sizes = map(kilo, peers.values_list("nameplate_w", flat=True)[:MOST_PEERS])
    yield far_from("The size, in kW,", kilo(nameplate_w), sizes, than="the town's other systems")


def about_rates(program: Program, rates: Mapping[str, Decimal]) -> Cautions:
    for key, rate in rates.items():
        yield far_from(f"Duke's {key} rate", rate, MonthlyValue.recent(program.utility, queries.DUKE_RATES[key]))


def about_readings(program: Program, month: Month, kwh: Mapping[Supplier, Decimal | None]) -> Cautions:
    past = defaultdict(list)
    recent = Reading.objects.filter(supplier__program=program, month__gte=month - 12, month__lte=month)
    for supplier_id, amount in recent.values_list("supplier", "kwh") if kwh else ():
        past[supplier_id].append(amount)
    for supplier, amount in kwh.items():
        yield far_from(f"The reading of {supplier.customer}, in kWh,", amount, past[supplier.pk], ratio=SEASONS_RATIO)


def about_final_figures(true_up: TrueUp, figures: Mapping[str, Any]) -> Cautions:
    for name, value in figures.items():
        key, _, month = name.partition("-")
        if key in queries.DUKE_RATES and (paid := queries.duke_rates(true_up.program, Month.parse(month)).get(key)):
            yield far_from(f"The final {key} rate for {paid.month.label}", value, [paid.value], than="was paid")


def about_a_namesake(program: Program, name: str, number: str, chosen: Customer | None) -> str | None:
    if chosen or household_on_file(program.utility, name, number):
        return None
    caution = namesakes(program.utility.customers, name)
    return caution and f"{caution} For the same household, choose it under “Or a customer on file”."
