"""GRDA and SRP keep their balances here, and most bills get paid. Highlands pays its suppliers in batches."""

from datetime import datetime, timedelta
from typing import Any

from billing.ledger import aging, entries
from billing.ledger.batches import operations as batches
from billing.models import Balance, Batch
from programs.models import Utility
from programs.pages.lists import in_dollars
from programs.rules.periods import Month
from riderdesk.demo import samples
from riderdesk.demo.samples import Staff
from riderdesk.demo.stories import Story

MONTHS_OF_BANK_FILES = 15
# By account, the percentage of its bills that it pays.
SLOW_PAYERS = {"C-302": 0, "C-301": 60}


def _bank_file(people: Staff, *, with_a_stray: bool) -> None:
    """The last comes twice, as a day's file and in the month's, so its payments show two reports."""
    rows: list[list[object]] = [[people.day, "", "Sample Bank", "Interest", "41.07"]] * with_a_stray
    for balance in Balance.objects.filter(account__utility=people.utility).select_related("account__customer"):
        account = balance.account
        for charge in aging.of(balance):
            cents = charge.cents * SLOW_PAYERS.get(account.number, 100) // 100
            if cents and charge.cents == charge.of_cents and charge.due_on - timedelta(days=12) <= people.day:
                rows.append([people.day, account.number, account.customer.name, charge.label, str(in_dollars(cents))])
    if rows:
        table: list[Any] = [["Date", "Account", "Payer", "Memo", "Amount"], *rows]
        for covers in [people.day, Month.of(people.day)] if with_a_stray else [people.day]:
            samples.upload("payments", people.utility, f"Bank {covers} (sample).csv", table, by=people.billing)


def make_batch(people: Staff, kind: str) -> None:
    if batches.draft(people.utility, kind, batches.Choice(), people.day).rows:
        batches.make(people.utility, kind, by=people.billing, on=people.day)


def story(now: datetime) -> Story:
    last = Month.of(now.date()) - 1
    for month in (last - MONTHS_OF_BANK_FILES).through(last):
        yield month.first_day.replace(day=24)
        for people in _keepers(now):
            make_batch(people, Batch.Kind.REMITTANCE)
            _bank_file(people, with_a_stray=month == last)
    for people in _keepers(now):
        make_batch(people, Batch.Kind.JOURNAL)


def _keepers(now: datetime) -> list[Staff]:
    keepers = filter(entries.keeps_balances, Utility.objects.order_by("pk"))
    return [samples.staff(one.code, one.name, one.time_zone, now) for one in keepers]
