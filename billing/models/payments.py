"""Payments as they were reported, and the rows of the files that reported them."""

from django.db import models
from django.db.models import Q
from django.urls import reverse

from billing.models.bills import Bill
from metering.models import Upload
from programs.models import Account, Customer, User, Utility
from programs.pages.display import GOOD, WARN, Badge
from programs.scope import Scope
from programs.workflow.models import ALL


class Payment(models.Model):
    """Money that the utility received, or with a minus sign that the bank took back.

    It holds what was reported and what staff decided. `books.reconciling` derives its state and its entries.
    """

    class State(models.TextChoices):
        UNMATCHED = "unmatched"
        APPLIED = "applied"
        REPEAT = "repeat"
        SET_ASIDE = "set aside"
        REVERSED = "reversed"

    class Decision(models.TextChoices):
        SET_ASIDE = "set aside"
        RETURNED = "returned"
        MISAPPLIED = "misapplied"
        MISTAKE = "mistake"

    utility = models.ForeignKey(Utility, models.PROTECT, related_name="+")
    received_on = models.DateField()
    cents = models.BigIntegerField()
    bill_number = models.CharField(max_length=200, blank=True)  # These five are as the payer or the bank gave them.
    account_number = models.CharField(max_length=200, blank=True)
    reference = models.CharField(max_length=200, blank=True)
    payer = models.CharField(max_length=200, blank=True)
    memo = models.CharField(max_length=500, blank=True)
    fingerprint = models.CharField(max_length=64, blank=True)  # By which the very same report is known again.
    upload = models.ForeignKey(Upload, models.PROTECT, null=True, related_name="+")  # The first that had it.
    created_by = models.ForeignKey(User, models.PROTECT, null=True, related_name="+")

    # Whose it is. With no account, `question` says why that is not known.
    account = models.ForeignKey(Account, models.PROTECT, null=True, related_name="+")
    customer = models.ForeignKey(Customer, models.PROTECT, null=True, related_name="+")
    bill = models.ForeignKey(Bill, models.PROTECT, null=True, related_name="+")
    question = models.CharField(max_length=500, blank=True, default="")

    # What staff have said of it.
    decision = models.CharField(max_length=10, choices=Decision, blank=True, default="")
    decided_on = models.DateField(null=True)
    reason = models.CharField(max_length=500, blank=True, default="")
    is_separate = models.BooleanField(default=False)  # It repeats no earlier payment, however alike they are.
    chosen = models.ForeignKey("self", models.PROTECT, null=True, related_name="+")  # The one it repeats or takes back.
    under_review = models.BooleanField(default=False)  # Its entries are from before an upgrade, and stay as they are.

    # What follows from all that.
    state = models.CharField(max_length=10, choices=State, default=State.UNMATCHED)
    remark = models.CharField(max_length=500, blank=True)
    related = models.ForeignKey("self", models.PROTECT, null=True, related_name="+")  # The one that `remark` names.

    scope = Scope()
    DERIVED = ALL

    class Meta:
        ordering = ["-pk"]
        indexes = [models.Index(fields=["utility", "state"], name="payments_by_state")]
        constraints = [
            models.UniqueConstraint(
                fields=["utility", "fingerprint"], condition=~Q(fingerprint=""), name="a_payment_counts_once"
            )
        ]

    def __str__(self) -> str:
        return f"Payment {self.pk}"

    def get_absolute_url(self) -> str:
        return reverse("payment", args=[self.pk])

    @property
    def badge(self) -> Badge:
        tones: dict[str, str] = {self.State.UNMATCHED: WARN, self.State.APPLIED: GOOD}
        return Badge(self.get_state_display().capitalize(), tones.get(self.state, ""))

    @property
    def is_typed(self) -> bool:
        """Or sent through the API. It stands with no file behind it."""
        return self.upload_id is None

    @property
    def is_reversed_by_hand(self) -> bool:
        return self.decision in (self.Decision.RETURNED, self.Decision.MISTAKE)


class PaymentRow(models.Model):
    """One row of one file. A payment from files stands while any of its rows does."""

    payment = models.ForeignKey(Payment, models.PROTECT, related_name="rows")
    upload = models.ForeignKey(Upload, models.PROTECT, related_name="+")
    table = models.PositiveIntegerField(default=0)  # Which of the upload's files or sheets it is in.
    line = models.PositiveIntegerField(null=True)

    scope = Scope(utility="upload__utility")
    DERIVED = ALL

    class Meta:
        ordering = ["pk"]

    def __str__(self) -> str:
        return f"{self.upload}, line {self.line}" if self.line else str(self.upload)
