"""What a project's steps ask of its tranche and its deadlines."""

import re
from datetime import date
from typing import Any

from enrollment.community_solar.models.tranche import Tranche
from programs.errors import Refused
from programs.models import Account
from programs.rules.periods import day_label
from programs.workflow.cases import Taken
from programs.workflow.transitions import Condition

T = Tranche.State


def is_on_schedule_wp(account: Account) -> bool:
    """By the schedule's code or its name, such as WP-2 or Wholesale Power."""
    named = f"{account.schedule.code} {account.schedule.name}" if account.schedule else ""
    return bool(re.search(r"\bWP|wholesale", named, re.IGNORECASE))


def tranche_at(*stages: str, otherwise: str) -> Condition:
    return lambda project, on: None if project.tranche.state in stages else otherwise


def has(field: str, otherwise: str) -> Condition:
    return lambda project, on: None if getattr(project, field) else otherwise


def in_time(project: Any, taken: Taken, received_on: date | None, due_on: date | None) -> date:
    day = taken.received(received_on)
    if day < (project.received_on or day):
        raise Refused("It cannot have come before the preliminary request.")
    if due_on is None or day > due_on:
        raise Refused(f"It was due by {day_label(due_on or day)}. An administrator can extend the deadline.")
    return day


def deadline_passed(project: Any, on: date) -> str | None:
    due_on = project.tranche.dris_due_on if project.state == project.State.DRI_DUE else project.tranche.contracts_due_on
    return None if due_on and on > due_on else "The deadline has not passed."


def may_still_sign(project: Any, on: date) -> str | None:
    return "This project lapsed after its DRI." if project.state == project.State.LAPSED and project.dri else None


def may_still_confirm(project: Any, on: date) -> str | None:
    asked = project.firm_per_mwh is not None and project.firm_per_mwh < project.least_per_mwh
    return None if asked and project.tranche.state == T.CONTRACTING else "There is no price to confirm."


PRIS_OPEN = tranche_at(T.PRIS, otherwise="The tranche is not open for requests.")
UNDER_WAY = tranche_at(T.DEVELOPMENT, T.OPERATION, otherwise="Development has not begun.")
