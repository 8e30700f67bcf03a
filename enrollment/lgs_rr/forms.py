from datetime import datetime
from decimal import Decimal
from typing import Any

from django import forms

from enrollment.lgs_rr.models import Enrollment, Resource, SupplyNotice
from programs.fields import DayInput, MomentInput, MonthInput, NumberInput, ScaledInput
from programs.models import Account, User
from programs.rules.periods import day_label
from programs.scope import visible
from programs.workflow.forms import SignedForm, StepForm, offer
from programs.workflow.transitions import form_for


def _percent(label: str, **kwargs: Any) -> NumberInput:
    return NumberInput(label=label, decimal_places=6, min_value=Decimal("0.000001"), max_value=Decimal(100), **kwargs)


class OnTheHour(MomentInput):
    def validate(self, value: datetime | None) -> None:
        super().validate(value)
        if value and (value.minute or value.second):
            raise forms.ValidationError("SPP settles whole hours. Give a time on the hour.")


class ResourceForm(forms.ModelForm):
    nameplate_w = ScaledInput(
        places=3, label="4. Nameplate capacity (kW)", min_value=Decimal(1), max_value=Decimal(10**7), required=False
    )
    percent = _percent("5. Percentage of the nameplate utilized under LGS-RR (%)", required=False)
    bss_starts_at = OnTheHour(
        label="8. Start of the BSS",
        required=False,
        help_text="The Bilateral Settlement Schedule, on the utility's clock.",
    )
    bss_ends_at = OnTheHour(
        label="9. End of the BSS",
        required=False,
        help_text="To include a whole day, give midnight at the start of the next.",
    )

    class Meta:
        model = Resource
        fields = [
            "name",
            "asset_owner",
            "location",
            "nameplate_w",
            "percent",
            "day_ahead",
            "real_time",
            "node",
            "bss_starts_at",
            "bss_ends_at",
            "information",
            "technology",
            "title_held",
            "outside_spp",
            "tags",
        ]
        labels = {
            "name": "1. Renewable Resource name",
            "asset_owner": "2. SPP Integrated Marketplace registered asset owner",
            "location": "3. Physical location",
            "day_ahead": "6. Market product: Day-Ahead Non-Asset Energy",
            "real_time": "6. Market product: Real-Time Non-Asset Energy",
            "node": "7. Settlement location (the resource's node)",
            "information": "10. Additional information, if any",
            "outside_spp": "It is outside the Southwest Power Pool (SPP), and is imported",
            "tags": "NERC tags, if it is imported",
        }
        help_texts = {"tags": "Also attach evidence of the transmission service, on the next page."}
        widgets = {"information": forms.Textarea(attrs={"rows": 3})}


class NoticeForm(forms.Form):
    percent = _percent("New percentage of the nameplate (%)")
    received_on = DayInput(label="Received on", help_text="The day it reached the utility.")
    not_before = MonthInput(
        label="Or wait until", required=False, help_text="The first month in which it should apply."
    )
    shown = DayInput(widget=forms.HiddenInput, required=False)

    def __init__(self, kind: str, user: User, **kwargs: Any) -> None:
        super().__init__(initial={"received_on": user.utility.today()}, **kwargs)
        if kind != SupplyNotice.Kind.CHANGE:
            del self.fields["percent"]
        if not user.is_staff:
            del self.fields["received_on"]

    def hidden_fields(self) -> list[forms.BoundField]:
        return []  # The page writes the date that it shows now, not the one that was submitted.


class RegistryForm(forms.Form):
    kwh = NumberInput(label="Production of the whole resource (kWh)", decimal_places=3, min_value=Decimal(0))
    registry = forms.CharField(label="Registry and report", max_length=200)


class SettlementForm(forms.Form):
    revenue_cents = ScaledInput(
        places=2, label="Revenue from SPP ($)", min_value=Decimal(-(10**10)), help_text="Negative if SPP charged."
    )
    costs_cents = ScaledInput(places=2, label="Costs of the BSSs ($)", min_value=Decimal(0))
    statement = forms.CharField(label="Settlement statement", max_length=200, help_text="The bill cites it.")


@form_for(Enrollment.enroll)
class EnrollForm(StepForm):
    intro = "The utility is the sole judge (1.6). If the account does not pass every test, the note must say why."
    starts_on = DayInput(label="Enrolled from", help_text="For an enrollment that already exists, its real first day.")

    def prepare(self, case: Enrollment) -> None:
        self.initial["starts_on"] = self.today


@form_for(Enrollment.end)
class EndForm(StepForm):
    intro = "All supply ends with it, and its resources cannot be used again without new forms."
    last_day = DayInput(label="Last day")


@form_for(Resource.submit)
class SubmitForm(SignedForm):
    def prepare(self, case: Resource) -> None:
        self.intro = f"By signing, the customer agrees to the form and states: {case.get_title_held_display().lower()}."


@form_for(Resource.approve)
class ApproveForm(SignedForm):
    intro = "This countersigns the form for the utility. After that, only an administrator can correct it."

    def prepare(self, case: Resource) -> None:
        if twin := case.twin():
            self.intro += (
                f" The approved form for {twin} has the same name or node, so the note must say how they differ."
            )
        self.initial["signer"] = self.user.name
        self.fields["received_on"].label, self.fields["received_on"].help_text = "Countersigned on", ""


@form_for(SupplyNotice.confirm)
class ConfirmForm(StepForm):
    in_place_on = DayInput(label="In place since")

    def prepare(self, case: SupplyNotice) -> None:
        self.initial["in_place_on"] = self.today if self.today <= case.first_day else None
        self.intro = (
            f"Supply begins on {day_label(case.first_day)} if the customer had by then done all that is needed for the "
            "energy to be settled to the utility. If not, it begins on the next 1st of a month."
        )


class ExistingForm(forms.Form):
    account = forms.ModelChoiceField(Account.objects.none())
    starts_on = DayInput(label="First day")

    def __init__(self, user: User, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        offer(self, "account", visible(Account, user))
