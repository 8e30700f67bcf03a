"""A supplier's dated rate, its readings, and each year's true-up."""

from datetime import date

from django.db import models
from django.urls import reverse
from pydantic import TypeAdapter
from simple_history.models import HistoricalRecords

from enrollment.small_supplier.models.supplier import CLERKS, Supplier
from programs.fields import ExactField, MonthField
from programs.models import Customer, Program, Provider
from programs.roles import Role
from programs.rules.periods import Month
from programs.rules.small_supplier import bill
from programs.rules.small_supplier.terms import APPLIED_IN, WORKED_OUT_IN
from programs.scope import Scope
from programs.workflow.cases import NOT_VOID, Case, DocumentKind, Taken, Todo, state_field
from programs.workflow.transitions import step

OF_SUPPLIER = Scope(utility="supplier__utility", customer="supplier__customer")
AS_JSON = TypeAdapter(bill.TrueUp)


class SupplierRate(models.Model):
    supplier = models.ForeignKey(Supplier, models.PROTECT, related_name="rates")
    effective_from = MonthField()
    avoided_kw = ExactField(null=True)  # None without the demand credit.
    history = HistoricalRecords()

    scope = OF_SUPPLIER

    class Meta:
        ordering = ["effective_from"]
        constraints = [models.UniqueConstraint(fields=["supplier", "effective_from"], name="one_supplier_rate_a_month")]

    def __str__(self) -> str:
        return "Energy only" if self.avoided_kw is None else "Energy and demand credit"


class Reading(models.Model):
    supplier = models.ForeignKey(Supplier, models.PROTECT, related_name="readings")
    month = MonthField()
    kwh = ExactField()
    history = HistoricalRecords()

    scope = OF_SUPPLIER

    class Meta:
        constraints = [models.UniqueConstraint(fields=["supplier", "month"], name="one_reading_a_month")]

    def __str__(self) -> str:
        return f"Reading for {self.month.label}"

    @property
    def also_billed_in(self) -> Month | None:
        """The true-up's statement, once there can be one."""
        month = Month(self.month.year + 1, APPLIED_IN)
        return month if month <= Month.of(self.supplier.utility.today()) else None


def _is_june(true_up: "TrueUp", on: date) -> str | None:
    opens = Month(true_up.year + 1, WORKED_OUT_IN)
    return None if on >= opens.first_day else f"It can be approved from {opens.label}."


class TrueUp(Case):
    class State(models.TextChoices):
        OPEN = "open", "Being worked out"
        APPROVED = "approved"

    program = models.ForeignKey(Program, models.PROTECT, related_name="+")
    year = models.PositiveSmallIntegerField()
    state = state_field(State, State.OPEN)
    figures = models.JSONField(default=dict)  # As text, by `energy-MONTH`, `demand-MONTH` and `actual-SUPPLIER`.

    DOCUMENTS = {"workpapers": DocumentKind("Duke's workpapers", CLERKS)}

    class Meta:
        ordering = ["-year"]
        constraints = [
            models.UniqueConstraint(fields=["program", "year"], condition=NOT_VOID, name="one_true_up_a_year")
        ]

    def __str__(self) -> str:
        return f"True-up for {self.year}"

    def get_absolute_url(self) -> str:
        return reverse("small_supplier:true_up", args=[self.pk])

    @property
    def applied_in(self) -> Month:
        return Month(self.year + 1, APPLIED_IN)

    @property
    def effective_from(self) -> Month:
        return self.applied_in

    @property
    def can_be_billed(self) -> bool:
        return self.shares.exists()

    def others_concerned(self) -> list[Customer | Provider]:
        return list({share.supplier.customer for share in self.shares.all()})

    def why_not_void(self) -> str | None:
        return "Households are in it. Undo its approval first." if self.shares.exists() else None

    def todos(self, on: date) -> list[Todo]:
        title, due_on = (
            f"Work out and approve the true-up for {self.year}",
            Month(self.year + 1, WORKED_OUT_IN).last_day,
        )
        return [Todo("approve", title, Role.BILLING, due_on)] * (self.state == self.State.OPEN)

    @step(State.OPEN, State.APPROVED, label="Approve the true-up", done="Approved", roles=CLERKS, conditions=[_is_june])
    def approve(self, taken: Taken, previewed: str = "") -> None:
        pass

    @step(
        State.APPROVED,
        State.OPEN,
        label="Reopen for a household added later",
        done="Reopened",
        roles=CLERKS,
        secondary=True,
    )
    def reopen(self, taken: Taken) -> None:
        """The households that are already in it stay so."""


class TrueUpShare(models.Model):
    """A supplier's place in a true-up, with its figures as they were approved. Its statement takes today's."""

    true_up = models.ForeignKey(TrueUp, models.PROTECT, related_name="shares")
    supplier = models.ForeignKey(Supplier, models.PROTECT, related_name="+")
    month = MonthField()
    inputs = models.JSONField()

    scope = OF_SUPPLIER

    class Meta:
        constraints = [models.UniqueConstraint(fields=["supplier", "month"], name="one_true_up_a_supplier")]

    def __str__(self) -> str:
        return f"True-up on the statement for {self.month.label}"

    @property
    def rated(self) -> bill.TrueUp:
        return AS_JSON.validate_python(self.inputs)
