"""Gathers each operating project's output, its REPA price and, for Class II, the day-ahead prices."""

from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction

from billing import load
from billing.riders import BaseRider
from billing.worksheet import Worksheet, link
from enrollment.community_solar.models import Project, Repa, RepaPrice
from metering import queries
from metering.months import MonthData
from programs.models import Account
from programs.parameters import ParameterBook
from programs.rules.community_solar import bill
from programs.rules.community_solar import lines as solar
from programs.rules.hourly import Hourly
from programs.rules.lines import Figure
from programs.rules.periods import Period, day_label
from programs.rules.rates import Component, Kind


class Rider(BaseRider):
    INPUTS = (Project, Repa, RepaPrice)
    ADDS_GENERATION = True

    def __init__(self, parameters: ParameterBook, accounts: Sequence[Account]) -> None:
        super().__init__(parameters, accounts)
        built = Project.objects.filter(state__in=Project.BUILT).select_related("meter", "prices", "repa")
        found = [
            project for project in self.at_hand(built.prefetch_related("repa__prices")) if self._days(project).days
        ]
        self.projects: dict[int, list[Project]] = defaultdict(list)
        for project in found:
            self.projects[project.account_id].append(project)
        self.rows = queries.stored({series for p in found for series in (p.meter, p.prices) if series}, [self.month])

    def _days(self, project: Project) -> Period:
        days = project.account.service_in(self.month).through(project.starts_on, project.last_day)
        return days.through(self.parameters.program.starts_on, self.parameters.program.ends_on)

    def _output(self, sheet: Worksheet, project: Project) -> MonthData | None:
        assert project.meter
        if not (row := self.rows.get((project.meter.pk, self.month))):
            upload = link("Upload its output", "series_upload", project.meter.pk)
            sheet.block(f"{project} has no meter data for {self.month.label}.", upload)
        elif data := load.checked(sheet, project.meter, row, self._days(project)):
            return data.as_output()
        return None

    def add_load(self, sheet: Worksheet) -> None:
        """IV.2: Class II output is billed as load, so it is added before peaks and on-peak energy are found."""
        outputs = (self._output(sheet, project) for project in self.projects[sheet.account.pk] if not project.class_one)
        sheet.added_load += filter(None, outputs)

    def gather(self, sheet: Worksheet) -> bill.Inputs | None:
        if not self.projects[sheet.account.pk]:
            return None
        found = [self._project(sheet, project) for project in self.projects[sheet.account.pk]]
        if not (
            fee := self.required(
                sheet, "admin_fee", "Community Solar has no administrative fee", "Enter it, or 0 for none"
            )
        ):
            return None
        return bill.Inputs(
            list(filter(None, found)), Fraction(fee.value), fee.illustrative, sheet.account.utility.sample
        )

    def _project(self, sheet: Worksheet, project: Project) -> bill.Project | None:
        assert project.repa
        price, days, data = project.repa.price_in(self.month), self._days(project), self._output(sheet, project)
        assert price  # A REPA has a price from its first month.
        sheet.uses(project, price)
        prices, node = None, ""
        if project.class_one:
            self._check_rates(sheet, project)
        else:
            assert project.prices
            prices = load.hourly_prices(sheet, project.prices, self.rows.get((project.prices.pk, self.month)), days)
            node = project.prices.name
        if not data:
            return None
        about = f"Class {'I' if project.class_one else 'II'}, billed from {day_label(days.start)}"
        figures = [Figure(project.repa.name, str(price)), Figure("The project", about)]
        output = Hourly(data.hourly(), 1000)
        return bill.Project(
            project.name, output, Fraction(price.per_mwh), figures, bool(project.utility_meter), prices, node
        )

    def _check_rates(self, sheet: Worksheet, project: Project) -> None:
        needed = [(Kind.DEMAND, Component.DELIVERY), *[(Kind.FIXED, Component.METER)] * bool(project.utility_meter)]
        for kind, component in needed:
            if sheet.charges and solar.schedule_rate(sheet.charges, kind, component) is None:
                edit = link("Edit the rates", "admin:programs_rateschedule_change", sheet.account.schedule_id)
                sheet.block(f"Class I needs a charge marked as {component} in the schedule.", edit)
