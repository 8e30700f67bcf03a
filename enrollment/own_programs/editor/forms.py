"""The editor's forms. That of each part of a definition is made from the part's own fields."""

import re
from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from django import forms
from pydantic import BaseModel, ValidationError
from pydantic.fields import FieldInfo

from enrollment.own_programs.editor import operations
from enrollment.own_programs.models import PublicPage, Version
from programs.errors import Refused
from programs.fields import DayInput, MonthInput, NumberInput
from programs.rules.cases import explain
from programs.rules.own_programs.definition import MOST_BYTES, Definition

LONG = ("description", "agreement")


class _Several(forms.CharField):
    """Names, one on each line, or numbers with commas between them."""

    def __init__(self, *, of_numbers: bool, **kwargs: Any) -> None:
        super().__init__(widget=forms.TextInput if of_numbers else forms.Textarea({"rows": 3}), **kwargs)
        self.of_numbers = of_numbers

    def prepare_value(self, value: Any) -> Any:
        return (", " if self.of_numbers else "\n").join(map(str, value)) if isinstance(value, tuple) else value

    def clean(self, value: Any) -> list[str] | None:
        parts = re.split(r"[\s,;]+" if self.of_numbers else r"[\r\n]+", super().clean(value))
        return list(dict.fromkeys(filter(None, map(str.strip, parts)))) or None


def _bare(annotation: Any) -> Any:
    """Without its constraints, and without `| None`."""
    while get_origin(annotation) in (Annotated, Union, UnionType):
        annotation = next(part for part in get_args(annotation) if part is not NoneType)
    return annotation


def _field(name: str, info: FieldInfo) -> forms.Field:
    kind, label = _bare(info.annotation), info.title or name.replace("_", " ").capitalize()
    about: dict[str, Any] = {"label": label, "help_text": info.description or "", "required": info.is_required()}
    if get_origin(kind) is Literal:
        has_default = not info.is_required() and info.default is not None
        choices = [(value, value.replace("_", " ")) for value in get_args(kind)]
        about["required"] |= has_default
        return forms.ChoiceField(choices=[*[("", "—")] * (not has_default), *choices], **about)
    if get_origin(kind) is tuple:
        return _Several(of_numbers=_bare(get_args(kind)[0]) is int, **about)
    if name in LONG:
        return forms.CharField(widget=forms.Textarea({"rows": 6}), **about)
    classes: dict[Any, Any] = {bool: forms.BooleanField, int: forms.IntegerField, Decimal: NumberInput, date: DayInput}
    return classes.get(kind, forms.CharField)(**about)


class PartForm(forms.Form):
    """`written` is the part, as a definition's file has it."""

    def __init__(self, model: type[BaseModel], part: BaseModel | None, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.model = model
        for name, info in model.model_fields.items():
            if name != "kind":
                self.fields[name] = _field(name, info)
                self.initial[name] = getattr(part, name) if part else None if info.is_required() else info.default
        last = [
            name
            for name in ("when", "equals", "label", "clause", "untaxed")
            if "kind" in model.model_fields or name in ("when", "equals")
        ]
        self.order_fields([name for name in self.fields if name not in last])

    def clean(self) -> dict[str, Any]:
        given = {name: value for name, value in self.cleaned_data.items() if value not in (None, "")}
        if self.errors:
            return self.cleaned_data
        try:
            self.written = self.model.model_validate(given).model_dump(mode="json")
        except ValidationError as error:
            for problem in error.errors():
                name = str(problem["loc"][0]) if problem["loc"] else None
                message = explain({**problem, "loc": ()}).removeprefix("case: ")
                self.add_error(name if name in self.fields else None, f"{message[0].upper()}{message[1:]}.")
        return self.cleaned_data


class NewForm(forms.Form):
    starter = forms.ChoiceField(label="Start from", widget=forms.RadioSelect, initial="net-metering")
    file = forms.FileField(
        label="The file", required=False, help_text="One that was exported here, or by another utility."
    )
    name = forms.CharField(max_length=100, required=False, help_text="Leave blank to keep the one it comes with.")

    def __init__(self, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.starters = operations.starters()
        choices = {key: one.name for key, one in self.starters.items()} | {"file": "A file", "blank": "Nothing"}
        self.fields["starter"].choices = choices  # type: ignore[attr-defined]

    def definition(self) -> Definition:
        """A file that is chosen counts, whichever choice is ticked."""
        starter, file, name = (self.cleaned_data[key] for key in ("starter", "file", "name"))
        if starter == "file" and not file:
            raise Refused("Choose the file.")
        found = Definition.read(file.read(MOST_BYTES + 1)) if file else self.starters.get(starter)
        fields = found.as_fields() if found else {"name": "New program", "stages": [{"name": "Review"}]}
        return Definition.of(fields | ({"name": name} if name else {}))


class PublishForm(forms.Form):
    rates_from = MonthInput(label="Its rates are in force from")
    spares_through = MonthInput(
        label="Those who have applied keep their rates through",
        required=False,
        help_text="Leave blank to spare nobody.",
    )
    ends_promises = forms.BooleanField(label="End the rates that earlier versions promised", required=False)
    reason = forms.CharField(max_length=500, required=False, help_text="Needed when the month is in the past.")
    seen = forms.CharField(widget=forms.HiddenInput)

    def __init__(self, *, changes_rates: bool, promises: Sequence[Version] = (), **kwargs: Any) -> None:
        super().__init__(**kwargs)
        promised = [
            f"Those who applied before version {one.number} keep their rates through {one.spares_through.label}."
            for one in promises
            if one.spares_through
        ]
        self.fields["ends_promises"].help_text = " ".join([*promised, "Unless you tick this, that stands."])
        if not promised:
            del self.fields["ends_promises"]
        if not changes_rates:
            self.fields = {"seen": self.fields["seen"]}


class PublicPageForm(forms.ModelForm[PublicPage]):
    class Meta:
        model = PublicPage
        fields = ["is_on", "welcome", "contacts"]
        widgets = {name: forms.Textarea({"rows": 3}) for name in fields[1:]}
