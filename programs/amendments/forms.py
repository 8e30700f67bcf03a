from itertools import groupby
from typing import Any

from django import forms
from django.db.models import BooleanField, ForeignKey

from programs.amendments import facts
from programs.amendments.operations import MOST_REASON_LENGTH
from programs.fields import DayInput, input_for
from programs.models import User
from programs.scope import visible


class ReasonForm(forms.Form):
    reason = forms.CharField(widget=forms.Textarea(attrs={"rows": 2}), max_length=MOST_REASON_LENGTH)

    def __init__(self, row: Any, user: User, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.row, self.user = row, user
        self.prepare()
        reason = self.fields["reason"] = self.fields.pop("reason")
        reason.help_text = "It goes in the history" + ", which the customer can read" * self.is_shared + "."

    def prepare(self) -> None:
        """Adds the fields that depend on the row."""

    @property
    def is_shared(self) -> bool:
        case = getattr(self.row, "case", self.row)
        return hasattr(case, "steps") and case.owner is not None

    @property
    def asks_only_why(self) -> bool:
        return list(self.fields) == ["reason"]

    def arguments(self) -> dict[str, Any]:
        return dict(self.cleaned_data)

    def sections(self) -> list[tuple[str, str, list[forms.BoundField]]]:
        """Each one's title, help and fields, apart from the reason."""
        return [("", "", [self[name] for name in self.fields if name != "reason"])]


class EndForm(ReasonForm):
    last_day = DayInput()


class FactsForm(ReasonForm):
    def prepare(self) -> None:
        self.facts = facts.offered(self.row)
        for key, fact in self.facts.items():
            field = self.fields[f"fact-{key}"] = self._input(fact)
            field.label, field.initial = fact.label, fact.value

    def _input(self, fact: facts.Fact) -> forms.Field:
        model_field, choices = fact.model_field, fact.group.choices.get(fact.name)
        required = fact.name not in fact.group.optional
        if isinstance(model_field, ForeignKey):
            rows = model_field.related_model if choices is None else choices
            return forms.ModelChoiceField(visible(rows, self.user).select_related(), required=required)
        if isinstance(model_field, BooleanField):
            return forms.BooleanField(required=False)
        if choices is not None:
            return forms.ChoiceField(choices=choices, required=required)
        field = input_for(model_field) or model_field.formfield()
        field.required, field.help_text = required, ""
        return field

    def arguments(self) -> dict[str, Any]:
        changed = {key: self.cleaned_data[f"fact-{key}"] for key in self.facts if f"fact-{key}" in self.changed_data}
        return {"values": changed, "reason": self.cleaned_data["reason"]}

    def sections(self) -> list[tuple[str, str, list[forms.BoundField]]]:
        by_group = groupby(self.facts.items(), key=lambda pair: (pair[1].group.title, pair[1].group.help))
        return [(title, note, [self[f"fact-{key}"] for key, _ in own]) for (title, note), own in by_group]
