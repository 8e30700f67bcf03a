"""What staff know about an account, the providers, their contracts, and dated loads."""

from datetime import date, timedelta
from fractions import Fraction

from django.db import models
from simple_history.models import HistoricalRecords

from programs.fields import HOUR_ENDING, ExactField
from programs.models import Account, Utility
from programs.rules.periods import Period
from programs.scope import Scope

OF_PARTICIPATION = Scope(utility="participation__utility", customer="participation__customer")


class Standing(models.Model):
    """Staff's findings for the eligibility tests. Their figures stand in for interval data."""

    class Metering(models.TextChoices):
        APPROVED = "approved", "The metering in place is approved"
        INSTALL = "install", "Metering will be installed at the customer's expense"

    account = models.OneToOneField(Account, models.PROTECT, related_name="+")
    good_standing = models.BooleanField("in good standing", null=True, blank=True)
    metering = models.CharField(max_length=20, choices=Metering, blank=True)
    peak_kw = ExactField("Annual Peak Demand (kW)", null=True, blank=True)
    peak_on = models.DateField("set on", null=True, blank=True)
    peak_hour_ending = models.PositiveSmallIntegerField("in hour ending", null=True, blank=True, validators=HOUR_ENDING)
    load_factor = ExactField("average monthly load factor (%)", null=True, blank=True)
    source = models.CharField("where the figures come from", max_length=300, blank=True)

    history = HistoricalRecords()
    scope = Scope(utility="account__utility", customer="account__customer")

    def __str__(self) -> str:
        return f"Standing of {self.account}"


class Gsp(models.Model):
    """A Generation Service Provider."""

    utility = models.ForeignKey(Utility, models.PROTECT, related_name="+")
    name = models.CharField(max_length=200)
    wspp_member = models.BooleanField("WSPP member", default=False)
    credit_approved = models.BooleanField(default=False)
    ineligible_because = models.CharField(
        max_length=300, blank=True, help_text="Giving a reason bars new contracts. Those in force go on until ended."
    )

    history = HistoricalRecords()
    scope = Scope()

    class Meta:
        verbose_name = "Generation Service Provider"
        ordering = ["name"]
        constraints = [
            models.UniqueConstraint(
                fields=["utility", "name"],
                name="one_gsp_a_name",
                violation_error_message="This provider is already listed.",
            )
        ]

    def __str__(self) -> str:
        return self.name

    @property
    def obstacle(self) -> str:
        if self.ineligible_because:
            return f"has been declared ineligible: {self.ineligible_because}"
        if not self.wspp_member:
            return "is not a member of WSPP (4.2)"
        return "" if self.credit_approved else "has no credit approval (4.1)"


class Contract(models.Model):
    participation = models.ForeignKey("Participation", models.PROTECT, related_name="contracts")
    gsp = models.ForeignKey(Gsp, models.PROTECT, related_name="contracts")
    delivery_point = models.CharField(max_length=200)
    executed_on = models.DateField()
    first_day = models.DateField()
    last_day = models.DateField()
    ended_early_on = models.DateField(null=True)  # The last day on which the GSP is obligated.

    scope = OF_PARTICIPATION

    class Meta:
        ordering = ["first_day", "pk"]

    def __str__(self) -> str:
        return f"{self.gsp}, from {self.first_day}"

    @property
    def obligation(self) -> Period:
        """A cancellation ends the contracts with it (Cancellation B)."""
        days = Period(self.first_day, (self.ended_early_on or self.last_day) + timedelta(days=1))
        return days.within(None, self.participation.canceled_from or date.max)


class DatedLoad(models.Model):
    """A load and the peak that it is a share of. Rows are only added, so past months keep theirs."""

    participation = models.ForeignKey("Participation", models.PROTECT, related_name="loads")
    effective_on = models.DateField()
    load_kw = models.PositiveIntegerField()
    peak_kw = models.PositiveIntegerField()
    working = models.JSONField()

    scope = OF_PARTICIPATION

    class Meta:
        ordering = ["effective_on"]
        constraints = [models.UniqueConstraint(fields=["participation", "effective_on"], name="one_load_a_day")]

    def __str__(self) -> str:
        return f"{self.load_kw} kW from {self.effective_on}"

    @property
    def factor(self) -> Fraction:
        return Fraction(self.load_kw, self.peak_kw)
