"""Monthly reads on file. A read is never changed: a newer one for its meter and month takes its place."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from fractions import Fraction
from itertools import islice

from django.db import transaction

from metering import operations
from metering.models import MonthlyRead, Upload
from programs import bulk
from programs.errors import Refused
from programs.mending.frame import mending
from programs.models import Account, User, Utility
from programs.roles import BILLING_STAFF
from programs.rules.exact import kilo
from programs.rules.periods import Month
from programs.workflow import trials
from programs.workflow.cases import lock
from programs.workflow.steps import authorize

ROWS_A_BATCH = 500


def _batches(rows: Iterable[MonthlyRead]) -> Iterable[list[MonthlyRead]]:
    rows = iter(rows)
    return iter(lambda: list(islice(rows, ROWS_A_BATCH)), [])


def _settle(utility: Utility, touched: Sequence[MonthlyRead]) -> None:
    """Works out again which reads stand, in the accounts and months of these.

    A read that names no meter is the whole account's, so it and the meters' own reads take each other's place.
    """
    months = {(read.account_id, read.month) for read in touched}
    rows = MonthlyRead.objects.filter(account__in={pk for pk, _ in months}, month__in={month for _, month in months})
    standing: dict[tuple[int, Month], dict[str, int]] = defaultdict(dict)
    current = set()
    for pk, account, month, meter, withdrawn, is_current in rows.order_by("pk").values_list(
        "pk", "account", "month", "meter_key", "withdrawn", "current"
    ):
        current |= {pk} if is_current else set()
        if not withdrawn:
            if not meter or "" in standing[account, month]:
                standing[account, month].clear()
            standing[account, month][meter] = pk
    wanted = {pk for by_meter in standing.values() for pk in by_meter.values()}
    MonthlyRead.objects.filter(pk__in=current - wanted).update(current=False)
    MonthlyRead.objects.filter(pk__in=wanted - current).update(current=True)
    reached = [(read.account.customer_id, read.month) for read in touched]
    operations.changed_in_bulk.send(MonthlyRead, utility=utility, reached=reached)


def add(utility: Utility, reads: Iterable[MonthlyRead]) -> None:
    """The utility is locked."""
    for some in _batches(reads):
        _settle(utility, bulk.insert(some))


def withdraw(utility: Utility, reads: Iterable[MonthlyRead]) -> None:
    for some in _batches(reads):
        MonthlyRead.objects.filter(pk__in=[read.pk for read in some]).update(withdrawn=True)
        _settle(utility, some)


def withdraw_one(read: MonthlyRead, *, reason: str, by: User, on: date) -> None:
    with mending(read, f"Withdrawn: {read}", reason=reason, by=by, on=on):
        withdraw(lock(read.account.utility), [read])
        trials.say(f"{read} is withdrawn")


def of_upload(upload: Upload) -> list[MonthlyRead]:
    return list(MonthlyRead.objects.filter(upload=upload, withdrawn=False).select_related("account"))


@transaction.atomic
def enter(account: Account, month: Month, *, reason: str, by: User, **figures: int | bool | None) -> MonthlyRead:
    """For the whole account. `figures` are a read's own fields."""
    authorize(account, by, BILLING_STAFF)
    if not account.service_in(month).days:
        raise Refused(f"Account {account.number} is not in service in {month.label}.")
    if all(figures.get(name) is None for name in MonthlyRead.FIGURES):
        raise Refused("Enter at least one figure.")
    read = MonthlyRead(account=account, month=month, note=reason, created_by=by, **figures)
    add(lock(account.utility), [read])
    return read


@dataclass(frozen=True)
class Total:
    """An account's month, over its meters. None is a quantity that was not read."""

    rows: Sequence[MonthlyRead]

    def _values(self, name: str) -> list[int]:
        return [value for row in self.rows if (value := getattr(row, name)) is not None]

    def kwh(self, name: str) -> Fraction | None:
        """`name` is delivered, received or generated."""
        values = self._values(f"{name}_wh")
        return kilo(sum(values)) if values else None

    @property
    def kw(self) -> Fraction | None:
        """The highest of the meters', since nothing says that their peaks came together."""
        return kilo(max(values)) if (values := self._values("demand_w")) else None

    def source(self, name: str) -> str:
        parts = [f"{row.meter or 'Read'}: {row.workings[name]}" for row in self.rows if row.workings.get(name)]
        kind = "An estimated monthly read" if any(row.estimated for row in self.rows) else "The monthly read"
        meters = f", of {len(self.rows)} meters" if len(self.rows) > 1 else ""
        return "; ".join([kind + meters, *parts])


def totals(accounts: Sequence[Account], month: Month) -> dict[int, Total]:
    rows = defaultdict(list)
    for read in MonthlyRead.objects.filter(
        account__in=[one.pk for one in accounts], month=month, current=True
    ).order_by("pk"):
        rows[read.account_id].append(read)
    return {pk: Total(found) for pk, found in rows.items()}
