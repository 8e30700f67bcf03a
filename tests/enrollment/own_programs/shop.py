"""A utility that runs programs of its own."""

from decimal import Decimal

from enrollment.own_programs import operations
from enrollment.own_programs.editor import operations as editor
from enrollment.own_programs.models import Offering
from enrollment.own_programs.public import links
from programs.rules.own_programs.definition import Definition
from programs.rules.periods import Month
from riderdesk.demo import samples
from tests.world import START, Desk


class Shop:
    """By itself it is a town whose Schedule R bills $20 a month and $0.10 a kWh."""

    def __init__(self, desk=None):
        self.desk = desk or self._town()
        self.utility = self.desk.utility

    def _town(self):
        desk = Desk("TOWN", "America/Phoenix")
        desk.schedule = desk.utility.schedules.create(code="R", name="Schedule R")
        desk.rates = desk.schedule.versions.create(effective_from=Month.of(START))
        desk.rates.charges.create(name="Basic", kind="fixed", rate="20")
        desk.rates.charges.create(name="Energy", kind="energy", rate="0.10")
        desk.account, desk.customer = desk.add_customer("Alder", desk.schedule)
        return desk

    @property
    def now(self):
        return {"by": self.desk.admin, "on": self.utility.today()}

    def publish(self, rules, **fields):
        fields = {"name": "Sunshine", "size_unit": "kW", "stages": [{"name": "Review"}], "rules": rules, **fields}
        offering = editor.create(self.utility, Definition.of(fields), by=self.desk.admin)
        editor.publish(offering, **self.now)
        return Offering.objects.get(pk=offering.pk)

    def revise(self, offering, changes, **dates):
        editor.change(offering, lambda fields: fields.update(changes), by=self.desk.admin)
        editor.publish(offering, reason="Why", **dates, **self.now)

    def newcomer(self, name, company=""):
        return links.join(links.Invitation(self.utility.pk, f"{name.lower()}@new.example", name, company), None)

    def draft(self, offering, user, size=5, **fields):
        application = operations.start(offering, by=user, on=self.utility.today())
        whose = {"claimed_number": "A-Alder"} if user.is_newcomer else {"account": user.customer.accounts.first()}
        given = {"site": "1 Elm St", "size_thousandths": int(Decimal(str(size)) * 1000), **whose, **fields}
        return operations.save(application, given, {}, by=user)

    def apply(self, offering, size=5, name=None, **fields):
        """As a new customer of this name, or else as the first."""
        user = self.desk.add_customer(name, self.desk.schedule)[1] if name else self.desk.customer
        return self.desk.step(self.draft(offering, user, size, **fields), "submit", user, signer="Signer")

    def step(self, case, name, **arguments):
        return self.desk.step(case, name, self.desk.admin, note="Why", **arguments)

    def enroll(self, offering, month, size=5, name=None, **fields):
        application = self.step(self.apply(offering, size, name, **fields), "pass_stage", stage=0)
        return self.step(application, "activate", starts_on=month.first_day)

    def read(self, month, delivered, received=0, generated=None, account=None):
        headings = ["Account", "Month", "Delivered kWh", "Received kWh", "Generated kWh"]
        row = [(account or self.desk.account).number, str(month), delivered, received, generated]
        samples.upload("reads", self.utility, "reads.csv", [headings, row], by=self.desk.billing)

    def bill(self, month, *kwh, account=None):
        self.read(month, *kwh, account=account)
        return self.desk.issue(month, account)
