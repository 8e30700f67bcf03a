"""A town's random story, which can be told plainly or as a clerk in a hurry would enter it.

The story's own choices and the clerk's slips come from two separate dice, so the same things happen in both tellings.
"""

import random
from collections import Counter
from contextlib import suppress
from datetime import timedelta

from django.urls import reverse

from billing.amendments import bills as bill_amendments
from billing.amendments import merging
from billing.ledger import entries
from billing.ledger.receipts import operations as payments
from billing.models import Balance, Bill, Entry, Payment
from enrollment.own_programs.models import Application
from metering.uploads import operations as uploads
from programs.amendments import facts, voiding
from programs.amendments.operations import fresh
from programs.errors import Refused
from programs.models import User
from programs.rules.periods import Month
from programs.users import invitations
from programs.workflow.daily import run_daily
from tests.billing.ledger.office import Office
from tests.enrollment.own_programs.shop import Shop
from tests.programs.amendments.desk import fill_in

FIRST_MONTH = Month(2022, 1)
BANK_COLUMNS = ["Date", "Account", "Check no", "Amount"]
HAPPENINGS = {"bill": 6, "check": 5, "bounce": 2, "write_off": 3, "pay_out": 2, "go_away": 1, "apply": 2, "decline": 1}


class Telling:
    """A kWh costs $1. `tally` is kept from the story's own figures: each account's bills less its checks, in cents."""

    def __init__(self, seed, clock):
        self.dice, self.clock = random.Random(seed), clock
        self.office = Office()
        self.shop = Shop(self.office)
        self.offering = self.shop.publish([], cap={"amount": 100, "unit": "kW"})
        others = [self.office.add_customer(name, self.office.schedule)[0] for name in ("Birch", "Cedar")]
        self.accounts = [self.office.account, *others]
        self.readings = {account: [1000] for account in self.accounts}
        self.office.send(self.read_rows(*((account, FIRST_MONTH - 1, 1000) for account in self.accounts)), "reads")
        self.checks, self.bounced, self.applications = [], [], []
        self.tally, self.paid_out, self.handed_over, self.happened = Counter(), Counter(), Counter(), Counter()

    @property
    def today(self):
        return self.office.utility.today()

    def tell(self, length):
        for name in self.dice.choices(list(HAPPENINGS), list(HAPPENINGS.values()), k=length):
            self.clock.shift(timedelta(days=1))
            getattr(self, name)(self.dice.choice(self.accounts))
            self.happened[name] += 1
            self.afterwards()
        self.put_everything_right()
        self.pay_out(None)
        assert self.office.problems() == []
        for account in self.accounts:
            given_up = account.entries.filter(kind__in=[Entry.Kind.WRITE_OFF, Entry.Kind.WRITE_BACK])
            moved = self.handed_over[account.number] - self.paid_out[account.number]
            assert self.office.owes(account) + moved - sum(one.cents for one in given_up) == self.tally[account.number]
        return self.ending()

    def ending(self):
        balances = Balance.objects.exclude(cents=0, payable_cents=0)
        return {
            "balances": {(one.account.number, one.customer.name): one.cents for one in balances},
            "paid out": self.paid_out,
            "handed over": self.handed_over,
            "cap": [(one.customer.name, one.state, one.held) for one in Application.objects.exclude(account=None)],
            "access": set(
                User.objects.filter(is_active=True, customer__provisional=False).values_list("name", "customer__name")
            ),
        }

    # What happens.

    def bill(self, account):
        kwh, readings = self.dice.randrange(20, 90), self.readings[account]
        readings.append(readings[-1] + kwh)
        self.tally[account.number] += kwh * 100
        self.enter_bill(account, FIRST_MONTH + len(readings) - 2, readings[-1])

    def check(self, account):
        dollars = self.dice.choice([30, 30, 30, 75])
        self.checks.append([str(self.today), account.number, str(501 + len(self.checks)), dollars])
        self.tally[account.number] -= dollars * 100
        self.enter_check(self.checks[-1])

    def bounce(self, account):
        if standing := [check for check in self.checks if check not in self.bounced]:
            self.bounced.append(check := self.dice.choice(standing))
            self.tally[check[1]] += check[3] * 100
            self.enter_return(check)

    def write_off(self, account):
        if (cents := self.office.owes(account)) > 0:
            entries.write_off(account, cents=cents, reason="Gone", **self.office.now)

    def pay_out(self, account):
        self.put_everything_right()
        with suppress(Refused):
            self.paid_out.update(dict(self.office.batch(columns=["account", "amount"]).rows))

    def go_away(self, account):
        """Another system keeps the balances for one bill."""
        self.put_everything_right()
        self.office.keep(False)
        self.bill(account)
        self.put_everything_right()
        with suppress(Refused):
            self.handed_over.update(dict(self.office.batch("amounts", columns=["account", "amount"]).rows))
        self.office.keep(True)

    def apply(self, account):
        name = f"Applicant {len(self.applications)}"
        self.applications.append(self.enter_application(name, self.dice.randrange(10, 60)))

    def decline(self, account):
        if standing := [one for one in map(fresh, self.applications) if one.state != "declined"]:
            self.shop.step(self.dice.choice(standing), "decline")

    # How it is entered.

    def read_rows(self, *reads):
        rows = ([account.number, f"M-{account.number}", str(month), reading] for account, month, reading in reads)
        return [["Account", "Meter", "Month", "Reading"], *rows]

    def read(self, account, month, reading):
        return self.office.send(self.read_rows((account, month, reading)), "reads", doubtful="store")

    def enter_bill(self, account, month, reading):
        self.read(account, month, reading)
        self.office.issue(month, account)

    def enter_check(self, check):
        return self.office.send([BANK_COLUMNS, check])

    def enter_return(self, check, number=None):
        return self.office.send([BANK_COLUMNS, [str(self.today), check[1], number or check[2], -check[3]]])

    def enter_application(self, name, size):
        return self.shop.apply(self.offering, size, name)

    def afterwards(self):
        pass

    def put_everything_right(self):
        pass


class HurriedTelling(Telling):
    """Most slips stand for a while, with other things on top. All are mended before any money leaves."""

    def __init__(self, seed, clock):
        super().__init__(seed, clock)
        self.luck, self.to_mend, self.files = random.Random(-seed - 1), [], {}
        self.slips = Counter()

    @property
    def why(self):
        return {"reason": "A slip", "by": self.office.admin, "on": self.today}

    def slip(self, *slips):
        slip = self.luck.choice(slips)
        self.slips[slip.__name__] += 1
        return slip

    def later(self, mend, *, overstates=False):
        """With `overstates`, it only makes an account seem to owe more. A write-off can come on top of that."""
        self.to_mend.append((mend, overstates))

    def put_right(self, chosen):
        for slip in chosen:
            self.to_mend.remove(slip)
            slip[0]()

    def put_everything_right(self):
        self.put_right(self.luck.sample(self.to_mend, len(self.to_mend)))

    def afterwards(self):
        self.put_right([slip for slip in self.to_mend if self.luck.random() < 0.3])
        strays = (self.switch_and_back, self.merge_two, self.let_a_stranger_in, self.undo_a_file, self.close_an_account)
        if self.luck.random() < 0.4:
            self.slip(*strays)(*self.luck.sample(self.accounts, 2))

    def rebill(self, account):
        self.office.catch_up()
        for bill in account.bills.filter(state="issued", corrections__state="open").order_by("month"):
            self.office.step(bill.corrections.get(state="open"), "rebill", self.office.billing, note="Misread")
            self.office.issue(bill.month, account)

    # Bills.

    def enter_bill(self, account, month, reading):
        here = [self.bill_the_wrong_customer, self.bill_in_the_wrong_system] * entries.keeps_balances(account.utility)
        self.slip(self.misread_and_send_again, self.misread_and_undo, *here)(account, month, reading)

    def misread(self, account, month, reading):
        error = self.luck.choice([-9, 9])
        upload = self.read(account, month, reading + error)
        self.office.issue(month, account)
        return upload, error > 0

    def misread_and_send_again(self, account, month, reading):
        _, overstates = self.misread(account, month, reading)
        self.later(lambda: (self.read(account, month, reading), self.rebill(account)), overstates=overstates)

    def misread_and_undo(self, account, month, reading):
        upload, overstates = self.misread(account, month, reading)

        def mend():
            uploads.undo(upload, **self.why)
            self.read(account, month, reading)
            self.rebill(account)

        self.later(mend, overstates=overstates)

    def bill_the_wrong_customer(self, account, month, reading):
        other = next(one for one in self.accounts if one != account)
        facts.correct(account, {"customer": other.customer}, **self.why)
        super().enter_bill(fresh(account), month, reading)
        facts.correct(account, {"customer": account.customer}, **self.why)
        bill_amendments.reissue(Bill.objects.get(account=account, month=month, state="issued"), **self.why)

    def bill_in_the_wrong_system(self, account, month, reading):
        self.office.keep(False)
        super().enter_bill(account, month, reading)
        self.office.keep(True)

    # Payments.

    def enter_check(self, check):
        slips = (self.overlap_the_last_file, self.type_it_too, self.put_it_on_the_wrong_account)
        self.slip(*slips)(check)

    def send(self, *checks):
        self.files[self.office.send([BANK_COLUMNS, *checks])] = checks

    def overlap_the_last_file(self, check):
        self.send(*self.checks[-3:])

    def type_it_too(self, check):
        self.office.pay(check[3] * 100, check[1], reference=f"Check {check[2]}")
        self.send(check)

    def put_it_on_the_wrong_account(self, check):
        other = next(one for one in self.accounts if one.number != check[1])
        typed = self.office.pay(check[3] * 100, other.number, reference=check[2])
        payments.reverse(typed.entries.get(), why=payments.MISAPPLIED, reason="A slip", **self.office.now)
        payments.apply(typed, number=check[1], by=self.office.billing)

    def enter_return(self, check):
        self.slip(self.return_with_zeros, self.return_by_hand_too)(check)

    def return_with_zeros(self, check):
        super().enter_return(check, f"000{check[2]}")

    def return_by_hand_too(self, check):
        if paid := Payment.objects.filter(reference__endswith=check[2], cents__gt=0, state="applied").first():
            entry = paid.entries.get(reversal=None, reverses=None)
            payments.reverse(entry, why=payments.RETURNED, reason="The bank phoned", **self.office.now)
        super().enter_return(check)

    def write_off(self, account):
        self.put_right([slip for slip in self.to_mend if not slip[1]])
        super().write_off(account)

    # Applications.

    def enter_application(self, name, size):
        self.slips["apply_twice"] += 1
        application = super().enter_application(name, size)
        twice = self.shop.draft(self.offering, application.customer.users.get(), self.luck.randrange(10, 60), site="2")
        with suppress(Refused):
            self.office.step(twice, "submit", application.customer.users.get(), signer="Signer")
        self.later(lambda: voiding.void(fresh(twice), **self.why), overstates=True)
        return application

    # Slips that answer to nothing in the story.

    def switch_and_back(self, *_):
        self.office.keep(False)
        self.office.keep(True)

    def merge_two(self, account, other):
        merging.part(merging.merge(account.customer, other.customer, **self.why), **self.why)

    def undo_a_file(self, *_):
        if self.files:
            upload = self.luck.choice(list(self.files))
            uploads.undo(upload, **self.why)
            checks = self.files.pop(upload)
            self.later(lambda: self.send(*checks))

    def close_an_account(self, *_):
        if self.applications:
            account = self.luck.choice(self.applications).account
            its_page = reverse("admin:programs_account_change", args=[account.pk])
            fill_in(self.office.admin, its_page, ends_on=self.today - timedelta(days=1))
            run_daily(account.utility, self.today)
            fill_in(self.office.admin, its_page, ends_on="")

    def let_a_stranger_in(self, account, _):
        name = f"Stranger{self.slips['let_a_stranger_in']}"
        stranger = self.shop.newcomer(name)
        application = self.office.step(self.shop.draft(self.offering, stranger), "submit", stranger, signer=name)
        application = self.shop.step(application, "match", account=account)
        guest = {"email": f"{name}.guest@new.example".lower(), "name": "Guest", "role": "customer"}
        invitations.invite(**guest, customer=account.customer, by=fresh(stranger))
        invitations.set_access(account.customer.users.order_by("pk").first(), allowed=False, by=fresh(stranger))
        voiding.void(fresh(application), **self.why)
