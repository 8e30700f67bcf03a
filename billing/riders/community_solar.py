"""Gathers each operating project's output, its REPA price and, for Class II, the day-ahead prices."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

from billing import load
from billing.riders import BaseRider
from billing.worksheet import Worksheet, link
from enrollment.community_solar.models import Project
from metering import queries
from metering.months import MonthData
from programs.models import Account
from programs.parameters import ParameterBook
from programs.rules.community_solar import lines as solar
from programs.rules.exact import kilo
from programs.rules.lines import Figure, Line
from programs.rules.periods import Period, day_label
from programs.rules.rates import Component, Kind


class Rider(BaseRider):
    def __init__(self, parameters: ParameterBook, accounts: Sequence[Account]) -> None:
        super().__init__(parameters, accounts)
        operating = Project.objects.filter(account__in=accounts, state=Project.State.OPERATING)
        found = [
            p
            for p in operating.select_related("account", "meter", "prices", "repa").prefetch_related("repa__prices")
            if self._days(p).days
        ]
        self.projects: dict[int, list[Project]] = defaultdict(list)
        for project in found:
            self.projects[project.account_id].append(project)
        self.rows = queries.stored({series for p in found for series in (p.meter, p.prices) if series}, [self.month])

    def _days(self, project: Project) -> Period:
        assert project.repa
        days = project.account.service_in(self.month).through(project.starts_on, project.repa.ends_on)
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
        self.outputs = {project: self._output(sheet, project) for project in self.projects[sheet.account.pk]}
        sheet.added_load += [data for project, data in self.outputs.items() if data and not project.class_one]

    def lines(self, sheet: Worksheet) -> list[Line]:
        fee = self.parameters.rows(sheet.account.pk).get("admin_fee")
        if self.outputs and not fee:
            enter = link(
                "Enter it, or 0 for none",
                "admin:programs_parameter_add",
                program=self.parameters.program.pk,
                name="admin_fee",
            )
            sheet.block(f"Community Solar has no administrative fee for {self.month.label}.", enter)
        lines = []
        for project, data in self.outputs.items():
            assert project.repa
            price = project.repa.price_in(self.month)
            assert price  # A REPA has a price from its first month.
            output = [kilo(wh) for wh in data.hourly().tolist()] if data else []
            site = solar.Site(project.name, bool(project.class_one), output, Fraction(price.per_mwh))
            own = self._class_one(sheet, project, site) if site.class_one else self._class_two(sheet, project, site)
            if fee and not sheet.blockers:
                sheet.uses(project, price, fee)
                about = f"Class {'I' if site.class_one else 'II'}, billed from {day_label(self._days(project).start)}"
                energy = solar.repa_line(site, Figure(project.repa.name, str(price)), Figure("The project", about))
                lines += [replace(energy, illustrative=sheet.account.utility.sample), *own]
                if fee.value:
                    lines.append(replace(solar.fee_line(site, Fraction(fee.value)), illustrative=fee.illustrative))
        return lines

    def _class_one(self, sheet: Worksheet, project: Project, site: solar.Site) -> list[Line]:
        delivery = solar.schedule_rate(sheet.charges, Kind.DEMAND, Component.DELIVERY)
        meter = solar.schedule_rate(sheet.charges, Kind.FIXED, Component.METER) if project.utility_meter else Fraction()
        peak = sheet.quantities.get("delivery_kw")
        if sheet.charges and (delivery is None or meter is None):
            edit = link("Edit the rates", "admin:programs_rateschedule_change", sheet.account.schedule_id)
            sheet.block(
                f"Class I needs a charge marked as {'delivery' if delivery is None else 'meter'} in the schedule.",
                edit,
            )
        if sheet.blockers:
            return []
        assert delivery is not None
        assert peak
        assert peak.position is not None
        lines = [
            solar.delivery_line(site, peak.position, delivery, str(peak.hour)),
            *([solar.meter_line(site, meter)] if meter else []),
        ]
        invented = any(charge.illustrative for charge in sheet.charges if charge.component == Component.DELIVERY)
        return [replace(line, illustrative=invented) for line in lines]

    def _class_two(self, sheet: Worksheet, project: Project, site: solar.Site) -> list[Line]:
        assert project.prices
        prices = load.hourly_prices(
            sheet, project.prices, self.rows.get((project.prices.pk, self.month)), self._days(project)
        )
        return [solar.avoided_cost_line(site, prices, project.prices.name)] if prices and site.output_kwh else []
