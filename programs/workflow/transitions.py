"""How a step is declared, and how other modules add conditions, effects and a form to it. `steps` runs it."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Any, TypeVar

from django_fsm import State, transition

from programs.models import User
from programs.roles import Roles

SCHEDULER = "scheduler"  # The role of the daily job, and of a step that another step takes.


AUTOMATIC: Roles = frozenset({SCHEDULER})


Method = TypeVar("Method", bound=Callable[..., Any])


Condition = Callable[[Any, date], str | None]  # Says what is missing, or returns None.


SharedCondition = Callable[
    [Any, date], Iterable[tuple[Any, str]]
]  # Of many cases, each that lacks something, and what.


@dataclass
class Step:
    name: str
    sources: Sequence[str]
    target: Any
    label: str
    done: str
    roles: Roles
    conditions: list[Condition]
    needs_note: str
    secondary: bool
    form: Any = None
    effects: list[Callable[..., None]] = field(default_factory=list)
    irreversible_reason: str = ""
    shared_conditions: list[SharedCondition] = field(default_factory=list)
    shared_effects: list[Callable[..., None]] = field(default_factory=list)

    def allows(self, user: User | None) -> bool:
        return (user.role if user else SCHEDULER) in self.roles

    def obstacles(self, case: Any, on: date) -> list[str]:
        return self.obstacles_of([case], on)[case.pk]

    def obstacles_of(self, cases: Sequence[Any], on: date) -> dict[int, list[str]]:
        """By the case's ID."""
        found = {case.pk: [why for condition in self.conditions if (why := condition(case, on))] for case in cases}
        for shared in self.shared_conditions:
            for case, why in shared(cases, on):
                found[case.pk].append(why)
        return found


def step(
    source: str | Sequence[str],
    target: str | State | None,
    *,
    label: str,
    done: str,
    roles: Roles,
    conditions: Sequence[Condition] = (),
    needs_note: str = "",
    secondary: bool = False,
    irreversible_reason: str = "",
) -> Callable[[Method], Method]:
    """Declares a transition. `label` is its button, `done` its line in the history.

    With no `target`, the case stays in its state. `needs_note` makes the note compulsory, and labels its field.
    A step can be undone, unless it has a `irreversible_reason`, which says what to do instead.
    """

    def declare(method: Method) -> Method:
        sources = [str(source)] if isinstance(source, str) else [str(state) for state in source]
        spec = Step(method.__name__, sources, target, label, done, roles, list(conditions), needs_note, secondary)
        spec.irreversible_reason = irreversible_reason
        method.step = spec  # type: ignore[attr-defined]
        for state in sources:
            method = transition(
                "state",
                state,
                target if isinstance(target, State) else str(target or state),
                permission=lambda _, user: spec.allows(user),
            )(method)
        return method

    return declare


def _adding_to(name: str, methods: Sequence[Any]) -> Callable[[Method], Method]:
    def attach(function: Method) -> Method:
        for method in methods:
            getattr(method.step, name).append(function)
        return function

    return attach


def effect_of(*methods: Any) -> Callable[[Method], Method]:
    """Adds work to a step. It runs after the save, in the same transaction, as `effect(case, taken)`."""
    return _adding_to("effects", methods)


def shared_effect_of(*methods: Any) -> Callable[[Method], Method]:
    """For a step that many cases take together. It runs once for them all, as `effect(cases, taken)`."""
    return _adding_to("shared_effects", methods)


def condition_of(*methods: Any) -> Callable[[Method], Method]:
    """Adds a condition that has to look beyond the case itself."""
    return _adding_to("conditions", methods)


def shared_condition_of(*methods: Any) -> Callable[[Method], Method]:
    """For a step that many cases take together. It is asked once about them all."""
    return _adding_to("shared_conditions", methods)


def form_for(*methods: Any) -> Callable[[Method], Method]:
    """Gives a step a form, whose fields become the step's arguments."""

    def attach(form: Method) -> Method:
        for method in methods:
            method.step.form = form
        return form

    return attach
