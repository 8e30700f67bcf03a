"""The programs a utility runs, their dated parameters, and values that change every month."""

from datetime import date
from decimal import Decimal

from django.core.exceptions import ValidationError
from django.db import models
from django.db.models import F, Q
from django.urls import reverse
from simple_history.models import HistoricalRecords

from programs.fields import ExactField, MonthField
from programs.models.organizations import Account, Utility
from programs.registry import PROGRAMS, ProgramSpec, program_choices
from programs.rules.terms import WHOLE_UNITS, Term, declared
from programs.scope import Scope

ILLUSTRATIVE = "An invented value. It is marked as such wherever it shows."


class Program(models.Model):
    utility = models.ForeignKey(Utility, models.PROTECT, related_name="programs")
    key = models.CharField("program", max_length=40, choices=program_choices)
    starts_on = models.DateField("first day")
    ends_on = models.DateField("last day", null=True, blank=True)

    history = HistoricalRecords()
    scope = Scope(customer="utility__customers")
    owner = None

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["utility", "key"],
                name="one_of_each_program",
                violation_error_message="The utility already runs this program.",
            ),
            models.CheckConstraint(
                condition=Q(ends_on=None) | Q(ends_on__gte=F("starts_on")),
                name="program_ends_after_it_starts",
                violation_error_message="The last day is before the first.",
            ),
        ]

    def __str__(self) -> str:
        return self.spec.short_name

    def get_absolute_url(self) -> str:
        return reverse(self.spec.menu[0].url_name)

    @property
    def spec(self) -> ProgramSpec:
        return PROGRAMS[self.key]

    def runs_on(self, day: date) -> bool:
        return self.starts_on <= day <= (self.ends_on or day)


class Dated(models.Model):
    """A row that is in force from the 1st of a month until a later one replaces it."""

    effective_from = MonthField(
        "in force from", help_text="From its 1st. For a new value, choose its month and press “Save as new”."
    )
    reason = models.CharField(max_length=500, blank=True, help_text="Needed when the month is in the past.")
    illustrative = models.BooleanField(default=False, help_text=ILLUSTRATIVE)

    class Meta:
        abstract = True


class Parameter(Dated):
    program = models.ForeignKey(Program, models.PROTECT, related_name="parameters")
    name = models.CharField("parameter", max_length=60)
    value = ExactField()
    clause = models.CharField(max_length=200, blank=True, help_text="Leave blank to cite the tariff's clause.")
    account = models.ForeignKey(
        Account,
        models.PROTECT,
        null=True,
        blank=True,
        related_name="+",
        verbose_name="only for account",
        help_text="For a contract that overrides the tariff. Leave blank for all accounts.",
    )

    history = HistoricalRecords()
    scope = Scope(utility="program__utility")

    class Meta:
        ordering = ["program", "name", "-effective_from"]
        constraints = [
            models.UniqueConstraint(
                fields=["program", "name", "effective_from", *account],
                condition=Q(account__isnull=not account),
                name=name,
                violation_error_message="This parameter already has a value from that month.",
            )
            for name, account in [("one_value_a_month", []), ("one_contract_value_a_month", ["account"])]
        ]

    def __str__(self) -> str:
        return f"{self.term.label}, from {self.effective_from.label}"

    @property
    def term(self) -> Term:
        return declared(self.program.spec.terms)[self.name]

    def clean(self) -> None:
        if not (self.program_id and self.name and self.value is not None):
            return
        if self.name not in declared(self.program.spec.terms):
            raise ValidationError(f"That is not a parameter of {self.program}.")
        unit = self.term.unit
        if self.value < 0:
            raise ValidationError({"value": "The value cannot be negative."})
        if unit == "%" and self.value > max(100, (self.term.published or 0) * 2):
            raise ValidationError({"value": "That percentage is too high."})
        if unit in WHOLE_UNITS and (self.value % 1 or self.value > 1000):
            raise ValidationError({"value": f"Enter a whole number of {unit}, up to 1,000."})
        self.clause = self.clause or f"{self.program.spec.tariff}, {self.term.clause}"


class MonthlyValue(models.Model):
    """A figure published for one month, such as the PCA. It never carries over to the next."""

    utility = models.ForeignKey(Utility, models.PROTECT, related_name="monthly_values")
    name = models.CharField(max_length=60, help_text="As a rate schedule's charge names it, such as PCA.")
    month = MonthField()
    value = ExactField(help_text="In the unit of the charge that uses it, such as $ per kWh. It may be negative.")
    illustrative = models.BooleanField(default=False, help_text=ILLUSTRATIVE)

    history = HistoricalRecords()
    scope = Scope()

    class Meta:
        ordering = ["-month", "name"]
        constraints = [
            models.UniqueConstraint(
                fields=["utility", "name", "month"],
                name="one_monthly_value",
                violation_error_message="That month already has this value. Edit it instead.",
            )
        ]

    def __str__(self) -> str:
        return f"{self.name} for {self.month.label}"

    @classmethod
    def recent(cls, utility: Utility, name: str) -> list[Decimal]:
        own = cls.objects.filter(utility=utility, name__iexact=name.strip())
        return list(own.order_by("-month").values_list("value", flat=True)[:12])

    def why_fixed(self) -> str | None:
        reasons = (one.spec.why_value_is_fixed(one, self.name, self.month) for one in self.utility.all_programs())
        return next(filter(None, reasons), None)

    def clean(self) -> None:
        if not (self.name and self.month):
            return
        others = MonthlyValue.objects.filter(utility=self.utility_id).exclude(pk=self.pk)
        before = MonthlyValue.objects.filter(pk=self.pk).first()
        if before and (before.name, before.month, before.value) == (self.name, self.month, self.value):
            return
        if why := self.why_fixed() or (before and before.why_fixed()):
            raise ValidationError(why)
        if others.filter(name__iexact=self.name, month=self.month).exclude(name=self.name).exists():
            raise ValidationError("That month already has this value. Edit it instead.")  # Bills ignore the capitals.
