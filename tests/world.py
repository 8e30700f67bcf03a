"""A small utility to test in, and short ways to do the usual things through the real operations."""

import threading
from datetime import date
from decimal import Decimal
from pathlib import Path

from django.core.files.base import ContentFile
from django.db import connection

from billing.corrections import changes
from billing.models import Bill
from billing.runs import operations as billing
from enrollment.wp_dg.operations import register, reports
from programs.jobs import operations as jobs
from programs.models import User, Utility
from programs.parameters import start_program
from programs.roles import Role
from programs.rules.periods import Hour, Month
from programs.workflow import documents
from programs.workflow.steps import take_step
from riderdesk.demo import samples

TODAY = date(2024, 7, 10)
JUNE = Month(2024, 6)
START = date(2021, 1, 1)
REAL = Path(__file__).resolve().parents[2] / "shared" / "real"


class Desk:
    """A utility with a user in each staff role."""

    def __init__(self, code, zone, pk=None):
        self.utility = Utility.objects.create(pk=pk, code=code, name=f"{code} Power", time_zone=zone)
        roles = (Role.ADMINISTRATOR, Role.PROGRAM, Role.BILLING, Role.AUDITOR)
        self.admin, self.program, self.billing, self.auditor = (self.user(role.value, role) for role in roles)

    def user(self, mailbox, role, customer=None):
        email = f"{mailbox}@{self.utility.code}.example".lower()
        return User.objects.create(email=email, name=mailbox, role=role, utility=self.utility, customer=customer)

    def add_customer(self, name, schedule=None):
        customer = self.utility.customers.create(name=name)
        account = self.utility.accounts.create(
            customer=customer, number=f"A-{name}", schedule=schedule, starts_on=START
        )
        return account, self.user("".join(filter(str.isalnum, name)), Role.CUSTOMER, customer)

    def attach(self, case, kind, by, name="paper.pdf", content=b"%PDF"):
        return documents.attach(case, kind, ContentFile(content, name), by=by, on=self.utility.today())

    def step(self, case, name, by, on=None, **arguments):
        return take_step(case, name, by=by, on=on or self.utility.today(), **arguments)

    def readings(self, meter, month, kw, minutes=60, last=None):
        """`kw` is a number, or a function of the interval's local start that may return None."""
        rows = samples.interval_rows(self.utility, month, last or month, kw if callable(kw) else lambda at: kw, minutes)
        samples.upload("meter", meter, "readings.csv", rows, by=self.billing)

    def compute(self, month=JUNE, account=None):
        billing.start_run(self.utility, month, by=self.billing)
        jobs.run_waiting()
        return Bill.objects.get(Bill.LIVE, account=account or self.account, month=month)

    def catch_up(self):
        """What the worker does soon after an input changes."""
        changes.queue_checks()
        jobs.run_waiting()

    def issue(self, month=JUNE, account=None):
        return self.step(self.compute(month, account), "issue", self.billing)


class Wholesale(Desk):
    """Schedule WP at the Appendix 2 rates, and one customer in WP-DG with a load meter."""

    def __init__(self, customer="Alder"):
        super().__init__("GRDA", "America/Chicago")
        self.wp_dg = start_program(self.utility, "wp_dg", START)
        self.schedule = self.utility.schedules.create(code="WP", name="Schedule WP")
        self.rates = self.schedule.versions.create(effective_from=Month.of(START))
        self.rates.windows.create(weekdays="Mon-Fri", first_hour_ending=7, last_hour_ending=22)
        add = self.rates.charges.create
        add(name="Basic", kind="fixed", rate="500", component="meter")
        add(name="Capacity", kind="demand", rate="7.25", component="capacity")
        add(name="Delivery", kind="demand", rate="3.86", component="delivery")
        add(name="On-peak", kind="energy", hours="on_peak", rate="0.01042")
        add(name="Off-peak", kind="energy", hours="off_peak", rate="0.00371")
        add(name="PCA", kind="energy", monthly_value="PCA", component="pca")
        for month in (Month(2022, 3), *Month(2023, 11).through(Month(2024, 7))):
            self.utility.monthly_values.create(name="PCA", month=month, value="0.01888")
        self.account, self.customer = self.add_customer(customer, self.schedule)
        self.meter = self.utility.series.create(account=self.account, name=f"{customer} main")
        self.enrollment = reports.enroll(self.account, START, by=self.program, on=TODAY)
        self.report = self.enrollment.annualreports.get()

    def facility(self, kw, **fields):
        fields = {"technology": "solar", "connected_on": START, "nameplate_w": int(Decimal(str(kw)) * 1000), **fields}
        return register.save_facility(self.enrollment, fields, by=self.program, on=TODAY)

    def output(self, facility, month, kw):
        self.readings(register.meter_for(facility, by=self.billing), month, kw)

    def enter(self, month=JUNE, kw="60000", on_peak="15000000", off_peak="15000000", day=15, account=None):
        peak = (Decimal(kw), Hour(month.first_day.replace(day=day), 16))
        energy = {"on_peak_kwh": (Decimal(on_peak), None), "off_peak_kwh": (Decimal(off_peak), None)}
        quantities = {"capacity_kw": peak, "delivery_kw": peak, **energy}
        billing.enter_quantities(account or self.account, month, quantities, reason="By hand", by=self.billing)

    def factor(self, percent, month=JUNE):
        register.set_solar_factor(
            self.enrollment, month, factor_percent=Decimal(percent), reason="Agreed", by=self.billing
        )

    def put_list(self, rows, report=None, **options):
        options = {"technology": "solar", "connected-on": str(START), **options}
        samples.upload("dg-report", report or self.report, "list.csv", rows, by=self.customer, options=options)

    def submit(self, rows, report=None, **options):
        report = report or self.report
        self.attach(report, "policy", self.customer)
        self.put_list(rows, report, **options)
        return self.step(report, "submit", self.customer, attested=True)

    def accept(self, rows, report=None, **options):
        return self.step(self.submit(rows, report, **options), "accept", self.program)


def line(bill, code):
    (found,) = (one for one in bill.lines if code in (one["code"], one["label"]))
    return found


def blockers(bill):
    return " ".join(blocker["message"] for blocker in bill.blockers)


def together(*actions):
    """Runs the actions in threads that start at once, and returns each one's result or exception."""
    gate, results = threading.Barrier(len(actions)), [None] * len(actions)

    def run(n):
        try:
            connection.ensure_connection()
            gate.wait()
            results[n] = actions[n]()
        except Exception as error:
            results[n] = error
        finally:
            connection.close()

    threads = [threading.Thread(target=run, args=[n]) for n in range(len(actions))]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    return results
