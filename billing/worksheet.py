"""One account's bill while it is being worked out."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from django.db.models import Model
from django.urls import reverse
from django.utils.http import urlencode

from metering.months import MonthData
from programs.models import Account
from programs.rules.bills import BillInputs
from programs.rules.lines import Line
from programs.rules.periods import Month
from programs.rules.plans import Plan
from programs.rules.rates import Charge, Quantity

MOST_ITEMS = 200


def link(label: str, url_name: str, *args: Any, **query: Any) -> dict[str, str]:
    return {"label": label, "url": reverse(url_name, args=args) + (f"?{urlencode(query)}" if query else "")}


@dataclass
class Worksheet:
    account: Account
    month: Month
    charges: list[Charge] = field(default_factory=list)
    quantities: dict[str, Quantity] = field(default_factory=dict)
    added_load: list[MonthData] = field(default_factory=list)  # Billed as load, beside what the meters show.
    needs_load: bool = False  # A program needs the hourly load, even if every billing quantity is entered.
    stands_alone: bool = False  # A program bills it with no rate schedule.
    preliminary: bool = False
    title: str = "Bill"
    plan: Plan | None = None
    inputs: BillInputs | None = None
    lines: list[Line] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    blockers: list[dict[str, Any]] = field(default_factory=list)
    sources: dict[str, set[int]] = field(default_factory=lambda: defaultdict(set))

    def block(self, message: str, *links: dict[str, str], items: Sequence[str] = ()) -> None:
        """Says what is missing, and where to supply it."""
        listed = [*items[:MOST_ITEMS], *([f"and {len(items) - MOST_ITEMS:,} more"] if len(items) > MOST_ITEMS else [])]
        blocker = {"message": message, "links": list(links), "listed": listed}
        if blocker not in self.blockers:
            self.blockers.append(blocker)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def uses(self, *rows: Model) -> None:
        for row in rows:
            self.sources[row._meta.label_lower].add(row.pk)
