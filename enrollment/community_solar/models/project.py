"""A customer's project in a tranche, from its Preliminary Request for Inclusion (PRI) to operation."""

from datetime import date
from decimal import Decimal
from itertools import takewhile
from typing import Any

from django.db import models
from django.urls import reverse

from enrollment.community_solar.models.conditions import (
    PRIS_OPEN,
    UNDER_WAY,
    deadline_passed,
    has,
    in_time,
    is_on_schedule_wp,
    may_still_confirm,
    may_still_sign,
    tranche_at,
)
from enrollment.community_solar.models.records import Repa
from enrollment.community_solar.models.tranche import Tranche
from metering.models import Series
from programs.errors import Refused
from programs.fields import ExactField
from programs.models import Account
from programs.models.placements import DAY, Placement, follow
from programs.roles import ADMINISTRATORS, FILERS, PROGRAM_STAFF
from programs.rules.periods import Period
from programs.workflow.cases import CustomerCase, DocumentKind, Taken, is_over, lock, needs_document, state_field
from programs.workflow.models import Document
from programs.workflow.transitions import AUTOMATIC, step

STAFF = PROGRAM_STAFF
T = Tranche.State


class Project(CustomerCase):
    class State(models.TextChoices):
        DRAFT = "draft"
        SUBMITTED = "submitted", "PRI submitted"
        RETURNED = "returned", "PRI returned"
        ACCEPTED = "accepted", "PRI accepted"
        DRI_DUE = "dri_due", "DRI due"
        COMMITTED = "committed", "DRI executed"
        ASKED = "asked", "Asked to confirm"
        BOUND = "bound"
        CONTRACTED = "contracted"
        OPERATING = "operating"
        ENDED = "ended", "Operation ended"
        WITHDRAWN = "withdrawn"
        LAPSED = "lapsed"
        EXCLUDED = "excluded", "Excluded by price"
        CLOSED = "closed"

    EDITABLE = (State.DRAFT, State.RETURNED)
    BEFORE_DRI = (*EDITABLE, State.SUBMITTED, State.ACCEPTED, State.DRI_DUE)
    IN_TRANCHE = (State.ACCEPTED, State.DRI_DUE, State.COMMITTED, State.ASKED, State.BOUND, State.CONTRACTED)
    BUILT = (State.OPERATING, State.ENDED)
    OUT = (State.WITHDRAWN, State.LAPSED, State.EXCLUDED, State.CLOSED)

    tranche = models.ForeignKey(Tranche, models.PROTECT, related_name="projects")
    account = models.ForeignKey(Account, models.PROTECT, related_name="+", verbose_name="billed on account")
    state = state_field(State, State.DRAFT)
    name = models.CharField("site name", max_length=100)
    desired_w = models.PositiveBigIntegerField()
    studies = models.TextField(
        "interconnection studies or requirements that you will need",
        max_length=4000,
        help_text="Write “None” if there are none.",
    )
    received_on = models.DateField(null=True)
    comments = models.TextField(blank=True)
    approved_w = models.PositiveBigIntegerField(null=True)
    confidentiality_on = models.DateField(null=True)
    dri = models.JSONField(default=dict)  # Who signed it, and when.
    least_per_mwh = ExactField(null=True)
    most_per_mwh = ExactField(null=True)
    firm_per_mwh = ExactField(null=True)
    repa = models.ForeignKey(Repa, models.PROTECT, null=True, related_name="projects")
    interconnection_point = models.CharField(max_length=200, blank=True)
    class_one = models.BooleanField(null=True)
    class_test = models.JSONField(default=list)
    tested_peak_kw = ExactField(null=True)  # These two are what the class was tested on.
    tested_owned_kw = ExactField(null=True)
    ppsa_ends_on = models.DateField(null=True)
    diagram_reviewed_on = models.DateField(null=True)
    study_on = models.DateField(null=True)
    open_requirements = models.TextField(blank=True)
    agreement_on = models.DateField(null=True)
    metering = models.CharField(max_length=20, blank=True)
    utility_meter = models.BooleanField(default=False)
    meter = models.OneToOneField(Series, models.PROTECT, null=True, related_name="+")
    prices = models.ForeignKey(Series, models.PROTECT, null=True, related_name="+")  # For Class II's Avoided Cost.
    starts_on = models.DateField(null=True)
    ends_on = models.DateField(null=True)  # The last day, if it stops before its REPA does.
    repriced_after = models.PositiveBigIntegerField(default=0)  # The last document from before a price was taken back.

    PATH = (
        State.DRAFT,
        State.SUBMITTED,
        State.ACCEPTED,
        State.DRI_DUE,
        State.COMMITTED,
        State.BOUND,
        State.CONTRACTED,
        State.OPERATING,
    )
    DETOURS = {State.RETURNED: State.DRAFT, State.ASKED: State.BOUND}
    CUSTOMER_WORDING = {
        State.SUBMITTED: "Under review",
        State.RETURNED: "Needs your changes",
        State.ACCEPTED: "In the tranche",
        State.DRI_DUE: "Your decision is due",
        State.COMMITTED: "Committed",
        State.ASKED: "Confirm the price",
        State.BOUND: "Final contracting",
    }
    COSTS = {
        "spp": ("SPP costs", "Community Solar Program, IV.3"),
        "registry": ("Registry fee", "Community Solar Program, VII"),
    }
    DOCUMENTS = {
        "map": DocumentKind("Site map", FILERS, EDITABLE),
        "control": DocumentKind("Evidence of site control", FILERS, EDITABLE),
        "final_control": DocumentKind("Final evidence of site control", FILERS, (State.BOUND,)),
        "point": DocumentKind("Approved point of interconnection", FILERS, (State.BOUND,)),
        "amendment": DocumentKind("Signed PPSA amendment", FILERS, (State.BOUND,)),
        "diagram": DocumentKind("One-line diagram", STAFF, (State.CONTRACTED,)),
        "agreement": DocumentKind("Signed three-party agreement", FILERS, (State.CONTRACTED,)),
        "other": DocumentKind("Other document", FILERS),
        "dri": DocumentKind("Definitive Request for Inclusion"),
        "confidentiality": DocumentKind("Confidentiality agreement"),
        "attestation": DocumentKind("Attestation of certificates"),
    }

    class Meta:
        ordering = ["pk"]

    def __str__(self) -> str:
        return self.name

    def get_absolute_url(self) -> str:
        return reverse("community_solar:project", args=[self.pk])

    def lock_first(self) -> None:
        lock(self.tranche)

    def document(self, kind: str) -> Document | None:
        """An amendment that was signed at another firm price no longer counts."""
        found = super().document(kind)
        return None if found and kind == "amendment" and found.pk <= self.repriced_after else found

    @property
    def last_day(self) -> date:
        assert self.repa
        return min(self.repa.ends_on, self.ends_on or date.max)

    def placements(self) -> list[Placement]:
        """Whose bills it is on, day by day. It follows its customer to the next account on Schedule WP."""
        assert self.starts_on
        every = follow(self.account, Period(self.starts_on, self.last_day + DAY))
        return list(takewhile(lambda one: not one.follows or is_on_schedule_wp(one.account), every))

    def own_meters(self) -> list[Series]:
        return [self.meter] if self.meter else []

    @step(
        EDITABLE,
        State.SUBMITTED,
        label="Submit the request",
        done="Preliminary request submitted",
        roles=FILERS,
        conditions=[
            PRIS_OPEN,
            needs_document("map", "The site map is missing."),
            needs_document("control", "Site control evidence is missing."),
        ],
    )
    def submit(self, taken: Taken, received_on: date | None = None) -> None:
        self.received_on = self.received_on or in_time(self, taken, received_on, self.tranche.pris_due_on)

    @step(State.SUBMITTED, State.ACCEPTED, label="Accept the request", done="Preliminary request accepted", roles=STAFF)
    def accept(self, taken: Taken, approved_w: int) -> None:
        self.approved_w, self.comments = approved_w, ""

    @step(
        State.SUBMITTED,
        State.RETURNED,
        label="Return with comments",
        done="Returned",
        roles=STAFF,
        needs_note="What the customer should change",
        secondary=True,
    )
    def send_back(self, taken: Taken) -> None:
        self.comments = taken.note

    @step(
        (*IN_TRANCHE, State.OPERATING),
        None,
        label="Sign the confidentiality agreement",
        done="Confidentiality agreement signed",
        roles=FILERS,
        secondary=True,
    )
    def keep_confidence(self, taken: Taken, signer: str, title: str, received_on: date | None = None) -> None:
        self.confidentiality_on = taken.received(received_on)

    @step(
        (State.ACCEPTED, State.LAPSED),
        State.DRI_DUE,
        label="Ask for the DRI",
        done="Definitive request asked for",
        roles=AUTOMATIC,
        conditions=[may_still_sign],
    )
    def ask_for_dri(self, taken: Taken) -> None:
        """III.7."""

    @step(
        (State.DRI_DUE, State.LAPSED),  # From lapsed: a paper that came in time, or an extended deadline.
        State.COMMITTED,
        label="Execute the definitive request",
        done="Definitive request executed",
        roles=FILERS,
        conditions=[tranche_at(T.DRIS, otherwise="The time for definitive requests is over."), may_still_sign],
    )
    def execute_dri(
        self,
        taken: Taken,
        least_per_mwh: Decimal,
        most_per_mwh: Decimal,
        signer: str,
        title: str,
        received_on: date | None = None,
    ) -> None:
        if least_per_mwh > most_per_mwh:
            raise Refused("The lowest price is above the highest.")
        self.dri = {
            "signer": signer,
            "title": title,
            "on": str(in_time(self, taken, received_on, self.tranche.dris_due_on)),
        }
        self.least_per_mwh, self.most_per_mwh = least_per_mwh, most_per_mwh

    @step(
        (State.DRI_DUE, State.ASKED),
        State.LAPSED,
        label="Lapse",
        done="Lapsed",
        roles=AUTOMATIC,
        conditions=[deadline_passed],
    )
    def lapse(self, taken: Taken) -> None:
        """A bound customer does not lapse by itself: it is required to proceed (III.7.a)."""

    @step(State.COMMITTED, State.BOUND, label="Bind", done="The firm price is within the range", roles=AUTOMATIC)
    def bind(self, taken: Taken, price: Decimal) -> None:
        self.firm_per_mwh = price

    @step(
        State.COMMITTED,
        State.EXCLUDED,
        label="Exclude",
        done="Excluded: the firm price is above the range",
        roles=AUTOMATIC,
    )
    def exclude(self, taken: Taken, price: Decimal) -> None:
        self.firm_per_mwh = price

    @step(
        State.COMMITTED, State.ASKED, label="Ask to confirm", done="The firm price is below the range", roles=AUTOMATIC
    )
    def ask_to_confirm(self, taken: Taken, price: Decimal) -> None:
        self.firm_per_mwh = price

    @step(
        (State.ASKED, State.BOUND, State.EXCLUDED, State.LAPSED),
        State.COMMITTED,
        label="Unprice",
        done="The firm price is taken back",
        roles=AUTOMATIC,
    )
    def unprice(self, taken: Taken) -> None:
        self.firm_per_mwh, self.repa = None, None
        self.repriced_after = signed.pk if (signed := self.document("amendment")) else self.repriced_after

    @step(
        (State.ASKED, State.LAPSED),
        State.BOUND,
        label="Confirm the firm price",
        done="Firm price confirmed",
        roles=FILERS,
        conditions=[may_still_confirm],
    )
    def confirm(self, taken: Taken, received_on: date | None = None) -> None:
        in_time(self, taken, received_on, self.tranche.contracts_due_on)

    @step(
        State.BOUND,
        State.CONTRACTED,
        label="Record the PPSA amendment",
        done="Contracted",
        roles=STAFF,
        conditions=[
            needs_document("final_control", "The final evidence of site control is missing."),
            needs_document("point", "The approved point of interconnection is missing."),
            needs_document("amendment", "The signed PPSA amendment is missing."),
            has("repa", "No REPA covers this site yet."),
        ],
    )
    def contract(
        self,
        taken: Taken,
        interconnection_point: str,
        ppsa_ends_on: date,
        received_on: date | None = None,
        **class_inputs: Any,
    ) -> None:
        assert self.repa
        in_time(self, taken, received_on, self.tranche.contracts_due_on)
        self.interconnection_point, self.ppsa_ends_on = interconnection_point, max(ppsa_ends_on, self.repa.ends_on)

    @step(
        State.BOUND,
        State.LAPSED,
        label="Drop it for missing the deadline",
        done="Dropped",
        roles=STAFF,
        conditions=[deadline_passed],
        needs_note="Why",
        secondary=True,
    )
    def drop(self, taken: Taken) -> None:
        """Staff's decision."""

    @step(
        State.CONTRACTED,
        None,
        label="Confirm the diagram review",
        done="One-line diagram reviewed",
        roles=FILERS,
        conditions=[needs_document("diagram", "The utility has not supplied the one-line diagram.")],
    )
    def review_diagram(self, taken: Taken) -> None:
        self.diagram_reviewed_on = taken.on

    @step(
        State.CONTRACTED,
        None,
        label="Record the impact study",
        done="Impact study recorded",
        roles=STAFF,
        needs_note="The findings, or why no study is needed",
    )
    def record_study(self, taken: Taken, open_requirements: str = "") -> None:
        self.study_on, self.open_requirements = taken.on, open_requirements.strip()

    @step(
        State.CONTRACTED,
        None,
        label="Record the three-party agreement",
        done="Three-party agreement recorded",
        roles=STAFF,
        conditions=[needs_document("agreement", "The signed agreement is missing.")],
    )
    def record_agreement(self, taken: Taken, received_on: date | None = None) -> None:
        self.agreement_on = taken.received(received_on)

    @step(
        State.CONTRACTED,
        State.OPERATING,
        label="Begin operation",
        done="Operation begun",
        roles=STAFF,
        conditions=[
            UNDER_WAY,
            has("diagram_reviewed_on", "The customer has not reviewed the one-line diagram."),
            has("study_on", "The impact study, or its waiver, is not recorded."),
            lambda project, on: "The study's requirements are not all met." if project.open_requirements else None,
            has("agreement_on", "The three-party agreement is not recorded."),
        ],
    )
    def operate(
        self, taken: Taken, starts_on: date, metering: str, utility_meter: bool = False, prices: Series | None = None
    ) -> None:
        self.starts_on, self.metering, self.utility_meter, self.prices = starts_on, metering, utility_meter, prices

    @step(
        State.OPERATING,
        None,
        label="Correct how it is billed",
        done="Billing details corrected",
        roles=ADMINISTRATORS,
        needs_note="Why",
        secondary=True,
    )
    def correct(
        self, taken: Taken, starts_on: date, metering: str, utility_meter: bool = False, prices: Series | None = None
    ) -> None:
        self.starts_on, self.metering, self.utility_meter, self.prices = starts_on, metering, utility_meter, prices

    @step(
        State.CONTRACTED,
        State.CLOSED,
        label="Close it unbuilt",
        done="Closed unbuilt",
        roles=STAFF,
        needs_note="Why",
        secondary=True,
    )
    def abandon(self, taken: Taken) -> None:
        """It then no longer counts toward the customer's Class I limit."""

    @step(State.OPERATING, State.ENDED, label="Finish", done="Operation ended", roles=AUTOMATIC, conditions=[is_over])
    def finish(self, taken: Taken) -> None:
        """The day after its last."""

    @step(BUILT, None, label="Attest the certificates", done="Certificates attested", roles=STAFF)
    def attest(self, taken: Taken, **attestation: Any) -> None:
        """VII."""

    @step(BEFORE_DRI, State.WITHDRAWN, label="Withdraw", done="Withdrawn", roles=FILERS, secondary=True)
    def withdraw(self, taken: Taken) -> None:
        """Only until the DRI, which binds."""

    @step((*EDITABLE, State.SUBMITTED, *IN_TRANCHE), State.CLOSED, label="Close", done="Closed", roles=AUTOMATIC)
    def close(self, taken: Taken) -> None:
        """When its tranche is canceled, or goes on without it."""
