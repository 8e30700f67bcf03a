from datetime import date
from decimal import Decimal

from enrollment.small_supplier import operations
from programs.parameters import start_program
from tests.world import START, TODAY, Desk


class Town:
    def __init__(self, desk=None):
        self.desk = desk or Desk("TOWN", "America/New_York")
        self.clerk, self.program = self.desk.admin, start_program(self.desk.utility, "small_supplier", START)

    def apply(self, name, watts=10_000, demand=False, account=None):
        account = account or self.desk.add_customer(name)[0]
        return operations.apply(
            self.program, account, site=f"{name} Road", nameplate_w=watts, wants_demand=demand, by=self.clerk, on=TODAY
        )

    def step(self, case, name, on=None, **arguments):
        return self.desk.step(case, name, self.clerk, on=on, note="Why", **arguments)

    def selling(self, name, kw=None, since=date(2023, 11, 1), **fields):
        supplier = self.step(self.apply(name, demand=bool(kw), **fields), "approve")
        self.step(supplier, "record_meter", installed_on=since)
        return self.step(supplier, "activate", starts_on=since, avoided_kw=kw and Decimal(kw))

    def month(self, month, kwh, energy="0.0285", demand="14.1"):
        rates, readings = (
            {"energy": Decimal(energy), "demand": Decimal(demand)},
            {one: Decimal(n) for one, n in kwh.items()},
        )
        operations.save_month(self.program, month, rates=rates, kwh=readings, losses=Decimal("2.2"), by=self.clerk)

    def true_up(self, figures):
        case = operations.open_true_up(self.program, 2023, by=self.clerk, on=TODAY)
        operations.save_figures(case, {key: Decimal(value) for key, value in figures.items()}, by=self.clerk)
        case.refresh_from_db()
        return case
