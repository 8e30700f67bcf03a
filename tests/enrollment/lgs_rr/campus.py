"""LGS-RR at a test utility."""

from datetime import UTC, date, datetime
from decimal import Decimal

from enrollment.lgs_rr import operations
from programs.parameters import start_program
from programs.rules.periods import Month
from riderdesk.demo import samples
from tests.world import JUNE, START, TODAY

SIGNED = {"signer": "A Signer", "title": "Manager"}


class Campus:
    """The average fuel cost is $0.03 a kWh, and the schedule bills $0.01 a kWh and 10% tax."""

    def __init__(self, desk, account=None):
        self.desk, self.staff, utility = desk, desk.program, desk.utility
        self.program = start_program(utility, "lgs_rr", START)
        self.program.parameters.create(name="base_power_cost", value=Decimal("0.01112"), effective_from=Month.of(START))
        charges = [("Energy", "energy", "all", "", "", "0.01"), ("Tax", "tax", "all", "", "", "10")]
        schedule = samples.schedule(utility, "LGS", "Schedule LGS", START, charges).schedule
        self.account, self.user = (account, desk.customer) if account else desk.add_customer("Campus", schedule)
        self.meter, self.hub = (
            utility.series.create(account=self.account, name="Load"),
            utility.series.create(name="GRDA_HUB", kind="price"),
        )
        asked = operations.apply(self.program, self.account, by=self.user, on=TODAY)
        self.enrollment = desk.step(asked, "enroll", self.staff, note="New load", starts_on=START)

    def form(self, **fields):
        whole = {
            "name": "Wind",
            "asset_owner": "Owner",
            "location": "Here",
            "nameplate_w": 500_000_000,
            "percent": Decimal(100),
            "day_ahead": True,
            "technology": "wind",
            "title_held": "owner",
            "bss_starts_at": datetime(2021, 1, 1, tzinfo=UTC),
            "bss_ends_at": datetime(2031, 1, 1, tzinfo=UTC),
        }
        whole["node"] = fields.get("name", "NODE")
        return operations.save_form(self.enrollment, whole | fields, by=self.user, on=TODAY)

    def approved(self, **fields):
        return self.desk.step(
            self.desk.step(self.form(**fields), "submit", self.user, **SIGNED), "approve", self.staff, **SIGNED
        )

    def notice(self, resource, kind, received_on, **choices):
        notice = operations.give_notice(
            resource, kind, by=self.staff, on=max(TODAY, received_on), received_on=received_on, **choices
        )
        if notice.state == "received":
            return self.desk.step(notice, "confirm", self.staff, on=received_on, in_place_on=received_on)
        return notice

    def supplying(self, **fields):
        resource = self.approved(**fields)
        self.notice(resource, "start", date(2021, 1, 5))
        return resource

    def put(self, series, value, month=JUNE):
        samples.readings(self.desk, series, month, month, value if callable(value) else lambda at: value)

    def registry(self, resource, kwh, month=JUNE):
        operations.set_registry_total(resource, month, kwh=Decimal(kwh), registry="NAR", by=self.user, on=TODAY)

    def settle(self, revenue=0, costs=0, month=JUNE):
        figures = {"revenue_cents": revenue * 100, "costs_cents": costs * 100, "statement": "S1"}
        operations.set_settlement(self.enrollment, month, by=self.desk.billing, on=TODAY, **figures)

    def compute(self, month=JUNE):
        return self.desk.compute(month, self.account)
