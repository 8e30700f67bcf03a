"""`riderdesk calc allocation`."""

from dataclasses import asdict
from decimal import Decimal
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from programs.rules.buy_through.allocation import Claim, allocate
from programs.rules.buy_through.terms import Terms
from programs.rules.cases import Amount, Case, Part

Name = Annotated[str, Field(min_length=1, coerce_numbers_to_str=True)]


class CaseAccount(Part):
    account: Name
    customer: Name
    baseline_kw: Annotated[Amount, Field(gt=0)]
    concurrent_kw: Amount = Decimal()


class AllocationCase(Case):
    accounts: list[CaseAccount]

    @model_validator(mode="after")
    def _check_names(self) -> Self:
        seen: set[str] = set()
        for n, given in enumerate(self.accounts):
            if given.account in seen:
                raise ValueError(f"accounts[{n}].account: '{given.account}' is listed twice")
            seen.add(given.account)
        return self

    def calculate(self) -> dict[str, Any]:
        claims = [Claim(given.customer, given.baseline_kw, given.concurrent_kw) for given in self.accounts]
        results = dict(zip((given.account for given in self.accounts), allocate(claims, Terms()), strict=True))
        return {
            "participating_kw": {name: str(result.load_kw) for name, result in results.items()},
            "total_kw": str(sum(result.load_kw for result in results.values())),
            "steps": {name: [asdict(step) for step in result.steps] for name, result in results.items()},
            "warnings": [],
        }


CALCULATIONS = {"allocation": AllocationCase}
