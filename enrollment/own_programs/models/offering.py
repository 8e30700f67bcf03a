"""A program as the utility offers it: its draft, its published versions, and the public page."""

import json
from functools import cached_property, lru_cache

from django.db import models
from django.urls import reverse
from django.utils import timezone
from simple_history.models import HistoricalRecords

from metering.models import Series
from programs.fields import MonthField
from programs.models import User, Utility
from programs.rules.own_programs.definition import Definition
from programs.rules.periods import Month
from programs.scope import Scope
from programs.workflow.models import ALL


@lru_cache(maxsize=256)
def _definition(text: str) -> Definition:
    return Definition.of(json.loads(text))


class PublicPage(models.Model):
    utility = models.OneToOneField(Utility, models.PROTECT, related_name="+")
    is_on = models.BooleanField("anyone can see it, sign up and apply", default=False)
    welcome = models.TextField(max_length=2000, blank=True, help_text="A few words at the top.")
    contacts = models.TextField(max_length=300, blank=True, help_text="Address, phone and email.")

    history = HistoricalRecords()
    scope = Scope()

    def __str__(self) -> str:
        return "The public page"

    def get_absolute_url(self) -> str:
        return reverse("own_programs:public_page")

    @classmethod
    def is_on_at(cls, utility: Utility) -> bool:
        return cls.objects.filter(utility=utility.pk, is_on=True).exists()


class Offering(models.Model):
    utility = models.ForeignKey(Utility, models.PROTECT, related_name="+")
    name = models.CharField(max_length=200)
    draft = models.TextField(blank=True)  # A definition's file, with changes that are not published.
    hands_to = models.CharField(max_length=40, blank=True)  # The tariff for which it only takes applications.
    meter = models.OneToOneField(Series, models.PROTECT, null=True, related_name="+")  # A garden's.

    history = HistoricalRecords(excluded_fields=["draft"])
    scope = Scope()  # Others see only what is published, through `queries.on_offer`.
    owner = None

    class Meta:
        ordering = ["name"]
        verbose_name = "own program"

    def __str__(self) -> str:
        return self.name

    def get_absolute_url(self) -> str:
        return reverse("own_programs:offering", args=[self.pk])

    @property
    def apply_url(self) -> str:
        return reverse("own_programs:apply", query={"program": self.pk})

    @property
    def latest(self) -> "Version | None":
        """The published version that new applications are made under."""
        return max(self.versions.all(), key=lambda version: version.number, default=None)

    @property
    def published(self) -> Definition:
        assert self.latest
        return self.latest.definition

    @property
    def working(self) -> Definition:
        """What the editor shows."""
        return _definition(self.draft) if self.draft else self.published

    @property
    def output_name(self) -> str:
        """Of the monthly value that gives a garden's kWh, where it has no interval data."""
        return f"Garden {self.pk} kWh"

    @cached_property
    def dated_versions(self) -> list["Version"]:
        """The first, and those that changed the rates, in order."""
        versions = sorted(self.versions.all(), key=lambda version: version.number)
        return [version for version in versions if version.number == 1 or version.rates_from]

    def rates_for(self, made_under: "Version", month: Month) -> "Version":
        """The latest version in force. One that spares the enrollment holds off the later ones too."""
        found, is_promised = self.dated_versions[0], False
        for version in self.dated_versions:
            if version.ends_promises and version.applies_to(made_under, month):
                is_promised = False
            is_promised = is_promised or version.spares(made_under, month)
            if version.applies_to(made_under, month) and not is_promised:
                found = version
        return found

    def promises_in(self, month: Month) -> list["Version"]:
        """The versions that spare earlier participants in this month or later."""
        return [
            version for version in self.dated_versions if version.spares_through and version.spares_through >= month
        ]


class Version(models.Model):
    """It never changes. Only a later one that changes the rates has `rates_from`."""

    offering = models.ForeignKey(Offering, models.CASCADE, related_name="versions")
    number = models.PositiveIntegerField()
    text = models.TextField()
    rates_from = MonthField(null=True)
    spares_through = MonthField(null=True)  # Those who applied earlier keep their rates through this month.
    ends_promises = models.BooleanField(default=False)  # It reaches those whom earlier versions spared.
    reason = models.CharField(max_length=500, blank=True)
    published_by = models.ForeignKey(User, models.PROTECT, null=True, related_name="+")
    published_at = models.DateTimeField(default=timezone.now)

    history = HistoricalRecords(excluded_fields=["text"])
    scope = Scope(utility="offering__utility")
    DERIVED = ALL

    class Meta:
        ordering = ["-number"]
        constraints = [models.UniqueConstraint(fields=["offering", "number"], name="one_version_a_number")]

    def __str__(self) -> str:
        return f"{self.offering}, version {self.number}"

    def get_absolute_url(self) -> str:
        return reverse("own_programs:offering", args=[self.offering_id])

    @cached_property
    def definition(self) -> Definition:
        return _definition(self.text)

    @property
    def can_be_billed(self) -> bool:
        """Whether publishing it can change a bill. Nobody is enrolled before the first."""
        return bool(self.rates_from)

    @property
    def effective_from(self) -> Month | None:
        """The first bill that it can change. A bank that it ends is settled in the month before its rates."""
        return self.rates_from - 1 if self.rates_from else None

    def spares(self, made_under: "Version", month: Month) -> bool:
        return bool(self.spares_through and made_under.number < self.number and month <= self.spares_through)

    def applies_to(self, made_under: "Version", month: Month) -> bool:
        return (self.rates_from or month) <= month and not self.spares(made_under, month)
