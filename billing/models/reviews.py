"""Records of decisions that reach into the ledgers: merging two customers, and reviewing a balance after an upgrade."""

from django.db import models
from django.urls import reverse
from django.utils import timezone

from programs.models import Account, Customer, Utility
from programs.scope import Scope
from programs.workflow.models import ALL


class Merge(models.Model):
    """A duplicate customer that was merged into another and deleted, with what it takes to part them again."""

    customer = models.ForeignKey(Customer, models.PROTECT, related_name="merges")
    duplicate_id = models.PositiveBigIntegerField()
    duplicate = models.JSONField()  # Its fields.
    moved = models.JSONField(default=dict)  # By model, the IDs of the rows that were the duplicate's.
    merged_at = models.DateTimeField(default=timezone.now)

    scope = Scope(utility="customer__utility")
    DERIVED = ALL

    def __str__(self) -> str:
        return f"The merging of {self.duplicate['name']} into {self.customer}"

    def get_absolute_url(self) -> str:
        return self.customer.get_absolute_url()


class BalanceReview(models.Model):
    """An account whose ledger, from before an upgrade, is not what its facts give. Nothing moves until staff decide."""

    class State(models.TextChoices):
        OPEN = "open", "To be decided"
        PUT_RIGHT = "put right"
        LEFT = "left", "Left as it is"

    utility = models.ForeignKey(Utility, models.PROTECT, related_name="+")
    account = models.OneToOneField(Account, models.PROTECT, related_name="+")
    findings = models.JSONField(default=list)
    last_entry = models.PositiveBigIntegerField()  # The review is of the entries up to this one.
    lost_entries = models.JSONField(default=list)  # The IDs of those that a change of system left in neither.
    state = models.CharField(max_length=10, choices=State, default=State.OPEN)

    scope = Scope()
    DERIVED = ALL

    class Meta:
        ordering = ["pk"]

    def __str__(self) -> str:
        return f"The review of account {self.account.number}"

    def get_absolute_url(self) -> str:
        return reverse("balance_reviews")
