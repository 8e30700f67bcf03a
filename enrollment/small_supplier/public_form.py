"""Applying from the utility's public page."""

from collections.abc import Mapping
from datetime import date
from fractions import Fraction
from typing import Any

from enrollment.small_supplier import operations
from enrollment.small_supplier.models import Supplier
from programs.models import Account, Program, User
from programs.parameters import terms_on
from programs.rules.exact import scaled


def definition(program: Program, on: date) -> dict[str, Any]:
    demand = {
        "key": "demand",
        "label": "Do you want the demand credit?",
        "type": "yes_no",
        "help": "It needs a demand meter, which the town installs, and has a higher monthly fee.",
    }
    return {
        "name": "Sell your solar power",
        "description": "The town pays you each month for what your solar panels send it.",
        "closes_on": program.ends_on,
        "size_unit": "kW",
        "most_size": terms_on(program, on).most_kw,
        "technologies": ["Solar panels (photovoltaic)"],
        "questions": [demand],
        "stages": [{"name": "The town's review"}],
    }


def take(
    program: Program, account: Account, *, site: str, size: Fraction, answers: Mapping[str, str], by: User, on: date
) -> Supplier:
    wants_demand = answers.get("demand") == "yes"
    return operations.apply(
        program, account, site=site, nameplate_w=scaled(size, 3), wants_demand=wants_demand, by=by, on=on
    )
