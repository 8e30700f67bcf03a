from collections.abc import Mapping, Sequence
from datetime import timedelta
from decimal import Decimal
from typing import Any

from django import forms

from enrollment.small_supplier import queries
from enrollment.small_supplier.models import Reading, Supplier, TrueUp
from metering.forms import FilesForm
from programs.fields import DayInput, MonthInput, NumberInput, ScaledInput
from programs.models import Account, Customer, User
from programs.rules.exact import dollars, number
from programs.rules.periods import Month, day_label
from programs.rules.small_supplier.terms import Terms
from programs.scope import visible
from programs.workflow.forms import CustomerChoice, ReceivedForm, StepForm, offer
from programs.workflow.transitions import form_for


def _number(label: str, most: int, *, required: bool = False, **kwargs: Any) -> NumberInput:
    return NumberInput(label=label, min_value=Decimal(0), max_value=Decimal(most), required=required, **kwargs)


def _rate_choice(terms: Terms) -> forms.Field:
    choices = {
        "no": f"Energy only, less a fee of {dollars(terms.no_demand_fee)} a month",
        "yes": f"Energy plus a demand credit, less a fee of {dollars(terms.demand_fee)} a month. The town must install "
        f"a demand meter",
    }
    return forms.TypedChoiceField(
        label="How the power is paid for", choices=choices, coerce="yes".__eq__, widget=forms.RadioSelect
    )


def _avoided_kw() -> NumberInput:
    return _number(
        "Estimated demand avoided (kW)",
        10_000,
        help_text="For the demand credit: how much the panels lower the town's peak.",
    )


class ApplicationForm(forms.Form):
    account = forms.ModelChoiceField(Account.objects.none(), label="Your account", empty_label=None)
    name = forms.CharField(label="Household's name", max_length=200, required=False)
    customer = CustomerChoice(Customer.objects.none(), label="Or a customer on file", required=False)
    number = forms.CharField(label="Account number", max_length=40, help_text="A new number adds the account.")
    email = forms.EmailField(required=False, max_length=254, help_text="We invite them to see their statements online.")
    site = forms.CharField(label="Address of the panels", max_length=300)
    nameplate_w = ScaledInput(places=3, label="Size of the system (kW)", min_value=Decimal("0.001"))
    wants_demand: forms.Field = forms.Field()
    photovoltaic = forms.BooleanField(label="The system is solar panels (photovoltaic)")

    def __init__(self, user: User, terms: Terms, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        offer(self, "account", visible(Account, user).select_related("customer"))
        offer(self, "customer", visible(Customer, user))
        self.fields["wants_demand"], self.fields["nameplate_w"].help_text = (
            _rate_choice(terms),
            f"Up to {terms.most_kw} kW.",
        )
        for name in ["account"] if user.is_staff else ["name", "customer", "number", "email"]:
            del self.fields[name]

    def clean(self) -> dict[str, Any]:
        self.cleaned_data.pop("photovoltaic", None)
        return self.cleaned_data


class MonthForm(forms.Form):
    """It saves only what the clerk changed, so two people can fill in one month."""

    energy = _number("Duke's energy rate ($ per kWh)", 1, show_hidden_initial=True, help_text="Such as 0.0285.")
    demand = _number(
        "Duke's demand rate ($ per kW)",
        1000,
        show_hidden_initial=True,
        help_text="Needed if anyone gets the demand credit.",
    )
    losses = _number(
        "Duke's line loss factor (%)", 50, help_text="Such as 2.2. Asked once, and changed under Parameters."
    )

    def __init__(
        self, suppliers: Sequence[Supplier], supplied: Mapping[int, Any], *, ask_losses: bool, **kwargs: Any
    ) -> None:
        super().__init__(**kwargs)
        self.suppliers, self.supplied = suppliers, supplied
        if not ask_losses:
            del self.fields["losses"]
        self.rate_fields = list(self.fields)
        for one in suppliers:
            _, row = supplied.get(one.pk, (None, None))
            field = _number(
                f"kWh from {one.account}",
                10**7,
                decimal_places=3,
                show_hidden_initial=True,
                initial=row.kwh if isinstance(row, Reading) else None,
            )
            field.widget.attrs["aria-label"] = field.label
            self.fields[f"kwh_{one.pk}"] = field

    def rates(self) -> list[forms.BoundField]:
        return [self[name] for name in self.rate_fields]

    def readings(self) -> list[tuple[Supplier, forms.BoundField, str]]:
        """Each with a hint, if it has a meter."""
        metered = {pk: kwh for pk, (kwh, row) in self.supplied.items() if not isinstance(row, Reading)}
        hints = {pk: f"Blank uses the meter's {number(kwh)}." for pk, kwh in metered.items()}
        return [(one, self[f"kwh_{one.pk}"], hints.get(one.pk, "")) for one in self.suppliers]

    def changes(self) -> dict[str, Any]:
        changed = {name: self.cleaned_data[name] for name in self.changed_data}
        return {
            "rates": {key: changed[key] for key in queries.DUKE_RATES if changed.get(key) is not None},
            "kwh": {one: changed[name] for one in self.suppliers if (name := f"kwh_{one.pk}") in changed},
            "losses": changed.get("losses"),
        }


class KwhFilesForm(FilesForm):
    field_order = ["month"]
    month = MonthInput(label="The readings are for")

    def options(self) -> dict[str, str]:
        return {"month": str(self.cleaned_data["month"])}


class FiguresForm(forms.Form):
    def __init__(self, preview: queries.Preview, *, approved: bool = False, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.names = []
        for month in preview.months:
            self.fields[f"energy-{month}"] = _number(f"{month.label}: energy ($ per kWh)", 1)
            if month in preview.demand_months:
                self.fields[f"demand-{month}"] = _number(f"{month.label}: demand ($ per kW)", 1000)
            self.names.append([name for name in self.fields if name.endswith(str(month))])
        for one in preview.on_demand:
            self.fields[f"actual-{one.pk}"] = _number(
                f"Actual demand avoided by {one.account} (kW)", -(-one.nameplate_w // 1000)
            )
            self.names.append([f"actual-{one.pk}"])
        if approved:
            self.fields["reason"] = forms.CharField(
                label="Why the approved figures change", max_length=500, required=False
            )
            self.names.append(["reason"])

    def rows(self) -> list[list[forms.BoundField]]:
        return [[self[name] for name in row] for row in self.names]


class YearForm(forms.Form):
    year = forms.IntegerField(min_value=2000, max_value=2199)


@form_for(Supplier.record_meter)
class MeterForm(StepForm):
    installed_on = DayInput(label="The town installed it on")


@form_for(Supplier.activate)
class ActivateForm(StepForm):
    starts_on = DayInput(
        label="First day of sales", help_text="For a household that already sells, its real first day."
    )
    avoided_kw = _avoided_kw()

    def prepare(self, case: Supplier) -> None:
        self.initial["starts_on"], self.fields["avoided_kw"].required = self.today, True
        if not case.wants_demand:
            del self.fields["avoided_kw"]


@form_for(Supplier.correct_dates)
class DatesForm(StepForm):
    starts_on = DayInput(label="First day of sales")
    ends_on = DayInput(label="Last day of sales", required=False, help_text="Clear it to take back a notice.")

    def prepare(self, case: Supplier) -> None:
        self.initial.update(starts_on=case.starts_on, ends_on=case.ends_on)


@form_for(Supplier.change_rate)
class RateForm(StepForm):
    month = MonthInput(
        label="From the month of", help_text="A past month takes an administrator, and a note that says why."
    )
    with_demand: forms.Field = forms.Field()
    avoided_kw = _avoided_kw()

    def prepare(self, case: Supplier) -> None:
        now, self.fields["with_demand"] = case.rate_in(Month.of(self.today) + 1), _rate_choice(case.terms(self.today))
        kw = now.avoided_kw if now else None
        self.initial.update(month=Month.of(self.today) + 1, with_demand="no" if kw is None else "yes", avoided_kw=kw)


@form_for(Supplier.give_notice)
class NoticeForm(ReceivedForm):
    last_day = DayInput(label="Or a later last day", required=False)

    def prepare(self, case: Supplier) -> None:
        days = int(case.terms(self.today).notice_days)
        self.intro = (
            f"Sales end {days} days after the town gets the notice. For one given today, the last day is "
            f"{day_label(self.today + timedelta(days=days))}. This year's true-up still follows next July."
        )


@form_for(TrueUp.approve)
class ApproveForm(StepForm):
    previewed = forms.CharField(widget=forms.HiddenInput)

    def prepare(self, case: TrueUp) -> None:
        self.initial.setdefault("previewed", queries.preview(case).digest)
        self.intro = f"Each supplier's amount goes on its statement for {case.applied_in.label}."


class ExistingForm(forms.Form):
    account = forms.ModelChoiceField(Account.objects.none())
    site = forms.CharField(label="Address of the panels", max_length=300, required=False)
    nameplate_w = ScaledInput(places=3, label="Size of the system (kW)", min_value=Decimal("0.001"))
    starts_on = DayInput(label="First day")
    demand_meter_on = DayInput(label="Demand meter installed on", required=False)
    avoided_kw = _avoided_kw()

    def __init__(self, user: User, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        offer(self, "account", visible(Account, user))
