from decimal import Decimal
from typing import Any

from django import forms

from programs.fields import DayInput, MonthInput, NumberInput
from programs.models import Program, RateSchedule, User
from programs.models.rates import valid_weekdays
from programs.pages.plausibility import Cautions, far_in_the_future
from programs.registry import ChargeOutline, ProgramSpec
from programs.roles import PROGRAM_STAFF
from programs.rules.exact import dollars
from programs.rules.periods import Month
from programs.rules.schedules.rates import Kind
from programs.scope import visible
from programs.workflow.forms import offer
from riderdesk.starting.operations import Prices, lacks_its_schedule

UNITS = {Kind.FIXED: "$ a month", Kind.DEMAND: "$ per kW", Kind.ENERGY: "$ per kWh"}
DOUBTFUL_PER_KWH = 1


def _hour(label: str, initial: int) -> forms.IntegerField:
    return forms.IntegerField(label=label, min_value=1, max_value=24, initial=initial)


class ProgramForm(forms.Form):
    """The prices can all be left blank, to enter the schedule later or in another shape."""

    starts_on = DayInput(label="First day", help_text="The day on which the program really began at your utility.")
    first_month = MonthInput(label="These prices apply from")
    weekdays = forms.CharField(
        label="On-peak days", max_length=80, initial="Mon-Fri", required=False, validators=[valid_weekdays]
    )
    first_hour_ending = _hour("First on-peak hour ending", 7)
    last_hour_ending = _hour("Last on-peak hour ending", 22)

    SCHEDULE_FIELDS = ("first_month", "weekdays", "first_hour_ending", "last_hour_ending")

    def __init__(self, spec: ProgramSpec, user: User, **kwargs: Any) -> None:
        self.today = user.utility.today()
        self.last_month = Month.of(self.today) - 1
        super().__init__(initial={"starts_on": spec.effective, "first_month": self.last_month}, **kwargs)
        self.outline = spec.base_schedule if lacks_its_schedule(user, spec.base_schedule) else None
        self.charges = {f"price_{n}": charge for n, charge in enumerate(self.outline.charges if self.outline else ())}
        for name, charge in self.charges.items():
            self.fields[name] = self._price_field(charge)
        if user.utility.programs.filter(key=spec.key).exists():
            del self.fields["starts_on"]
        for name in () if self.outline else self.SCHEDULE_FIELDS:
            del self.fields[name]

    def _price_field(self, charge: ChargeOutline) -> NumberInput:
        unit = UNITS[Kind(charge.kind)]
        if charge.monthly_value:
            label = f"{charge.name} for {self.last_month.label} ({unit})"
            return NumberInput(label=label, required=False, help_text="It is entered anew for each month.")
        return NumberInput(label=f"{charge.name} ({unit})", required=False, min_value=Decimal(0))

    def program_fields(self) -> list[forms.BoundField]:
        return [field for field in self if field.name == "starts_on"]

    def price_fields(self) -> list[forms.BoundField]:
        return [self[name] for name in self.charges]

    def schedule_fields(self) -> list[forms.BoundField]:
        return [field for field in self if field.name in self.SCHEDULE_FIELDS]

    def _rates(self) -> dict[ChargeOutline, Decimal]:
        typed = {charge: self.cleaned_data.get(name) for name, charge in self.charges.items()}
        return {charge: rate for charge, rate in typed.items() if rate is not None}

    def clean(self) -> dict[str, Any]:
        rates = self._rates()
        for name, charge in self.charges.items() if rates else ():
            if charge not in rates and not charge.monthly_value and name not in self.errors:
                self.add_error(name, "Enter this price too. If there is no such charge, enter 0.")
        return self.cleaned_data

    def cautions(self, data: dict[str, Any]) -> Cautions:
        yield far_in_the_future("The first day", data.get("starts_on"), self.today)
        for charge, rate in self._rates().items():
            if charge.kind == Kind.ENERGY and rate >= DOUBTFUL_PER_KWH:
                yield f"{charge.name} is {dollars(rate, 6)} for one kWh. Prices here are in dollars, not cents."

    def prices(self) -> Prices | None:
        rates = {charge.name: rate for charge, rate in self._rates().items()}
        if not rates:
            return None
        return Prices(
            rates=rates, value_month=self.last_month, **{n: self.cleaned_data[n] for n in self.SCHEDULE_FIELDS}
        )


class CustomerForm(forms.Form):
    name = forms.CharField(label="Customer's name", max_length=200)
    address = forms.CharField(
        label="Billing address", max_length=500, required=False, widget=forms.Textarea(attrs={"rows": 3})
    )
    number = forms.CharField(label="Account number", max_length=40)
    starts_on = DayInput(label="First day of service")
    schedule = forms.ModelChoiceField(
        RateSchedule.objects.none(), label="Rate schedule", required=False, help_text="It also gets a load meter."
    )
    programs = forms.ModelMultipleChoiceField(
        Program.objects.none(),
        label="Enroll it, from its first day of service, in",
        required=False,
        widget=forms.CheckboxSelectMultiple,
    )
    email = forms.EmailField(
        label="Email to invite", max_length=254, required=False, help_text="They can then see bills and file reports."
    )

    def __init__(self, user: User, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        schedules = visible(RateSchedule, user)
        running = visible(Program, user)
        programs = running.filter(key__in=[program.key for program in running if program.spec.enroll])
        offer(self, "schedule", schedules)
        offer(self, "programs", programs)
        if len(schedules) == 1:
            self.initial["schedule"] = schedules[0]
        if len(running) == 1:
            self.initial["programs"] = list(programs)
        if not schedules:
            del self.fields["schedule"]
        if not programs or user.role not in PROGRAM_STAFF:
            del self.fields["programs"]
