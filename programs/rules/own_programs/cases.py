"""`riderdesk calc program`: some months of one enrollment, with its banks carried from each to the next."""

from decimal import Decimal
from fractions import Fraction
from itertools import pairwise
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from programs.rules import cases
from programs.rules.bills import BillInputs
from programs.rules.cases import Amount, Case, MonthText, Signed
from programs.rules.exact import fixed
from programs.rules.own_programs import bill, bill_rules, parts
from programs.rules.own_programs.banks import ALL_KWH, ZERO
from programs.rules.own_programs.bill_rules import ExportCredit, Rule
from programs.rules.schedules.plans import Plan
from programs.rules.schedules.rates import Block, Charge, Component, Kind, Quantity, Shape

GIVEN = "Given in the case"


class EnergyBlock(cases.Part):
    rate: Signed
    max: Amount | None = None


class Schedule(cases.Part):
    fixed: Signed
    energy: Annotated[list[EnergyBlock], Field(min_length=1)]
    pca_per_kwh: Signed = Decimal()
    tax_percent: Amount = Decimal()

    @model_validator(mode="after")
    def _limits_rise(self) -> Self:
        limits = [block.max or Decimal() for block in self.energy[:-1]]
        if any(low >= high for low, high in pairwise([Decimal(), *limits])):
            raise ValueError("energy: each block but the last needs a max, and they must rise")
        return self

    def charges(self) -> list[Charge]:
        blocks = tuple(Block(Fraction(block.max or 0), Fraction(block.rate)) for block in self.energy[:-1])
        clause = "The rate schedule"
        charges = [
            Charge("Fixed charge", Kind.FIXED, Fraction(self.fixed), clause),
            Charge("Energy", Kind.ENERGY, Fraction(self.energy[-1].rate), clause, shape=Shape(blocks=blocks)),
        ]
        if self.pca_per_kwh:
            charges.append(Charge("PCA", Kind.ENERGY, Fraction(self.pca_per_kwh), clause, component=Component.PCA))
        return charges + [Charge("Tax", Kind.TAX, Fraction(self.tax_percent), clause)] * bool(self.tax_percent)


class OneMonth(cases.Part):
    month: MonthText
    delivered_kwh: Amount
    received_kwh: Amount = Decimal()
    generated_kwh: Amount = Decimal()
    shared_kwh: Amount = Decimal()

    def quantity(self, name: str) -> Quantity:
        return Quantity(Fraction(getattr(self, f"{name}_kwh")), GIVEN)


class ProgramCase(Case):
    schedule: Schedule
    rules: list[Rule]
    months: Annotated[list[OneMonth], Field(min_length=1)]
    size: Amount | None = None
    cost: Amount | None = None
    opening_bank_kwh: Amount = Decimal()
    opening_bank: Annotated[Amount, Field(decimal_places=2)] = Decimal()
    closes: bool = False
    enrolled_earlier: bool = False

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        bill_rules.check_together(self.rules)
        if any(later.month != one.month + 1 for one, later in pairwise(self.months)):
            raise ValueError("months: they must be consecutive")
        for name, needs in (("size", bill_rules.needs_size), ("cost", bill_rules.needs_cost)):
            if getattr(self, name) is None and any(map(needs, self.rules)):
                raise ValueError(f"{name}: missing, and a rule needs it")
        return self

    def _inputs(self, one: OneMonth, kwh: Fraction, dollars: Fraction) -> bill.Inputs:
        is_first = one is self.months[0] and not self.enrolled_earlier
        part = parts.Part(
            "The program",
            bill.due_in(self.rules, one.month.number, is_first=is_first),
            size=Fraction(self.size or 0),
            unit="unit",
            cost=Fraction(self.cost or 0),
            shared_kwh=one.quantity("shared"),
            opening_kwh={ALL_KWH: kwh},
            opening_dollars=dollars,
            ending=[rule.kind for rule in self.rules] * (self.closes and one is self.months[-1]),
        )
        credit = bill_rules.first_of(self.rules, ExportCredit)
        generated = one.quantity("generated") if credit and credit.on == "generated" else None
        return bill.Inputs([part], {ALL_KWH: one.quantity("received")}, generated)

    def calculate(self) -> dict[str, Any]:
        found: dict[str, dict[str, Any]] = {"totals": {}, "bank": {}, "bank_kwh": {}, "lines": {}}
        kwh, dollars, charges = Fraction(self.opening_bank_kwh), Fraction(self.opening_bank), self.schedule.charges()
        for one in self.months:
            inputs = self._inputs(one, kwh, dollars)
            whole = BillInputs(
                Plan(one.month, "UTC", charges, entered={ALL_KWH: one.quantity("delivered")}), {bill.KEY: inputs}
            )
            (settled,), result, month = inputs.settled(whole.billed_plan), whole.calculate(), str(one.month)
            kwh, dollars = (bank.closing if bank else ZERO for bank in (settled.kwh_bank, settled.credit_bank))
            found["totals"][month], found["lines"][month] = result["total"], result["lines"]
            found["bank"][month], found["bank_kwh"][month] = fixed(dollars, 2), fixed(kwh, 3)
        return found


CALCULATIONS = {"program": ProgramCase}
