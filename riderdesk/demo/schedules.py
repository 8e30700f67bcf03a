"""Accounts in no program: a shop billed in blocks, a bakery read monthly, and a quarry with a ratchet."""

from collections.abc import Callable
from datetime import datetime
from decimal import Decimal
from typing import Any

from billing.rates import operations
from metering.many import ids
from programs.models import Account, ContractDemand, RateSchedule
from programs.rules.periods import Month
from programs.rules.schedules.rate_sheets import RateSheet
from riderdesk.demo import samples
from riderdesk.demo.samples import Staff
from riderdesk.demo.stories import Story

MONTHS = 3
SMALL_COMMERCIAL = [
    {"name": "Customer charge", "kind": "fixed", "per": "day", "rate": "0.95"},
    {
        "name": "Energy",
        "kind": "energy",
        "blocks": [{"up_to": 3000, "rate": "0.1120"}, {"up_to": 10_000, "rate": "0.0940"}],
        "rate": "0.0780",
    },
]
GENERAL_SERVICE = [
    {"name": "Basic charge", "kind": "fixed", "rate": 150},
    {"name": "Demand", "kind": "demand", "rate": "9.40", "ratchet_percent": 60, "ratchet_months": 11},
    {"name": "On-peak energy", "kind": "energy", "hours": "on_peak", "rate": "0.0520"},
    {"name": "Off-peak energy", "kind": "energy", "hours": "off_peak", "rate": "0.0340"},
    {"name": "Power factor adjustment", "kind": "power_factor", "rate": 95},
    {"name": "Minimum bill", "kind": "minimum", "measure": "contract", "rate": 6},
]
ON_PEAK = [
    {"season": "May-Oct", "weekdays": "Mon-Fri", "first_hour_ending": 13, "last_hour_ending": 20},
    {"season": "Nov-Apr", "weekdays": "Mon-Fri", "first_hour_ending": 7, "last_hour_ending": 11},
]


def _account(people: Staff, first: Month, code: str, customer: str, number: str, **rates: Any) -> Account:
    schedule = RateSchedule(utility=people.utility, code=code, name=f"Schedule {code}")
    sheet = RateSheet.model_validate({**rates, "illustrative": True})
    operations.add_rates(
        schedule, sheet, effective_from=first, reason="Invented rates", by=people.billing, on=people.day
    )
    return samples.account(people.utility, customer, number, schedule, first.first_day)


def story(people: Staff) -> Story:
    first = people.last_month - (MONTHS - 1)
    yield first.first_day
    utility = people.utility
    shop = _account(people, first, "SC", "Quince Hardware", "C-301", charges=SMALL_COMMERCIAL)
    quarry = _account(people, first, "GS", "Redbud Quarry", "C-302", charges=GENERAL_SERVICE, windows=ON_PEAK)
    ContractDemand.objects.create(account=quarry, kw=Decimal(1500), effective_from=first, illustrative=True)
    peaks = {(first - back, "all_kw"): Decimal(1480 - 35 * back) for back in range(1, 12)}
    operations.state_earlier_peaks(quarry, peaks, reason="From sample billing records", by=people.billing)
    meters = {one: utility.series.create(account=one, name="Main meter") for one in (shop, quarry)}
    ids.give(meters[shop], "E-40117", by=people.billing)
    bakery = samples.account(utility, "Sorrel Bakery", "C-303", shop.schedule, first.first_day)
    shop_load, quarry_load = samples.town_load(28, 31), samples.town_load(820, 32)

    for month in first.through(people.last_month):
        yield people.after(month, 3)
        _export_of_many_meters(people, month, shop_load)
        _register_read(people, bakery, month, first)
        header, *rows = samples.interval_rows(utility, month, month, quarry_load)
        table = [[*header, "kVARh"], *([*row, _reactive(*row)] for row in rows)]
        samples.upload("meter", meters[quarry], "Readings with kVARh (sample).csv", table, by=people.billing)
        for account in (*meters, bakery):
            samples.bill(people, month, account, issue=month < people.last_month)


def _export_of_many_meters(people: Staff, month: Month, load: Callable[[datetime], float]) -> None:
    """In the last month it has a meter that is not on file, which waits for staff."""
    header, *rows = samples.interval_rows(people.utility, month, month, load)
    meters = ["E-40117", "E-40982"] if month == people.last_month else ["E-40117"]
    table = [["Meter ID", *header], *([meter, *row] for meter in meters for row in rows)]
    samples.upload("meters", people.utility, f"All meters {month} (sample).csv", table, by=people.billing)


def _register_read(people: Staff, account: Account, month: Month, first: Month) -> None:
    """Its five dials roll over in the second month."""
    months = len(list(first.through(month)))
    previous, present = ((99_880 + 97 * n) % 100_000 for n in (months - 1, months))
    table: list[Any] = [
        ["Account", "Month", "Previous reading", "Present reading", "Multiplier"],
        [account.number, str(month), previous, present, 40],
    ]
    samples.upload("reads", people.utility, f"Reads {month} (sample).csv", table, by=people.billing)


def _reactive(start: str, kw: float) -> float:
    """The crushers' motors run by day."""
    return round(kw * (0.62 if 6 <= datetime.fromisoformat(start).hour < 18 else 0.3), 1)
