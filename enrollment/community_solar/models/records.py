"""Developers, their bids, purchase agreements, and certificates that have been attested."""

from django.db import models
from django.db.models import Q
from simple_history.models import HistoricalRecords

from programs.fields import ExactField, MonthField
from programs.models import Utility
from programs.rules.exact import dollars
from programs.rules.periods import Month
from programs.scope import Scope
from programs.workflow.models import Document

_TAKING_PART = ("accepted", "dri_due", "committed", "asked", "bound", "contracted", "operating", "ended")
# One filter joins each bid to one project, so these conditions all speak of the user's own.
_MAY_SEE_BID = Q(tranche__evaluation_begun=True, tranche__projects__state__in=_TAKING_PART) & (
    Q(confidential=False) | Q(tranche__projects__confidentiality_on__isnull=False)
)


class Developer(models.Model):
    utility = models.ForeignKey(Utility, models.PROTECT, related_name="+")
    name = models.CharField(max_length=200)
    contact = models.TextField(blank=True, max_length=500)

    history = HistoricalRecords()
    scope = Scope()

    class Meta:
        ordering = ["name"]
        constraints = [
            models.UniqueConstraint(
                fields=["utility", "name"],
                name="one_developer_a_name",
                violation_error_message="This developer is already listed.",
            )
        ]

    def __str__(self) -> str:
        return self.name


class Bid(models.Model):
    tranche = models.ForeignKey("Tranche", models.PROTECT, related_name="bids")
    developer = models.ForeignKey(Developer, models.PROTECT, related_name="+")
    price_per_mwh = ExactField("first-year price ($/MWh)")
    escalator_percent = ExactField("yearly rise (%)")
    term_years = models.PositiveSmallIntegerField("term (years)")
    notes = models.TextField(blank=True, max_length=2000)
    confidential = models.BooleanField(
        "confidential: only customers that have signed the agreement see it", default=False
    )

    history = HistoricalRecords()
    scope = Scope(utility="tranche__utility", customer="tranche__projects__customer", customer_only=_MAY_SEE_BID)

    class Meta:
        ordering = ["pk"]

    def __str__(self) -> str:
        return f"{self.developer}, {dollars(self.price_per_mwh, 4)}/MWh for {self.term_years} years"


class Repa(models.Model):
    """A Renewable Energy Purchase Agreement with a developer, for one site or several."""

    tranche = models.ForeignKey("Tranche", models.PROTECT, related_name="repas")
    developer = models.ForeignKey(Developer, models.PROTECT, related_name="+")
    name = models.CharField(max_length=100)
    starts_on = models.DateField("first day")
    ends_on = models.DateField("last day")

    history = HistoricalRecords()
    scope = Scope(utility="tranche__utility")

    def __str__(self) -> str:
        return self.name

    def price_in(self, month: Month) -> "RepaPrice | None":
        return next((price for price in reversed(list(self.prices.all())) if price.effective_from <= month), None)


class RepaPrice(models.Model):
    repa = models.ForeignKey(Repa, models.PROTECT, related_name="prices")
    effective_from = MonthField()
    per_mwh = ExactField()
    reason = models.CharField(max_length=500, blank=True)

    history = HistoricalRecords()
    scope = Scope(utility="repa__tranche__utility")

    class Meta:
        ordering = ["effective_from"]
        constraints = [models.UniqueConstraint(fields=["repa", "effective_from"], name="one_repa_price_a_month")]

    def __str__(self) -> str:
        return f"{dollars(self.per_mwh, 4)}/MWh from {self.effective_from.label}"


class Attested(models.Model):
    """A month's part in an attestation. A month that is corrected later gets a row for the difference."""

    project = models.ForeignKey("Project", models.PROTECT, related_name="attested")
    month = MonthField()
    wh = models.BigIntegerField()
    retired = models.BooleanField()
    document = models.ForeignKey(Document, models.PROTECT, related_name="+")

    scope = Scope(utility="project__utility", customer="project__customer")

    def __str__(self) -> str:
        return f"Certificates for {self.month.label}"
