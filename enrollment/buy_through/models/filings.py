"""What is filed about a month's deliveries (section VII). Filings are only ever added."""

from datetime import date

from django.db import models
from django.db.models import F, Q
from simple_history.models import HistoricalRecords

from programs.fields import ExactField
from programs.models import User, Utility
from programs.pages.display import GOOD, WARN, Badge, from_through, moment
from programs.rules.buy_through import dates
from programs.rules.periods import day_label
from programs.scope import Scope
from programs.workflow.models import NotVoid

OF_DELIVERY = Scope(utility="delivery__utility", customer="delivery__customer", provider="delivery__gsp__provider")


class PrescheduleDay(models.Model):
    """An exception to the usual preschedule day."""

    utility = models.ForeignKey(Utility, models.PROTECT, related_name="+")
    flow_day = models.DateField()
    trade_day = models.DateField("prescheduled on", help_text="From the WECC Preschedule Calendar.")
    history = HistoricalRecords()

    scope = Scope()

    class Meta:
        ordering = ["-flow_day"]
        constraints = [
            models.UniqueConstraint(
                fields=["utility", "flow_day"],
                name="one_preschedule_day",
                violation_error_message="That flow day is already listed.",
            ),
            models.CheckConstraint(
                condition=Q(trade_day__lt=F("flow_day")),
                name="prescheduled_before_it_flows",
                violation_error_message="It must be prescheduled before the flow day.",
            ),
        ]

    def __str__(self) -> str:
        return f"{self.flow_day}, prescheduled on {self.trade_day}"

    @classmethod
    def before(cls, utility: Utility, flow_day: date) -> date:
        listed = cls.objects.filter(utility=utility, flow_day=flow_day).first()
        if listed:
            return listed.trade_day
        return dates.preschedule_day(flow_day, utility.holidays_in([flow_day.year - 1, flow_day.year]))


class Stamped(models.Model):
    """The deadline is kept as it stood, so a later change to the calendar changes no stamp."""

    received_at = models.DateTimeField()
    due_at = models.DateTimeField(null=True)
    filed_by = models.ForeignKey(User, models.PROTECT, null=True, related_name="+")

    scope = OF_DELIVERY

    class Meta:
        abstract = True
        ordering = ["received_at", "pk"]

    @property
    def is_late(self) -> bool:
        return bool(self.due_at and self.received_at > self.due_at)

    @property
    def stamp(self) -> Badge | None:
        if not self.due_at:
            return None
        return Badge("Late", WARN) if self.is_late else Badge("On time", GOOD)

    @property
    def timing(self) -> str:
        received = f"Received {moment(self.received_at)}"
        return f"{received}, due {moment(self.due_at)}" if self.due_at else received


class Sheet(Stamped):
    """One version of a month's hours."""

    class Kind(models.TextChoices):
        MONTHLY = "monthly", "Monthly schedule"
        DAILY = "daily", "Daily change"
        TAGS = "tags", "Tagged deliveries"

    delivery = models.ForeignKey("Delivery", models.PROTECT, related_name="sheets")
    kind = models.CharField(max_length=10, choices=Kind)
    wh = models.JSONField()  # For each hour of the month. None where this version says nothing.
    about = models.CharField(max_length=300)
    void = models.BooleanField(default=False)

    objects = NotVoid()

    def __str__(self) -> str:
        return self.get_kind_display()

    @property
    def total_wh(self) -> int:
        return sum(filter(None, self.wh))


class PathFiling(Stamped):
    delivery = models.ForeignKey("Delivery", models.PROTECT, related_name="paths")
    first_day = models.DateField()
    last_day = models.DateField()
    hour_ending = models.PositiveSmallIntegerField(null=True)  # For an emergency revision of one hour (7.13).
    path = models.TextField()
    through_caiso = models.BooleanField(default=False)  # With a Standard Self-Schedule wheel registered (7.7).
    from_caiso = models.BooleanField(default=False)  # With the resource designated a High Priority Export (7.8).

    def __str__(self) -> str:
        return "Revised path" if self.hour_ending else "Path"

    @property
    def span(self) -> str:
        if self.hour_ending:
            return f"{day_label(self.first_day)}, hour ending {self.hour_ending}"
        return from_through(self.first_day, None if self.last_day == self.first_day else self.last_day)

    @property
    def undertakings(self) -> str:
        given = {"CAISO wheel registered.": self.through_caiso, "High Priority Export.": self.from_caiso}
        return " ".join(words for words, is_given in given.items() if is_given)


class Interruption(models.Model):
    class Kind(models.TextChoices):
        CUT = "cut", "Cut by the utility"
        OUTAGE = "outage", "Provider's outage"

    delivery = models.ForeignKey("Delivery", models.PROTECT, related_name="interruptions")
    kind = models.CharField(max_length=10, choices=Kind)
    starts_at = models.DateTimeField()
    ends_at = models.DateTimeField()
    mw = ExactField(null=True)
    reason = models.CharField(max_length=500)
    withdrawn = models.BooleanField(default=False)
    history = HistoricalRecords()

    scope = OF_DELIVERY

    class Meta:
        ordering = ["starts_at"]

    def __str__(self) -> str:
        return self.get_kind_display()
