from fractions import Fraction

from django.db import models

from enrollment.own_programs.models.application import Application
from programs.fields import MonthField
from programs.scope import Scope
from programs.workflow.models import ALL


class Carry(models.Model):
    """An enrollment's banks after a month, on today's inputs. The next month's bill opens with them."""

    application = models.ForeignKey(Application, models.CASCADE, related_name="carries")
    month = MonthField()
    kwh = models.JSONField()  # By period, as exact fractions.
    cells = models.TextField(blank=True)  # That month's periods, as `banks.cells_of` gives them. Blank if it had none.
    cents = models.BigIntegerField()

    scope = Scope(utility="application__utility", customer="application__customer")
    DERIVED = ALL

    class Meta:
        ordering = ["-month"]
        constraints = [models.UniqueConstraint(fields=["application", "month"], name="one_carry_a_month")]

    def __str__(self) -> str:
        return f"The banks after {self.month.label}"

    @property
    def held(self) -> tuple[frozenset[tuple[str, str]], int]:
        return frozenset(self.kwh.items()), self.cents

    @property
    def total_kwh(self) -> Fraction:
        return sum(map(Fraction, self.kwh.values()), Fraction())
