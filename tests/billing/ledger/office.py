"""A town whose bills are whole dollars: a kWh costs $1, and a supplier is paid a cent for each, less the $8.25."""

from datetime import date
from decimal import Decimal

from django.core.files.base import ContentFile

from billing.ledger import entries, handover
from billing.ledger.batches import operations as batches
from billing.ledger.receipts import operations as payments
from billing.models import Balance, Bill, Payment
from billing.runs import operations as billing
from billing.runs import verify
from enrollment.small_supplier import operations as small_supplier
from metering.models import Upload
from metering.uploads import operations as uploads
from programs.rules.periods import Month
from riderdesk.demo import samples
from tests.enrollment.small_supplier.town import Town
from tests.world import JUNE, START, Desk


class Office(Desk):
    def __init__(self, *, keeps=True):
        super().__init__("TOWN", "America/New_York")
        self.town = Town(self)
        self.town.program.parameters.create(name="town_losses", value=0, effective_from=JUNE - 12)
        self.schedule = self.utility.schedules.create(code="R", name="Schedule R")
        version = self.schedule.versions.create(effective_from=Month.of(START))
        version.charges.create(name="Energy", kind="energy", rate="1")
        self.account, self.customer = self.add_customer("Alder", self.schedule)
        self.keep(keeps)

    @property
    def now(self):
        return {"by": self.billing, "on": self.utility.today()}

    def keep(self, here):
        handover.switch(self.utility, here=here, by=self.admin, on=self.utility.today())

    def use(self, kwh, month=JUNE, account=None):
        quantities = {"all_kwh": (Decimal(kwh), None)}
        billing.enter_quantities(account or self.account, month, quantities, reason="Read", by=self.billing)

    def bill(self, dollars, month=JUNE, account=None):
        self.use(dollars, month, account)
        return self.issue(month, account)

    def supplier(self, name="Laurel"):
        return self.town.selling(name, since=date(2024, 1, 1))

    def supply(self, supplier, cents, month=JUNE):
        rates, kwh = {"energy": Decimal("0.01"), "demand": Decimal(1)}, {supplier: Decimal(cents + 825)}
        small_supplier.save_month(self.town.program, month, rates=rates, kwh=kwh, losses=Decimal(0), by=self.admin)

    def cancel(self, account=None, month=JUNE):
        """Once an input has changed."""
        self.catch_up()
        bill = Bill.objects.get(account=account or self.account, month=month, state="issued")
        self.step(bill.corrections.get(state="open"), "rebill", self.billing, note="Misread")

    def rebill(self, account=None, month=JUNE):
        self.cancel(account, month)
        return self.issue(month, account)

    def pay(self, cents, number="A-Alder", **fields):
        payment = Payment(account_number=number, cents=cents, received_on=self.utility.today(), **fields)
        return payments.receive(self.utility, payment, **self.now)

    def batch(self, kind="payout", choice=None, **options):
        return batches.make(self.utility, kind, choice, **options, **self.now)

    def send(self, rows, kind="payments", **options):
        samples.upload(kind, self.utility, "bank.csv", rows, by=self.billing, options=options)
        return Upload.objects.latest("pk")

    def refusal(self, rows, kind="payments"):
        staged = uploads.stage(kind, self.utility, [ContentFile(samples.as_csv(rows), "bank.csv")], by=self.billing)
        return " ".join(error["message"] for error in uploads.check(staged).as_json(questions_as_errors=True)["errors"])

    def owes(self, account=None):
        return entries.balance_cents(account or self.account)

    def balance(self, account=None):
        return Balance.objects.get(account=account or self.account)

    def problems(self):
        return list(verify.problems(self.utility))
