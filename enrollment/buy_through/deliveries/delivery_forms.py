from decimal import Decimal
from fractions import Fraction
from typing import Any

from django import forms

from enrollment.buy_through.models import Delivery, Interruption
from enrollment.buy_through.readers import MOST_MW
from metering.forms import FilesForm
from programs.fields import DayInput, MomentInput, NumberInput, ScaledInput
from programs.models import User
from programs.pages.plausibility import Cautions, far_from
from programs.rules.exact import kilo, number
from programs.workflow.forms import ReceivedForm, StepForm
from programs.workflow.transitions import form_for

LEAST_DOLLARS = Decimal(-(10**10))


def _received_at() -> MomentInput:
    return MomentInput(label="Received", required=False, help_text="If it came by email or phone. Blank is now.")


class ReceivedFilesForm(FilesForm):
    received_at = _received_at()

    def options(self) -> dict[str, str]:
        return {"received-at": at.isoformat()} if (at := self.cleaned_data["received_at"]) else {}


class FilingForm(forms.Form):
    def __init__(self, user: User, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        if user.is_staff:
            self.fields["received_at"] = _received_at()


class DayForm(FilingForm):
    def __init__(self, hours: list[tuple[int, int | None]], user: User, **kwargs: Any) -> None:
        super().__init__(user, **kwargs)
        self.names = [f"hour_{n}" for n in range(len(hours))]
        for name, (ending, wh) in zip(self.names, hours, strict=True):
            self.fields[name] = forms.IntegerField(
                label=f"Hour ending {ending}", min_value=0, max_value=MOST_MW, initial=wh and wh // 10**6
            )

    def rows(self) -> list[list[forms.BoundField]]:
        return [[self[name] for name in self.names], *([self["received_at"]] for _ in self.fields.keys() - self.names)]


class PathForm(FilingForm):
    first_day = DayInput(label="Flow day")
    last_day = DayInput(label="Through", required=False, help_text="For the same path on several days.")
    hour_ending = forms.IntegerField(
        label="Only for hour ending",
        min_value=1,
        max_value=24,
        required=False,
        help_text="For a revision in an emergency (7.13).",
    )
    path = forms.CharField(
        label="Physical path",
        max_length=2000,
        widget=forms.Textarea(attrs={"rows": 3}),
        help_text="Everything upstream of the delivery point.",
    )
    through_caiso = forms.BooleanField(label="The energy is wheeled through CAISO", required=False)
    wheel = forms.BooleanField(label="A Standard Self-Schedule wheel is registered with CAISO (7.7)", required=False)
    from_caiso = forms.BooleanField(label="The energy is sourced from CAISO", required=False)
    export = forms.BooleanField(label="The resource is designated a High Priority Export (7.8)", required=False)

    def clean(self) -> dict[str, Any]:
        for route, confirmation in (("through_caiso", "wheel"), ("from_caiso", "export")):
            if self.cleaned_data[route] != self.cleaned_data.pop(confirmation):
                self.add_error(confirmation, "This goes with the box above. Check both, or neither.")
        return self.cleaned_data


class InterruptionForm(forms.Form):
    kind = forms.ChoiceField(
        label="What happened",
        choices=Interruption.Kind,
        widget=forms.RadioSelect,
        help_text="Only a cut forgives a shortfall.",
    )
    starts_at = MomentInput(label="From")
    ends_at = MomentInput(label="Until")
    mw = NumberInput(
        label="By how much (MW)",
        decimal_places=3,
        min_value=Decimal("0.001"),
        max_value=Decimal(MOST_MW),
        required=False,
        help_text="With none, a cut forgives the whole shortfall of each hour that it touches.",
    )
    reason = forms.CharField(max_length=500)


class FppamForm(forms.Form):
    balance_cents = ScaledInput(
        places=2,
        label="FPPAM balance at enrollment ($)",
        min_value=LEAST_DOLLARS,
        help_text="Positive if under-collected, negative if over-collected.",
    )
    customer_kwh = NumberInput(
        label="The customer's energy while it built up, C (kWh)", min_value=Decimal(0), required=False
    )
    total_kwh = NumberInput(label="All energy served in that time, T (kWh)", min_value=Decimal(1), required=False)
    in_installments = forms.BooleanField(
        label="The customer chose monthly installments over a lump sum", required=False
    )
    final_balance_cents = ScaledInput(
        places=2,
        label="FPPAM balance at cancellation ($)",
        min_value=LEAST_DOLLARS,
        required=False,
        help_text="Blank is the balance at enrollment.",
    )


@form_for(Delivery.validate, Delivery.dispute)
class AnswerForm(ReceivedForm):
    tags = forms.IntegerField(widget=forms.HiddenInput, required=False)

    def prepare(self, case: Delivery) -> None:
        if case.tags:
            self.initial.setdefault("tags", case.tags.pk)
            self.intro = (
                f"The tags add up to {number(kilo(case.tags.total_wh) / 1000)} MWh."
                + " This records the provider's answer." * self.user.is_staff
            )


@form_for(Delivery.record_invoice)
class InvoiceForm(StepForm):
    def cautions(self, data: dict[str, Any]) -> Cautions:
        earlier = self.case.participation.deliveries.exclude(invoice_cents=None)[:12]
        given = data["invoice_cents"] and Fraction(data["invoice_cents"], 100)
        yield far_from("The invoice, in dollars,", given, [Fraction(one.invoice_cents, 100) for one in earlier])

    invoice_cents = ScaledInput(
        places=2, label="Amount that the utility pays the provider ($)", min_value=LEAST_DOLLARS, required=False
    )
    paid_directly = forms.BooleanField(label="Or: the customer pays the provider directly", required=False)
    invoice = forms.CharField(label="Invoice number", max_length=100, required=False)

    def prepare(self, case: Delivery) -> None:
        self.initial.update({name: getattr(case, name) for name in ("invoice_cents", "paid_directly", "invoice")})
