"""One GSP's month for one account, from its schedule to its validated tags and its invoice."""

from datetime import date, datetime, time, timedelta
from functools import cached_property

import numpy as np
from django.db import models
from django.urls import reverse

from enrollment.buy_through.models.filings import PrescheduleDay, Sheet
from enrollment.buy_through.models.participation import Participation
from enrollment.buy_through.models.records import Gsp
from programs.errors import Refused
from programs.fields import MonthField
from programs.models import Provider
from programs.roles import BILLING_STAFF, PROVIDERS, WORKING_STAFF, Role
from programs.rules.buy_through.terms import Terms
from programs.rules.periods import Clock, Mask, clock, day_label
from programs.scope import Scope
from programs.workflow.cases import NOT_VOID, CustomerCase, Taken, Todo, lock, state_field
from programs.workflow.transitions import AUTOMATIC, step

SCHEDULERS = PROVIDERS | WORKING_STAFF  # Staff can enter what came by email.


def _has_had_its_say(delivery: "Delivery", on: date) -> str | None:
    waiting = delivery.state == delivery.State.TAGGED and on <= delivery.validate_by
    return f"The provider has until {day_label(delivery.validate_by)} to answer." if waiting else None


def _is_over(delivery: "Delivery", on: date) -> str | None:
    return None if on > delivery.month.last_day else "The month is not over."


class Delivery(CustomerCase):
    class State(models.TextChoices):
        OPEN = "open", "Scheduling"
        TAGGED = "tagged", "Tags to be validated"
        DISPUTED = "disputed", "Tags disputed"
        FINAL = "final", "Tags final"

    participation = models.ForeignKey(Participation, models.PROTECT, related_name="deliveries")
    gsp = models.ForeignKey(Gsp, models.PROTECT, related_name="+")
    month = MonthField()
    state = state_field(State, State.OPEN)
    final_tags = models.ForeignKey(
        Sheet, models.PROTECT, null=True, related_name="+"
    )  # They stand until newer ones are final.
    is_served = models.BooleanField(default=True)  # No longer so if the contract ends before the month.
    answered_on = models.DateField(null=True)
    invoice = models.CharField(max_length=100, blank=True)
    invoice_cents = models.BigIntegerField(null=True)
    paid_directly = models.BooleanField(default=False)

    DERIVED = ("is_served",)
    PATH = (State.OPEN, State.TAGGED, State.FINAL)
    DETOURS = {State.DISPUTED: State.TAGGED}

    scope = Scope(customer="customer", provider="gsp__provider")

    class Meta:
        verbose_name = "month of deliveries"
        verbose_name_plural = "deliveries"
        ordering = ["-month", "pk"]
        constraints = [
            models.UniqueConstraint(
                fields=["participation", "gsp", "month"], condition=NOT_VOID, name="one_delivery_a_month"
            )
        ]

    def __str__(self) -> str:
        return f"Deliveries for account {self.participation.account.number}, {self.month.label}"

    def get_absolute_url(self) -> str:
        return reverse("buy_through:delivery", args=[self.pk])

    def lock_first(self) -> None:
        lock(self.participation)

    def why_not_void(self) -> str | None:
        served = self.hours.any()
        return "The provider serves the account in this month. Correct or end its contract first." if served else None

    @property
    def provider(self) -> Provider | None:
        return self.gsp.provider

    @cached_property
    def terms(self) -> Terms:
        return self.participation.terms(self.month.first_day)

    @property
    def clock(self) -> Clock:
        return clock(self.month, self.participation.utility.zone)

    @property
    def hours(self) -> Mask:
        """Those in which this GSP is obligated."""
        days, found = self.participation.days_in(self.month), np.zeros(len(self.clock.day), dtype=bool)
        for contract in self.participation.contracts.all():
            if contract.gsp_id == self.gsp_id:
                found |= self.clock.during(contract.obligation.within(days.start, days.end))
        return found

    @property
    def days(self) -> list[date]:
        return [self.month.first_day.replace(day=day) for day in np.unique(self.clock.day[self.hours]).tolist()]

    def due_at(self, flow_day: date, hours: int, business_days_early: int = 0) -> datetime:
        day = self.utility.business_days_after(PrescheduleDay.before(self.utility, flow_day), -business_days_early)
        return datetime.combine(day, time(), self.utility.zone) + timedelta(hours=hours)

    @property
    def schedule_due_at(self) -> datetime:
        return self.due_at(self.month.first_day, int(self.terms.schedule_hours), int(self.terms.schedule_lead_days))

    @property
    def validate_by(self) -> date:
        return self.month.last_day + timedelta(days=int(self.terms.validate_days))

    @property
    def tags(self) -> Sheet | None:
        return next((sheet for sheet in reversed(list(self.sheets.all())) if sheet.kind == Sheet.Kind.TAGS), None)

    def scheduled_wh(self) -> list[int | None]:
        """The latest word on each hour, whether it came on time or late."""
        hours: list[int | None] = [None] * len(self.clock.day)
        for sheet in self.sheets.all():
            if sheet.kind != Sheet.Kind.TAGS:
                hours = [old if new is None else new for old, new in zip(hours, sheet.wh, strict=True)]
        return hours

    @property
    def is_invoiced(self) -> bool:
        return self.paid_directly or self.invoice_cents is not None

    def todos(self, on: date) -> list[Todo]:
        about, todos, states = f"account {self.participation.account.number}, {self.month.label}", [], self.State
        if not self.hours.any():
            return []
        if self.state == states.OPEN and not self.sheets.exists():
            due = self.schedule_due_at
            todos.append(Todo("schedule", f"Send the schedule for {about}, by {due:%H:%M}", Role.PROVIDER, due.date()))
        if self.state == states.OPEN and on > self.month.last_day:
            todos.append(Todo("tags", f"Upload the tagged deliveries for {about}", Role.BILLING))
        if self.state == states.TAGGED:
            todos.append(
                Todo("validate", f"Validate the tagged deliveries for {about}", Role.PROVIDER, self.validate_by)
            )
        if self.state == states.DISPUTED or (self.state == states.TAGGED and on > self.validate_by):
            todos.append(Todo("settle", f"Settle the tags for {about}", Role.BILLING))
        if on > self.month.last_day and not self.is_invoiced:
            todos.append(Todo("invoice", f"Record the provider's invoice for {about}", Role.BILLING))
        return todos

    def _as_seen(self, tags: int | None) -> None:
        if tags and self.tags and tags != self.tags.pk:
            raise Refused("The tags were replaced after you opened them. Go back and look at the new ones.")

    @step(
        State.values,
        State.TAGGED,
        label="Send the tags",
        done="Tagged deliveries uploaded",
        roles=AUTOMATIC,
        irreversible_reason="Undo the upload of the tags.",
    )
    def send_tags(self, taken: Taken) -> None:
        self.answered_on = None

    @step(
        (State.TAGGED, State.DISPUTED), State.FINAL, label="Validate the tags", done="Tags validated", roles=SCHEDULERS
    )
    def validate(self, taken: Taken, received_on: date | None = None, tags: int | None = None) -> None:
        self._as_seen(tags)
        self.answered_on, self.final_tags = taken.received(received_on), self.tags

    @step(
        State.TAGGED,
        State.DISPUTED,
        label="Dispute the tags",
        done="Tags disputed",
        roles=SCHEDULERS,
        needs_note="Which hours are wrong, and the right MW",
        secondary=True,
    )
    def dispute(self, taken: Taken, received_on: date | None = None, tags: int | None = None) -> None:
        self._as_seen(tags)
        self.answered_on = taken.received(received_on)

    @step(
        (State.TAGGED, State.DISPUTED),
        State.FINAL,
        label="Take the tags as final",
        done="Tags taken as final by the utility",
        roles=BILLING_STAFF,
        conditions=[_has_had_its_say],
        needs_note="Why",
        secondary=True,
    )
    def settle(self, taken: Taken) -> None:
        self.final_tags = self.tags

    @step(
        State.values,
        None,
        label="Record the invoice",
        done="Invoice recorded",
        roles=BILLING_STAFF,
        conditions=[_is_over],
        secondary=True,
    )
    def record_invoice(
        self, taken: Taken, invoice_cents: int | None = None, paid_directly: bool = False, invoice: str = ""
    ) -> None:
        if paid_directly == (invoice_cents is not None):
            raise Refused("Enter the amount, or mark it as paid directly by the customer, but not both.")
        self.invoice, self.invoice_cents, self.paid_directly = invoice, invoice_cents, paid_directly
