"""How a program declares its thresholds, rates and day counts.

A program's `Terms` is a dataclass whose fields are made by `term`. Built with no arguments it holds
the tariff's published values; a bill builds it from the dated parameters in force.
"""

from dataclasses import dataclass, field, fields
from decimal import Decimal
from functools import cache
from typing import Any

WHOLE_UNITS = ("days", "business days", "months", "minutes", "hours after midnight")


@dataclass(frozen=True)
class Term:
    label: str
    unit: str
    clause: str
    published: Decimal | None  # None where the tariff leaves the value to staff.


def term(label: str, published: str | None, unit: str, clause: str) -> Any:
    value = None if published is None else Decimal(published)
    return field(default=value, metadata={"term": Term(label, unit, clause, value)})


@cache
def declared(terms: type) -> dict[str, Term]:
    return {item.name: item.metadata["term"] for item in fields(terms)}
