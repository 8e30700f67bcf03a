"""Rate schedules as staff edit them, and charges that are billed once."""

from collections.abc import Callable

from django.contrib.contenttypes.fields import GenericForeignKey
from django.contrib.contenttypes.models import ContentType
from django.core.exceptions import ValidationError
from django.db import models
from simple_history.models import HistoricalRecords

from programs.fields import HOUR_ENDING, ExactField, MonthField
from programs.models.organizations import Account, Utility
from programs.models.parameters import Dated
from programs.rules import rates
from programs.rules.rates import Component, Hours, Kind
from programs.scope import Scope

KINDS = {
    Kind.FIXED.value: "Fixed, $ per month",
    Kind.DEMAND.value: "Demand, $ per kW",
    Kind.ENERGY.value: "Energy, $ per kWh",
    Kind.TAX.value: "Tax, % of the bill",
}
WINDOW_HOURS = {Hours.ON_PEAK.value: "On-peak", Hours.SHOULDER.value: "Shoulder"}
HOURS = {Hours.ALL.value: "All hours", **WINDOW_HOURS, Hours.OFF_PEAK.value: "Off-peak"}
COMPONENTS = {tag.value: tag.upper() if tag in (Component.FPPAM, Component.PCA) else tag.title() for tag in Component}
SEASON = "Months, such as May-Oct or Nov-Feb, Apr. Blank is all year."


def _check(parse: Callable[[str], object], text: str) -> None:
    try:
        parse(text)
    except ValueError as error:
        raise ValidationError(str(error)) from None


def valid_season(text: str) -> None:
    _check(rates.parse_season, text)


def valid_weekdays(text: str) -> None:
    _check(rates.parse_weekdays, text)


class RateSchedule(models.Model):
    utility = models.ForeignKey(Utility, models.PROTECT, related_name="schedules")
    code = models.CharField(max_length=20, help_text="Such as WP or E-65.")
    name = models.CharField(max_length=200, help_text="As bills cite it, such as Schedule WP.")

    history = HistoricalRecords()
    scope = Scope()

    class Meta:
        ordering = ["code"]
        constraints = [
            models.UniqueConstraint(
                fields=["utility", "code"],
                name="one_schedule_a_code",
                violation_error_message="There is already a schedule with this code.",
            )
        ]

    def __str__(self) -> str:
        return self.name


class RateVersion(Dated):
    schedule = models.ForeignKey(RateSchedule, models.PROTECT, related_name="versions")
    demand_minutes = models.PositiveSmallIntegerField(
        "demand is measured over", choices={60: "An hour", 30: "Half an hour"}, default=60
    )

    history = HistoricalRecords()
    scope = Scope(utility="schedule__utility")

    class Meta:
        verbose_name = "set of rates"
        verbose_name_plural = "rates"
        ordering = ["schedule", "-effective_from"]
        constraints = [
            models.UniqueConstraint(
                fields=["schedule", "effective_from"],
                name="one_version_a_month",
                violation_error_message="This schedule already has rates from that month.",
            )
        ]

    def __str__(self) -> str:
        return f"{self.schedule.name}, from {self.effective_from.label}"


class PeakWindow(models.Model):
    version = models.ForeignKey(RateVersion, models.CASCADE, related_name="windows")
    hours = models.CharField("period", max_length=20, choices=WINDOW_HOURS, default=Hours.ON_PEAK.value)
    season = models.CharField(max_length=80, blank=True, validators=[valid_season], help_text=SEASON)
    weekdays = models.CharField(
        max_length=80, blank=True, validators=[valid_weekdays], help_text="Such as Mon-Fri. Blank is every day."
    )
    first_hour_ending = models.PositiveSmallIntegerField(validators=HOUR_ENDING)
    last_hour_ending = models.PositiveSmallIntegerField(validators=HOUR_ENDING)
    skips_holidays = models.BooleanField("not on holidays", default=False)

    history = HistoricalRecords()
    scope = Scope(utility="version__schedule__utility")

    class Meta:
        ordering = ["pk"]

    def __str__(self) -> str:
        days = (self.weekdays or "every day") + (" except holidays" if self.skips_holidays else "")
        return f"hours ending {self.first_hour_ending} to {self.last_hour_ending}, {days}"


class Charge(models.Model):
    version = models.ForeignKey(RateVersion, models.CASCADE, related_name="charges")
    name = models.CharField(max_length=100)
    kind = models.CharField(max_length=20, choices=KINDS)
    hours = models.CharField("period", max_length=20, choices=HOURS, default=Hours.ALL.value)
    season = models.CharField(max_length=80, blank=True, validators=[valid_season], help_text=SEASON)
    rate = ExactField(null=True, blank=True)
    monthly_value = models.CharField(
        "or monthly value", max_length=60, blank=True, help_text="Its name, such as PCA, in place of a rate."
    )
    component = models.CharField(max_length=20, choices=COMPONENTS, blank=True)
    clause = models.CharField(max_length=200, blank=True)

    history = HistoricalRecords()
    scope = Scope(utility="version__schedule__utility")

    class Meta:
        ordering = ["pk"]

    def __str__(self) -> str:
        return self.name

    def clean(self) -> None:
        if (self.rate is None) == (not self.monthly_value):
            raise ValidationError("Give either a rate or the name of a monthly value.")
        if self.kind in (Kind.FIXED, Kind.TAX) and self.hours != Hours.ALL:
            raise ValidationError("A fixed charge or a tax cannot be limited to a period.")


class OneOffCharge(models.Model):
    account = models.ForeignKey(Account, models.PROTECT, related_name="one_off_charges")
    month = MonthField(help_text="If that month's bill is already issued, the charge goes on the next one.")
    description = models.CharField(max_length=200)
    amount_cents = models.BigIntegerField("amount ($)", help_text="A credit is negative.")
    clause = models.CharField("clause or authority", max_length=200)
    taxable = models.BooleanField(default=True)
    fixed = models.BooleanField(default=False, editable=False)  # It settles a correction, so nobody may change it.
    forgives = models.BooleanField(default=False, editable=False)  # It takes back part of an adjustment.
    billed_in = MonthField(null=True, editable=False)
    origin_type = models.ForeignKey(ContentType, models.PROTECT, null=True, editable=False, related_name="+")
    origin_id = models.PositiveBigIntegerField(null=True, editable=False)
    origin = GenericForeignKey("origin_type", "origin_id")

    history = HistoricalRecords()
    scope = Scope(utility="account__utility", customer="account__customer")

    class Meta:
        verbose_name = "one-off charge"
        ordering = ["-month", "pk"]

    def __str__(self) -> str:
        return self.description

    @property
    def standing(self) -> str:
        return f"billed in {self.billed_in.label}" if self.billed_in else "not yet billed"
