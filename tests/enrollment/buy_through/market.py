"""Buy-Through at a test utility, with a date of its own that tests move."""

from datetime import datetime, time, timedelta
from decimal import Decimal
from itertools import count

from enrollment.buy_through.capacity import Capacity
from enrollment.buy_through.models import Gsp, Participation, Window
from enrollment.buy_through.operations import queue, window
from programs.parameters import start_program
from programs.workflow.daily import run_daily
from tests.world import START, TODAY, Desk


class Market:
    def __init__(self, desk=None):
        self.desk = desk or Desk("SRP", "America/Phoenix")
        self.utility, self.staff, self.today, self.numbers = self.desk.utility, self.desk.program, TODAY, count(1)
        self.program = start_program(self.utility, "buy_through", START)
        self.plan = self.utility.schedules.create(code="E-65", name="E-65")
        self.gsp, self.other_gsp = (
            Gsp.objects.create(utility=self.utility, name=name, wspp_member=True, credit_approved=True) for name in "GH"
        )

    @property
    def capacity(self):
        return Capacity(self.program, self.today)

    def account(self, customer):
        owner, _ = self.utility.customers.get_or_create(name=customer)
        return self.utility.accounts.create(
            customer=owner, number=f"N{next(self.numbers)}", schedule=self.plan, starts_on=START
        )

    def user_of(self, case):
        return case.customer.users.first() or self.desk.user(f"c{case.customer_id}", "customer", case.customer)

    def figures(self, account, peak_kw, **more):
        fields = {"good_standing": True, "metering": "approved", "load_factor": Decimal(70), "source": "Bills"}
        fields |= {"peak_kw": Decimal(peak_kw), "peak_on": self.today, "peak_hour_ending": 17}
        queue.save_standing(account, {**fields, **more}, by=self.staff, on=self.today)

    def request(self, account, peak_kw, concurrent_kw=0, received_at=None):
        """A verified application for an account, or for a new account of the named customer."""
        account = self.account(account) if isinstance(account, str) else account
        self.figures(account, peak_kw)
        case = queue.apply(self.program, account, by=self.staff, on=self.today, received_at=received_at)
        return self.step(case, "verify", concurrent_kw=concurrent_kw)

    def step(self, case, name, by=None, **arguments):
        fresh = type(case).objects.get(pk=case.pk)
        return self.desk.step(fresh, name, by or self.staff, on=self.today, note="Why", **arguments)

    def invite(self, case):
        return self.step(case, "invite", delivery_points=["North"])

    def contract(self, **terms):
        return {
            "gsp": self.gsp,
            "delivery_point": "North",
            "executed_on": self.today,
            "last_day": self.today + timedelta(days=2000),
            **terms,
        }

    def enroll(self, case, **terms):
        self.desk.attach(case, "contracts", self.staff)
        return self.step(case, "enroll", **self.contract(**terms))

    def enrolled(self, customer, peak_kw, concurrent_kw=0, **terms):
        return self.enroll(self.invite(self.request(customer, peak_kw, concurrent_kw)), **terms)

    def open_window(self):
        days = {"opens_on": -5, "closes_on": 0, "notices_due_on": 20}
        return window.set_dates(
            self.program, by=self.staff, on=self.today, **{k: self.today + timedelta(n) for k, n in days.items()}
        )

    def at(self, days):
        return datetime.combine(TODAY + timedelta(days=days), time(1), self.utility.zone)

    def commit(self, previewed=None):
        self.today = max(self.today, TODAY + timedelta(days=1))
        found = Window.objects.get(program=self.program)
        return self.step(found, "commit", previewed=previewed or window.current_preview(found, self.today)["digest"])

    def go_to(self, day):
        self.today = self.today + timedelta(days=day) if isinstance(day, int) else day
        run_daily(self.utility, self.today)

    def load(self, case):
        return Participation.objects.get(pk=case.pk).load_on(self.today).load_kw
