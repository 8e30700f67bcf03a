from collections.abc import Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Any

from django import forms

from billing.models import Bill, Correction, EnteredQuantity, Question
from billing.runs.plausibility import about_issuing
from programs.fields import DayInput, MonthInput, NumberInput, ScaledInput
from programs.models import Charge, RateVersion
from programs.pages.plausibility import Cautions
from programs.rules.exact import dollars
from programs.rules.periods import Hour
from programs.rules.schedules.rates import label_of, unit_of
from programs.workflow.forms import StepForm
from programs.workflow.transitions import form_for


class RunForm(forms.Form):
    month = MonthInput()


class IssueAllForm(forms.Form):
    reviewed = forms.CharField(widget=forms.HiddenInput)


@form_for(Bill.issue)
class IssueForm(StepForm):
    reviewed_cents = forms.IntegerField(widget=forms.HiddenInput, required=False)

    def prepare(self, case: Bill) -> None:
        self.initial.setdefault("reviewed_cents", case.total_cents)
        if case.total_cents is not None:
            total = dollars(Fraction(case.total_cents, 100))
            self.intro = f"The total is {total}. The customer is told at once, and an issued bill never changes."

    def cautions(self, data: dict[str, Any]) -> Cautions:
        return about_issuing(Bill.objects.filter(pk=self.case.pk), self.case.utility)


class QuantitiesForm(forms.Form):
    def __init__(self, names: Sequence[str], entered: Mapping[str, EnteredQuantity], **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.names = names
        for name in names:
            label, entry = f"{label_of(name)} ({unit_of(name)})", entered.get(name)
            self.fields[name] = NumberInput(
                label=label, min_value=Decimal(0), required=False, initial=entry and entry.value
            )
            if unit_of(name) == "kW":
                self.fields[f"{name}_day"] = DayInput(label="Set on", required=False, initial=entry and entry.day)
                self.fields[f"{name}_hour"] = forms.IntegerField(
                    label="In hour ending",
                    min_value=1,
                    max_value=24,
                    required=False,
                    initial=entry and entry.hour_ending,
                )
        reason = next((entry.reason for entry in entered.values()), "")
        self.fields["reason"] = forms.CharField(max_length=500, initial=reason, help_text="The bill shows it.")

    def rows(self) -> list[list[forms.BoundField]]:
        return [
            [self[key] for key in (name, f"{name}_day", f"{name}_hour") if key in self.fields]
            for name in [*self.names, "reason"]
        ]

    def quantities(self) -> dict[str, tuple[Decimal, Hour | None]]:
        data, found = self.cleaned_data, {}
        for name in self.names:
            day, ending = data.get(f"{name}_day"), data.get(f"{name}_hour")
            if data[name] is not None:
                found[name] = (data[name], Hour(day, ending) if day and ending else None)
        return found


@form_for(Correction.waive)
class SettleForm(StepForm):
    reviewed_cents = forms.IntegerField(widget=forms.HiddenInput, required=False)

    def prepare(self, case: Correction) -> None:
        self.initial.setdefault("reviewed_cents", case.difference_cents)
        if cents := case.difference_cents:
            self.intro = (
                f"The customer was charged {dollars(Fraction(abs(cents), 100))} too "
                f"{'little' if cents > 0 else 'much'}."
            )


@form_for(Correction.adjust, Correction.rebill)
class ChargeForm(SettleForm):
    forgive_cents = ScaledInput(
        places=2,
        label="Part of it to forgive ($)",
        min_value=Decimal(0),
        required=False,
        help_text="It shows as a line of its own. Blank settles the whole difference.",
    )

    def prepare(self, case: Correction) -> None:
        super().prepare(case)
        if case.left_before_cents:
            left = dollars(Fraction(abs(case.left_before_cents), 100))
            self.intro += f" That is the whole difference. Before this change, {left} had been left as billed."


@form_for(Question.answer)
class AnswerForm(StepForm):
    def prepare(self, case: Question) -> None:
        self.intro, self.fields["note"].help_text = case.text, "The customer is told, and it shows on the bill's page."


class QuestionForm(forms.Form):
    line = forms.ChoiceField(label="About")
    text = forms.CharField(label="Your question", max_length=4000, widget=forms.Textarea(attrs={"rows": 4}))

    def __init__(self, bill: Bill, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.fields["line"].choices = {line["label"]: line["label"] for line in bill.lines}  # type: ignore[attr-defined]


class ProposalForm(forms.Form):
    first = MonthInput(label="First month")
    last = MonthInput(label="Last month")

    def __init__(self, version: RateVersion, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.charges = list(version.charges.all())
        for charge in self.charges:
            self.fields[f"rate_{charge.pk}"] = NumberInput(
                label=f"{charge.name}{f', {charge.season}' * bool(charge.season)}",
                help_text=charge.get_kind_display(),
                initial=charge.rate,
                required=False,
            )

    def proposed(self) -> dict[Charge, Decimal]:
        return {charge: rate for charge in self.charges if (rate := self.cleaned_data[f"rate_{charge.pk}"]) is not None}


class FacilityForm(forms.Form):
    nameplate_w = ScaledInput(
        places=3, label="Size of one more solar facility (kW)", min_value=Decimal("0.001"), max_value=Decimal(10**7)
    )
