"""An account that has been in Buy-Through since January 2024, with a factor of 80%."""

from datetime import date, timedelta
from decimal import Decimal

from enrollment.buy_through.models import Participation
from enrollment.buy_through.operations import deliveries, settlement
from programs.models import User
from programs.rules.periods import Month
from riderdesk.demo import samples
from tests.world import JUNE, START, TODAY


class Running:
    """The plan bills $2 a kW of delivery, $5 a kW and $0.01 a kWh of generation, and $0.04 a kWh of FPPAM."""

    def __init__(self, market, account="Mill", balance=0, **fsa):
        self.market, self.desk, utility = market, market.desk, market.utility
        version = market.plan.versions.create(effective_from=Month.of(START), demand_minutes=30)
        version.windows.create(weekdays="Mon-Fri", first_hour_ending=15, last_hour_ending=19)
        self.add_charge = add = version.charges.create
        add(name="Delivery", kind="demand", hours="on_peak", rate="2")
        add(name="Capacity", kind="demand", hours="on_peak", rate="5", component="generation")
        add(name="Energy", kind="energy", rate="0.01", component="generation")
        add(name="Fuel", kind="energy", rate="0.04", component="fppam")
        market.today = date(2023, 11, 20)
        self.pk = market.enrolled(account, 25_000, 5_000).pk
        market.today, self.account = TODAY, self.case.account
        self.fppam(balance_cents=balance * 100, **fsa)
        self.meter = utility.series.create(account=self.account, name="Mill meter")
        self.prices = {
            use: utility.series.create(name=name, kind="price") for use, name in market.program.spec.prices.items()
        }
        self.gsp, self.rival = (
            User.objects.create(
                email=f"{gsp.pk}@gsp.example", name="Trader", role="provider", utility=utility, provider=gsp.provider
            )
            for gsp in (market.gsp, market.other_gsp)
        )

    @property
    def case(self):
        return Participation.objects.get(pk=self.pk)

    def fppam(self, **fields):
        settlement.set_fppam(self.case, fields, by=self.desk.billing, on=TODAY)

    def delivery(self, month=JUNE):
        return deliveries.open_month(self.case, month, by=self.desk.billing, on=TODAY)[0]

    def rows(self, mw, month=JUNE):
        days = [month.first_day + timedelta(days=n) for n in range(month.days)]
        hours = [[day, ending, mw(day.day, ending) if callable(mw) else mw] for day in days for ending in range(1, 25)]
        return [["Date", "Hour ending", "MW"], *hours]

    def schedule(self, mw, month=JUNE, by=None):
        samples.upload("gsp-schedule", self.delivery(month), "s.csv", self.rows(mw, month), by=by or self.gsp)

    def tags(self, mw, month=JUNE, validate=True):
        samples.upload("gsp-tags", self.delivery(month), "t.csv", self.rows(mw, month), by=self.desk.billing)
        if validate:
            self.desk.step(self.delivery(month), "validate", self.gsp)

    def month(self, mw=20, month=JUNE):
        """A flat 24,170 kW, of which 20 MW less 3.32% is exactly the participating share, and a $30 price."""
        self.desk.readings(self.meter, month, 24_170, 30)
        samples.readings(self.desk, self.prices["elap"], month, month, lambda at: 30)
        self.schedule(mw, month)

    def index(self, use, price, month=JUNE, without=()):
        days = [month.first_day.replace(day=n) for n in range(1, month.days + 1) if n not in without]
        rows = [["Date", "Price ($/MWh)"], *([day, Decimal(price)] for day in days)]
        samples.upload("prices", self.prices[use], "i.csv", rows, by=self.desk.billing)

    def compute(self, month=JUNE):
        return self.desk.compute(month, self.account)
