"""The amendments that a row offers. One page serves them all."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from django.urls import reverse

from programs.amendments import deleting, ending, facts, undoing, voiding
from programs.amendments.forms import EndForm, FactsForm, ReasonForm
from programs.models import User
from programs.roles import ADMINISTRATORS
from programs.workflow.cases import Case
from programs.workflow.models import Act


@dataclass(frozen=True)
class Remedy:
    key: str
    label: str
    intro: str
    done: str
    applies: Callable[[Any], bool]
    run: Callable[..., Any]  # As `run(row, reason=, by=, on=)`, with the arguments that its form adds.
    form: type[ReasonForm] = ReasonForm


REMEDIES: list[Remedy] = []  # Of those with one key, the last that applies stands.


def for_row(row: Any) -> dict[str, Remedy]:
    return {remedy.key: remedy for remedy in REMEDIES if remedy.applies(row)}


def url_for(row: Any, key: str) -> str:
    return reverse("mend", args=[row._meta.label_lower, row.pk, key])


def links(row: Any, user: User) -> list[tuple[str, str]]:
    """The label and the URL of each that this user may take."""
    if user.role not in ADMINISTRATORS:
        return []
    found = [(remedy.label, url_for(row, key)) for key, remedy in for_row(row).items()]
    if isinstance(row, Case) and (act := undoing.last_act(row)):
        found.insert(0, (f"Undo: {act}", url_for(act.part_of or act, "undo")))
    return found


def _is_live(row: Any) -> bool:
    return not getattr(row, "is_void", False)


REMEDIES += [
    Remedy(
        "undo",
        "Undo",
        "Everything that it set off goes back. The history keeps both it and its undoing.",
        "It is undone.",
        lambda row: isinstance(row, Act),
        undoing.undo,
    ),
    Remedy(
        "correct",
        "Correct a fact",
        "Change what is wrong. It then counts as if it had been right from the start.",
        "It is corrected.",
        lambda row: _is_live(row) and bool(facts.offered(row)),
        facts.correct,
        FactsForm,
    ),
    Remedy(
        "end",
        "End it on a day",
        "The day may be in the past, and no period of notice applies.",
        "Its last day is set.",
        ending.is_running,
        ending.end,
        EndForm,
    ),
    Remedy(
        "void",
        "Void it",
        "For a case that should never have existed. It is kept with its history, and counts for nothing.",
        "It is void.",
        lambda row: isinstance(row, Case) and _is_live(row) and row.VOIDABLE,
        voiding.void,
    ),
    Remedy(
        "delete",
        "Delete it",
        "A record can go only while nothing uses it.",
        "It is deleted.",
        lambda row: type(row) in deleting.DELETABLE,
        deleting.delete,
    ),
]
