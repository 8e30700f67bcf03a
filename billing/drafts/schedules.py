"""The account's rate schedule: the charges in force, and the quantities that they bill."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from fractions import Fraction
from functools import cached_property
from typing import TypeVar

from billing.drafts import demands
from billing.drafts.load import Loads
from billing.drafts.worksheet import Worksheet, link
from billing.models import EnteredQuantity
from metering.months import Load
from programs.models import Account, Charge, MonthlyValue, PeakWindow, RateSchedule, RateVersion, Utility
from programs.models.organizations import PEAK_HOURS
from programs.rules.hourly import Hourly
from programs.rules.lines import Figure
from programs.rules.periods import Clock, Mask, Month, clock
from programs.rules.schedules import measuring, rates, reactive
from programs.rules.schedules.plans import Plan
from programs.rules.schedules.rate_sheets import ChargeRow, RateSheet, energy_parts
from programs.rules.schedules.rates import (
    COINCIDENT,
    CONTRACT,
    POWER_FACTOR,
    QUANTITY_LABELS,
    Hours,
    Kind,
    Measure,
    Quantity,
    Use,
)

Row = TypeVar("Row", Charge, PeakWindow)


@dataclass
class Proposal:
    """Rates that are not saved, or not in force, to work bills out under. Its rows have the ID 0."""

    schedule: RateSchedule
    sheet: RateSheet
    effective_from: Month

    @cached_property
    def version(self) -> RateVersion:
        fields = self.sheet.model_dump(include={"demand_minutes", "prorates", "illustrative"})
        return RateVersion(pk=0, schedule=self.schedule, effective_from=self.effective_from, **fields)

    @cached_property
    def rows(self) -> tuple[list[Charge], list[PeakWindow]]:
        charges = [Charge(pk=0, **row.as_fields()) for row in self.sheet.charges]
        return charges, [PeakWindow(pk=0, **row.model_dump(mode="json")) for row in self.sheet.windows]


@dataclass
class InForce:
    """A schedule's version, narrowed to one month's season. `rows` stand in for the version's own."""

    version: RateVersion
    utility: Utility
    month: Month
    rows: tuple[list[Charge], list[PeakWindow]] | None = None
    _earlier: dict[Month, Plan] = field(default_factory=dict)

    def _in_season(self, rows: Iterable[Row]) -> list[Row]:
        return [row for row in rows if self.month.number in rates.parse_season(row.season)]

    @cached_property
    def charges(self) -> list[Charge]:
        return self._in_season(self.rows[0] if self.rows else self.version.charges.all())

    @cached_property
    def charge_rows(self) -> list[ChargeRow]:
        return [charge.as_row() for charge in self.charges]

    @cached_property
    def unpriced(self) -> list[rates.Charge]:
        """Enough to say what the charges need."""
        return [row.rule(Fraction()) for row in self.charge_rows]

    @cached_property
    def windows(self) -> list[PeakWindow]:
        return self._in_season(self.rows[1] if self.rows else self.version.windows.all())

    @property
    def clock(self) -> Clock:
        return clock(self.month, self.utility.zone)

    @cached_property
    def peak_hours(self) -> tuple[rates.Window, ...]:
        return tuple(window.as_row().rule for window in self.windows)

    @cached_property
    def holidays(self) -> tuple[date, ...]:
        skipping = any(window.skips_holidays for window in self.windows)
        days = self.utility.holidays_in([self.month.year], PEAK_HOURS) if skipping else ()
        return tuple(sorted(day for day in days if day in self.month.period))

    @property
    def periods(self) -> dict[str, Mask]:
        return measuring.time_of_use(self.clock, self.peak_hours, self.holidays)

    @property
    def demand_periods(self) -> dict[str, Mask]:
        return measuring.time_of_use(self.clock, self.peak_hours, self.holidays, Use.DEMAND)

    def periods_in(self, month: Month) -> Plan:
        """What an earlier month's peaks are measured by: these rates' periods in that season, and their interval."""
        if month not in self._earlier:
            then = InForce(self.version, self.utility, month, self.rows)
            zone, minutes = self.utility.time_zone, self.version.demand_minutes
            self._earlier[month] = Plan(month, zone, (), then.peak_hours, then.holidays, minutes)
        return self._earlier[month]

    @cached_property
    def enterable(self) -> list[str]:
        """The schedule's own quantities, and those that the utility's programs bill."""
        extra = {name for program in self.utility.all_programs() for name in program.spec.quantities}
        factor = {POWER_FACTOR} & self.needs
        return _in_order({*self.quantity_names, *extra, *factor})

    @cached_property
    def energy_parts(self) -> list[str]:
        return energy_parts(self.charge_rows, self.peak_hours)

    @cached_property
    def needs(self) -> set[str]:
        return {name for charge in self.unpriced for name in charge.needs}

    def names_to_measure(self, entered: Collection[str]) -> list[str]:
        names = self.needs - {CONTRACT, *entered}
        if POWER_FACTOR in names:
            names = (names - {POWER_FACTOR}) | {"all_kwh", "all_kvarh"}
        if self.energy_parts and "all_kwh" in names:
            names = (names - {"all_kwh"}) | set(self.energy_parts)
        return _in_order(names - set(entered))

    @cached_property
    def quantity_names(self) -> list[str]:
        """What must be measured, or entered."""
        return self.names_to_measure(())


def _in_order(names: set[str]) -> list[str]:
    return [name for name in QUANTITY_LABELS if name in names] + sorted(names - set(QUANTITY_LABELS))


def in_force(utility: Utility, month: Month) -> dict[int | None, InForce]:
    """By schedule."""
    versions = RateVersion.objects.filter(schedule__utility=utility, effective_from__lte=month)
    latest = {v.schedule_id: v for v in versions.select_related("schedule").order_by("effective_from")}
    return {schedule_id: InForce(version, utility, month) for schedule_id, version in latest.items()}


class Schedules:
    def __init__(
        self, utility: Utility, month: Month, accounts: Sequence[Account], proposal: Proposal | None = None
    ) -> None:
        self.month = month
        self.in_force = in_force(utility, month)
        if proposal:
            self.in_force[proposal.schedule.pk] = InForce(proposal.version, utility, month, proposal.rows)
        self.earlier_peaks, self.contracts = demands.EarlierPeaks(utility, accounts), demands.Contracts(accounts, month)
        self.loads, self.system_peak = Loads(accounts, month), demands.UtilityPeak()
        self._priced: dict[int | None, Worksheet] = {}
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
            taxes = [charge for charge in schedule.charge_rows if charge.kind == Kind.TAX] if schedule else []
            sheet.charges = [self._charge(sheet, schedule, charge) for charge in taxes if schedule]
            sheet.plan = replace(sheet.plan, charges=sheet.charges)
        elif not account.schedule and sheet.stands_alone:
            pass
        elif not account.schedule:
            sheet.block(
                "The account has no rate schedule.", link("Choose one", "admin:programs_account_change", account.pk)
            )
        elif not schedule or not schedule.charges:
            add = link("Add rates", "add_rates", account.schedule_id)
            sheet.block(
                f"{account.schedule} has no rates for {self.month.label}.", _edit(schedule) if schedule else add
            )
        else:
            self._price(sheet, schedule)
            sheet.plan = self._plan(sheet, schedule)
            sheet.quantities = sheet.plan.quantities

    def _price(self, sheet: Worksheet, schedule: InForce) -> None:
        """A schedule's charges are the same for all its accounts, so they are worked out for the first."""
        if sheet.account.schedule_id not in self._priced:
            first = Worksheet(sheet.account, self.month)
            first.uses(schedule.version, *schedule.charges, *schedule.windows)
            first.charges = [self._charge(first, schedule, charge) for charge in schedule.charge_rows]
            self._priced[sheet.account.schedule_id] = first
        priced = self._priced[sheet.account.schedule_id]
        sheet.charges = list(priced.charges)
        sheet.blockers += priced.blockers
        sheet.uses_all_of(priced)

    def _charge(self, sheet: Worksheet, schedule: InForce, charge: ChargeRow) -> rates.Charge:
        version, rate, illustrative = schedule.version, charge.rate, schedule.version.illustrative
        figures = [Figure("Rate", f"{version}{f', season {charge.season}' if charge.season else ''}")]
        if charge.monthly_value and (value := self.monthly.get(charge.monthly_value.casefold())):
            sheet.uses(value)
            rate, illustrative, figures = value.value, value.illustrative, [Figure("Rate", f"The {value}")]
        elif charge.monthly_value:
            enter = link("Enter it", "admin:programs_monthlyvalue_add", name=charge.monthly_value, month=self.month)
            sheet.block(f"The {charge.monthly_value} for {self.month.label} is missing.", enter)
        if charge.hours != Hours.ALL:
            shown = [w for w in _windows_for(charge, schedule) if charge.hours in (w.hours, Hours.OFF_PEAK)]
            mark = " (illustrative)" if version.illustrative else ""
            figures += [Figure(f"{w.get_hours_display()} is", f"{w}{mark}") for w in shown]
        # A blocked worksheet makes no lines, so a missing rate can stand as 0.
        return charge.rule(Fraction(rate or 0), version.schedule.name, illustrative, figures)

    def _plan(self, sheet: Worksheet, schedule: InForce) -> Plan:
        entered = {name: entry for name, entry in self.entered[sheet.account.pk].items() if name in schedule.enterable}
        if entered and sheet.added_load:
            enter = link("Clear them", "billing_quantities", self.month, sheet.account.pk)
            sheet.block(
                "Generation is added to this load hour by hour, which entered quantities cannot allow for.", enter
            )
        read = self._as_read(sheet, schedule, entered)
        unentered = schedule.names_to_measure([*entered, *read])
        if sheet.account.pk in self.loads.reads and (unentered or sheet.needs_load or (read and sheet.added_load)):
            needs = ", ".join(rates.label_of(name) for name in unentered) or "its load hour by hour"
            reads_page = link("See the read", "account_reads", sheet.account.pk)
            sheet.block(
                f"The bill needs {needs}, which the monthly read does not give.", reads_page, self._enter_link(sheet)
            )
            load = None
        else:
            load = self._load(sheet, schedule, unentered) if unentered or sheet.needs_load else None
        sheet.uses(*entered.values())
        quantities = read | {
            name: Quantity(
                Fraction(e.value),
                f"Entered by staff: {e.reason}",
                e.hour,
                schedule.clock.position(e.hour) if e.hour else None,
            )
            for name, e in sorted(entered.items())
        }
        plan = Plan(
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
            prorates=schedule.version.prorates,
        )
        if plan.is_plain:
            return plan
        enter = self._enter_link(sheet)
        needs_kvarh = any(map(reactive.is_reactive, unentered))
        return replace(
            plan,
            entered=quantities | (self.contracts.of(sheet) if CONTRACT in schedule.needs else {}),
            load_kvarh=self.loads.reactive(sheet, load.minutes, enter) if load and needs_kvarh else None,
            system_peak=self.system_peak.of(sheet, enter) if COINCIDENT in unentered else None,
            earlier_peaks=self.earlier_peaks.needed_by(sheet, schedule.periods_in),
            days_without_service=self.month.days - sheet.account.service_in(self.month).days,
        )

    def _as_read(self, sheet: Worksheet, schedule: InForce, entered: Collection[str]) -> dict[str, Quantity]:
        """What staff entered stands before a monthly read."""
        if sheet.account.pk not in self.loads.reads:
            return {}
        wanted = {*schedule.names_to_measure(entered), *(set(schedule.enterable) - set(entered))}
        if "all_kwh" in wanted:
            self.loads.check_read(sheet, self.loads.reads[sheet.account.pk], "delivered")
        return {name: quantity for name, quantity in self.loads.as_read(sheet).items() if name in wanted}

    def _enter_link(self, sheet: Worksheet) -> dict[str, str]:
        return link("Enter the billing quantities", "billing_quantities", self.month, sheet.account.pk)

    def _load(self, sheet: Worksheet, schedule: InForce, names: Sequence[str]) -> Load | None:
        version, enter = schedule.version, self._enter_link(sheet)
        for label in _periods_with_no_hours(schedule, names):
            sheet.block(f"{version.schedule} has no {label} hours for {self.month.label}.", _edit(schedule))
        finest = min(version.demand_minutes, 30)
        if not (load := self.loads.of(sheet, *[enter] * (not sheet.needs_load), finest=finest)):
            return None
        bills_a_peak = any(rates.unit_of(name) in ("kW", "kVA", "kVAR") and name != COINCIDENT for name in names)
        if load.minutes > version.demand_minutes and bills_a_peak:
            span = "half hour" if version.demand_minutes == 30 else "quarter hour"
            data = "hourly" if load.minutes == 60 else "half-hourly"
            sheet.block(f"{version.schedule} bills the highest {span}, which {data} meter data cannot show.", enter)
        return load


def _windows_for(charge: ChargeRow, schedule: InForce) -> list[PeakWindow]:
    use = Use.ENERGY if charge.kind == Kind.ENERGY or charge.measure == Measure.KVARH else Use.DEMAND
    return [window for window in schedule.windows if window.use in (Use.BOTH, use)]


def _periods_with_no_hours(schedule: InForce, names: Sequence[str]) -> list[str]:
    """Those that are priced this month, and have a quantity to measure."""
    empty = [
        rates.period_label(charge.hours).lower()
        for charge in schedule.charge_rows
        if charge.hours not in (Hours.ALL, Hours.OFF_PEAK)
        and any(name.startswith(charge.hours) for name in names)
        and not any(window.hours == charge.hours for window in _windows_for(charge, schedule))
    ]
    return list(dict.fromkeys(empty))


def _edit(schedule: InForce) -> dict[str, str]:
    return link("Edit the rates", "edit_rates", schedule.version.pk)
