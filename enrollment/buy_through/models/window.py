"""The initial enrollment period (2.2, Appendix C)."""

from datetime import date

from django.db import models
from django.db.models import F, Q
from django.urls import reverse

from programs.models import Program
from programs.roles import PROGRAM_STAFF, Role
from programs.rules.periods import day_label
from programs.workflow.cases import NOT_VOID, Case, Taken, Todo, lock, state_field
from programs.workflow.transitions import step


def _has_closed(window: "Window", on: date) -> str | None:
    return None if on > window.closes_on else f"Applications are open through {day_label(window.closes_on)}."


class Window(Case):
    class State(models.TextChoices):
        SET = "set", "Not yet allocated"
        COMMITTED = "committed", "Allocated"

    program = models.ForeignKey(Program, models.PROTECT, related_name="+")
    state = state_field(State, State.SET)
    opens_on = models.DateField("applications open on")
    closes_on = models.DateField("last day to apply")
    notices_due_on = models.DateField("notices are due by")
    frozen = models.JSONField(default=dict)  # The inputs and the result, as they were committed.

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["program"], condition=NOT_VOID, name="one_window_a_program"),
            models.CheckConstraint(
                condition=Q(opens_on__lte=F("closes_on"), closes_on__lt=F("notices_due_on")),
                name="window_dates_in_order",
                violation_error_message="The window must open, then close, and then its notices fall due.",
            ),
        ]

    def __str__(self) -> str:
        return "Initial enrollment window"

    def get_absolute_url(self) -> str:
        return reverse("buy_through:window", args=[self.pk])

    def lock_first(self) -> None:
        lock(self.program)

    def why_not_void(self) -> str | None:
        return "It has given out capacity. Undo the allocation first." if self.state == self.State.COMMITTED else None

    def todos(self, on: date) -> list[Todo]:
        waiting = self.state == self.State.SET
        return [Todo("commit", "Commit the initial allocation", Role.PROGRAM, self.notices_due_on)] * waiting

    @step(
        State.SET,
        State.COMMITTED,
        label="Commit the allocation",
        done="Allocation committed",
        roles=PROGRAM_STAFF,
        conditions=[_has_closed],
    )
    def commit(self, taken: Taken, previewed: str) -> None:
        """Appendix B, steps 1 to 4."""
