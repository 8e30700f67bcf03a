"""The account's rate schedule: the charges in force, and the quantities that they bill."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from fractions import Fraction
from functools import cached_property

from billing.load import Loads
from billing.models import EnteredQuantity
from billing.worksheet import Worksheet, link
from metering.months import Load
from programs.models import Account, Charge, MonthlyValue, PeakWindow, RateVersion, Utility
from programs.models.organizations import PEAK_HOURS
from programs.rules import rates
from programs.rules.hourly import Hourly
from programs.rules.lines import Figure
from programs.rules.periods import Clock, Mask, Month, clock
from programs.rules.plans import Plan
from programs.rules.rates import QUANTITY_LABELS, Hours, Kind, Quantity


@dataclass
class InForce:
    """A schedule's version, narrowed to one month's season."""

    version: RateVersion
    utility: Utility
    month: Month

    @cached_property
    def charges(self) -> list[Charge]:
        return [c for c in self.version.charges.all() if self.month.number in rates.parse_season(c.season)]

    @cached_property
    def windows(self) -> list[PeakWindow]:
        return [w for w in self.version.windows.all() if self.month.number in rates.parse_season(w.season)]

    @property
    def clock(self) -> Clock:
        return clock(self.month, self.utility.zone)

    @cached_property
    def peak_hours(self) -> tuple[rates.Window, ...]:
        return tuple(
            rates.Window(
                Hours(w.hours),
                rates.parse_weekdays(w.weekdays),
                w.first_hour_ending,
                w.last_hour_ending,
                w.skips_holidays,
            )
            for w in self.windows
        )

    @cached_property
    def holidays(self) -> tuple[date, ...]:
        skipping = any(window.skips_holidays for window in self.windows)
        days = self.utility.holidays_in([self.month.year], PEAK_HOURS) if skipping else ()
        return tuple(sorted(day for day in days if day in self.month.period))

    @property
    def periods(self) -> dict[Hours, Mask]:
        return rates.time_of_use(self.clock, self.peak_hours, self.holidays)

    @cached_property
    def enterable(self) -> list[str]:
        """The schedule's own quantities, and those that the utility's programs bill."""
        extra = {name for program in self.utility.programs.all() for name in program.spec.quantities}
        return [name for name in QUANTITY_LABELS if name in self.quantity_names or name in extra]

    @cached_property
    def energy_parts(self) -> list[str]:
        """The periods' energies, where the schedule prices them apart. Total energy is then their sum."""
        priced = {charge.hours for charge in self.charges if charge.kind == Kind.ENERGY} - {Hours.ALL}
        shoulder = Hours.SHOULDER in priced or any(window.hours == Hours.SHOULDER for window in self.windows)
        return ["on_peak_kwh", *(["shoulder_kwh"] if shoulder else []), "off_peak_kwh"] if priced else []

    @cached_property
    def quantity_names(self) -> list[str]:
        """What must be measured, or entered."""
        names = {rates.quantity_name(charge.kind, charge.hours, charge.component) for charge in self.charges}
        if self.energy_parts and "all_kwh" in names:
            names = (names - {"all_kwh"}) | set(self.energy_parts)
        return [name for name in QUANTITY_LABELS if name in names]


def in_force(utility: Utility, month: Month) -> dict[int | None, InForce]:
    """By schedule."""
    versions = RateVersion.objects.filter(schedule__utility=utility, effective_from__lte=month)
    latest = {v.schedule_id: v for v in versions.select_related("schedule").order_by("effective_from")}
    return {schedule_id: InForce(version, utility, month) for schedule_id, version in latest.items()}


class Schedules:
    def __init__(self, utility: Utility, month: Month, accounts: Sequence[Account]) -> None:
        self.month = month
        self.in_force = in_force(utility, month)
        self.loads = Loads(accounts, month)
        self.monthly = {
            value.name.casefold(): value for value in MonthlyValue.objects.filter(utility=utility, month=month)
        }
        self.entered: dict[int, dict[str, EnteredQuantity]] = defaultdict(dict)
        for entry in EnteredQuantity.objects.filter(account__in=accounts, month=month):
            self.entered[entry.account_id][entry.name] = entry

    def prepare(self, sheet: Worksheet) -> None:
        """Puts the charges and their quantities on the worksheet, or says what is missing."""
        account, schedule = sheet.account, self.in_force.get(sheet.account.schedule_id)
        sheet.plan = Plan(self.month, account.utility.time_zone)
        if not account.service_in(self.month).days:  # A last amount that is due is still taxed.
            taxes = [charge for charge in schedule.charges if charge.kind == Kind.TAX] if schedule else []
            sheet.charges = [self._charge(sheet, schedule, charge) for charge in taxes if schedule]
            sheet.plan = replace(sheet.plan, charges=sheet.charges)
        elif not account.schedule and sheet.stands_alone:
            pass
        elif not account.schedule:
            sheet.block(
                "The account has no rate schedule.", link("Choose one", "admin:programs_account_change", account.pk)
            )
        elif not schedule or not schedule.charges:
            add = link("Add rates", "admin:programs_rateversion_add", schedule=account.schedule_id)
            sheet.block(
                f"{account.schedule} has no rates for {self.month.label}.", _edit(schedule) if schedule else add
            )
        else:
            sheet.uses(schedule.version, *schedule.charges, *schedule.windows)
            sheet.charges = [self._charge(sheet, schedule, charge) for charge in schedule.charges]
            sheet.plan = self._plan(sheet, schedule)
            sheet.quantities = sheet.plan.quantities

    def _charge(self, sheet: Worksheet, schedule: InForce, charge: Charge) -> rates.Charge:
        version, rate, illustrative = schedule.version, charge.rate, schedule.version.illustrative
        figures = [Figure("Rate", f"{version}{f', season {charge.season}' if charge.season else ''}")]
        if charge.monthly_value and (value := self.monthly.get(charge.monthly_value.casefold())):
            sheet.uses(value)
            rate, illustrative, figures = value.value, value.illustrative, [Figure("Rate", f"The {value}")]
        elif charge.monthly_value:
            enter = link("Enter it", "admin:programs_monthlyvalue_add", name=charge.monthly_value, month=self.month)
            sheet.block(f"The {charge.monthly_value} for {self.month.label} is missing.", enter)
            rate = 0  # A blocked worksheet makes no lines.
        if charge.hours != Hours.ALL:
            shown = [w for w in schedule.windows if charge.hours in (w.hours, Hours.OFF_PEAK)]
            mark = " (illustrative)" if version.illustrative else ""
            figures += [Figure(f"{w.get_hours_display()} is", f"{w}{mark}") for w in shown]
        clause = charge.clause or version.schedule.name
        return rates.Charge(
            charge.name,
            Kind(charge.kind),
            Fraction(rate),
            clause,
            Hours(charge.hours),
            charge.component,
            illustrative,
            figures,
        )

    def _plan(self, sheet: Worksheet, schedule: InForce) -> Plan:
        entered = {name: entry for name, entry in self.entered[sheet.account.pk].items() if name in schedule.enterable}
        if entered and sheet.added_load:
            enter = link("Clear them", "billing_quantities", self.month, sheet.account.pk)
            sheet.block(
                "Generation is added to this load hour by hour, which entered quantities cannot allow for.", enter
            )
        unentered = [name for name in schedule.quantity_names if name not in entered]
        load = self._load(sheet, schedule, unentered) if unentered or sheet.needs_load else None
        sheet.uses(*entered.values())
        quantities = {
            name: Quantity(
                Fraction(e.value),
                f"Entered by staff: {e.reason}",
                e.hour,
                schedule.clock.position(e.hour) if e.hour else None,
            )
            for name, e in sorted(entered.items())
        }
        return Plan(
            self.month,
            sheet.account.utility.time_zone,
            sheet.charges,
            schedule.peak_hours,
            schedule.holidays,
            schedule.version.demand_minutes,
            Hourly(load.wh, 1000) if load else None,
            bool(sheet.added_load),
            quantities,
            schedule.energy_parts,
        )

    def _load(self, sheet: Worksheet, schedule: InForce, names: Sequence[str]) -> Load | None:
        version = schedule.version
        enter = link("Enter the billing quantities", "billing_quantities", self.month, sheet.account.pk)
        for hours, label in ((Hours.ON_PEAK, "on-peak"), (Hours.SHOULDER, "shoulder")):
            priced = any(c.hours == hours for c in schedule.charges) and any(name.startswith(hours) for name in names)
            if priced and not any(window.hours == hours for window in schedule.windows):
                sheet.block(f"{version.schedule} has no {label} hours for {self.month.label}.", _edit(schedule))
        if not (load := self.loads.of(sheet, *[enter] * (not sheet.needs_load))):
            return None
        if load.minutes > version.demand_minutes and any(rates.unit_of(name) == "kW" for name in names):
            sheet.block(f"{version.schedule} bills the highest half hour, which hourly meter data cannot show.", enter)
        return load


def _edit(schedule: InForce) -> dict[str, str]:
    return link("Edit the rates", "admin:programs_rateversion_change", schedule.version.pk)
