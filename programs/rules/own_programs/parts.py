"""An enrollment's own inputs to a bill."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from fractions import Fraction

from programs.rules.own_programs.banks import ZERO
from programs.rules.own_programs.bill_rules import (
    CreditBank,
    NetMetering,
    Rule,
)
from programs.rules.schedules.plans import Plan
from programs.rules.schedules.rates import Quantity


@dataclass(frozen=True)
class Part:
    """One enrollment in one month."""

    name: str
    rules: Sequence[Rule]  # Those that are due this month.
    size: Fraction = ZERO
    unit: str = "kW"
    cost: Fraction = ZERO
    shared_kwh: Quantity | None = None
    opening_kwh: dict[str, Fraction] = field(default_factory=dict)  # By this month's periods.
    opening_dollars: Fraction = ZERO
    ending: Sequence[str] = ()  # The kinds of rule for which this is the last bill.
    most_rebate: Fraction | None = None  # Its share of a budget.
    enrollment: int = 0
    illustrative: bool = False

    def empties(self, rule: NetMetering | CreditBank, plan: Plan) -> bool:
        return rule.kind in self.ending or rule.year_ends == plan.month.number
