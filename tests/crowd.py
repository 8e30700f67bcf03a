"""Many accounts. One of each kind is made through the real operations, and its rows are then copied in bulk."""

import json
from copy import copy
from pathlib import Path

import numpy as np
from django.apps import apps
from django.db.models import F, Q

from billing.ledger import handover
from billing.models import Change
from enrollment import own_programs
from enrollment.lgs_rr import operations as lgs_rr
from enrollment.small_supplier import operations as small_supplier
from enrollment.wp_dg.models import SolarSetting
from metering.months import pack, unpack
from programs.models import Account, Customer, User
from programs.scope import visible
from riderdesk.demo import samples
from tests.enrollment.buy_through.market import Market
from tests.enrollment.buy_through.running import Running
from tests.enrollment.community_solar.solar import Solar
from tests.enrollment.lgs_rr.campus import Campus
from tests.enrollment.own_programs.shop import Shop
from tests.enrollment.small_supplier.town import Town
from tests.servers import PASSWORD
from tests.world import JUNE, Wholesale

STARTERS = Path(own_programs.__file__).with_name("starters")
COPIED = """
    programs.Customer programs.Account programs.User metering.Series metering.SeriesMonth
    wp_dg.Enrollment wp_dg.Facility wp_dg.SolarSetting community_solar.Project
    lgs_rr.Enrollment lgs_rr.Resource lgs_rr.SupplyNotice lgs_rr.Settlement
    buy_through.Participation buy_through.Contract buy_through.DatedLoad buy_through.Fppam
    buy_through.Delivery buy_through.Sheet
    small_supplier.Supplier small_supplier.SupplierRate own_programs.Application
""".split()  # noqa: SIM905


def multiply(user, copies, change=lambda values, n: values + 1000 * n):
    """Copies the user's customer. In copy n, from 1, each load reading is n kWh higher."""
    new = {}
    for model in map(apps.get_model, COPIED):
        hidden = {User: Q(pk=user.pk), SolarSetting: Q(enrollment__customer=user.customer)}  # From the customer itself.
        rows = model.objects.filter(hidden[model]) if model in hidden else visible(model, user).order_by("pk")
        for row in rows:
            made = [copy(row) for _ in range(copies)]
            for n, one in enumerate(made):
                one.pk, one._state.adding = None, True
                for field in model._meta.concrete_fields:
                    if field.is_relation and (targets := new.get((field.related_model, getattr(row, field.attname)))):
                        setattr(one, field.attname, targets[n])
                _make_distinct(one, row, n + 1, change)
            new[model, row.pk] = [one.pk for one in model.objects.bulk_create(made, 500)]


def _make_distinct(one, row, n, change):
    if isinstance(one, Customer):
        one.name = f"{row.name} {n:05}"
    if isinstance(one, User):
        one.email = f"{n}.{row.email}"
    if hasattr(one, "number"):
        one.number = f"{row.number}-{n:05}"
    if hasattr(one, "ticket"):
        one.ticket += n
    if change and hasattr(one, "packed_values") and row.series.kind == "load":
        one.packed_values = pack(change(unpack(row.packed_values), n))


def with_passwords(desk):
    desk.admin.set_password(PASSWORD)
    User.objects.filter(customer=None).update(password=desk.admin.password)


def wholesale(accounts):
    """Schedule WP accounts whose loads are a flat 1,000 kW, 1,001 kW and so on, in June 2024."""
    grda = Wholesale()
    grda.readings(grda.meter, JUNE, 1000)
    multiply(grda.customer, accounts - 1)
    with_passwords(grda)
    Change.objects.all().delete()


def one_of_each(desk):
    """An account in each program, with all that June 2024 needs. Returns their users."""
    load = samples.town_load(20_000, 1)
    desk.readings(desk.meter, JUNE, load)
    for kw in (4, 6, 9, 12, 150):
        desk.facility(kw)
    desk.factor(30)

    sun, own = Solar(desk), (desk.account, desk.customer)
    desk.account, desk.customer = account, solar_user = desk.add_customer("Birch", desk.schedule)
    project = sun.operating(False)
    desk.account, desk.customer = own
    desk.readings(desk.utility.series.create(account=account, name="Main"), JUNE, load)
    desk.readings(project.meter, JUNE, samples.solar_output(2000))
    samples.readings(desk, sun.prices, JUNE, JUNE, lambda at: 31.25 - at.hour * 1.7)

    campus = Campus(desk)
    wind = campus.supplying()
    campus.put(campus.meter, samples.town_load(220_000, 2))
    campus.put(campus.hub, lambda at: 12.5 + at.hour * 1.3)
    campus.put(wind.bss[0], samples.town_load(150_000, 3))
    campus.put(lgs_rr.meter_for(wind, by=campus.user), samples.town_load(150_000, 4))
    campus.settle(revenue=2_000_000, costs=500)

    mill = Running(Market(desk), balance=50_000_000, customer_kwh=7, total_kwh=9000, in_installments=True)
    mill.month(lambda day, ending: 14 + (day + ending) % 9)
    desk.readings(mill.meter, JUNE, samples.town_load(25_000, 5), 30)

    town = Town(desk)
    home = town.selling("Oak", "2.4")
    desk.readings(small_supplier.meter_for(home, by=town.clerk), JUNE, samples.solar_output(9))
    town.month(JUNE, {})
    desk.parts = {"sun": sun, "campus": campus, "wind": wind, "mill": mill, "town": town, "home": home}
    return [desk.customer, solar_user, campus.user, mill.market.user_of(mill.case), home.customer.users.get()]


def mixed(accounts):
    """A fifth of the accounts in each program, each with loads of its own."""
    desk, noise = Wholesale(), np.random.default_rng(1)
    users = one_of_each(desk)
    for user in users:
        multiply(user, accounts // 5 - 1, lambda values, n: values + noise.integers(0, 100_000, len(values)))
    with_passwords(desk)
    Change.objects.all().delete()
    return desk, users


# Of each 20 accounts in a town, how many are households in each starter program. The last one is a business.
HOUSEHOLDS = {"net-metering": 8, "net-billing": 4, "green-power": 5, "community-solar": 2}


def _businesses(desk):
    schedule = desk.utility.schedules.create(code="GS", name="General service")
    rates = schedule.versions.create(effective_from=desk.rates.effective_from)
    rates.windows.create(weekdays="Mon-Fri", first_hour_ending=7, last_hour_ending=22)
    rates.charges.create(name="Basic", kind="fixed", rate="150")
    rates.charges.create(name="Demand", kind="demand", rate="7.25")
    rates.charges.create(name="On-peak energy", kind="energy", hours="on_peak", rate="0.0912")
    rates.charges.create(name="Off-peak energy", kind="energy", hours="off_peak", rate="0.0431")
    account, user = desk.add_customer("Works", schedule)
    desk.utility.series.create(account=account, name="Main")
    return user


def town(accounts, months):
    """Households in the utility's own programs, and businesses with interval meters. None has data yet.

    Every second customer takes paper bills.
    """
    shop = Shop()
    desk, users = shop.desk, {}
    desk.rates.charges.create(name="Sales tax", kind="tax", rate="5.6")
    for name, share in HOUSEHOLDS.items():
        rules = json.loads((STARTERS / f"{name}.json").read_text())["rules"]
        offering = shop.publish(rules, name=name.replace("-", " ").capitalize())
        household = None if name == "net-metering" else name.title()
        users[shop.enroll(offering, months[0], name=household).customer.users.get()] = share
        for month in months if name == "community-solar" else ():
            desk.utility.monthly_values.create(name=offering.output_name, month=month, value=31_000)
    users[_businesses(desk)] = 1
    Customer.objects.update(address="1 Elm St\nSampleton")
    for user, share in users.items():
        multiply(user, accounts * share // 20 - 1)
    for model in (Customer, Account):  # The search reads their history too.
        model.history.bulk_history_create(model.objects.exclude(pk__in=model.history.values("id")), 5000)
    Customer.objects.alias(odd=F("pk") % 2).filter(odd=1).update(delivery=Customer.Delivery.PAPER)
    handover.switch(desk.utility, here=True, **shop.now)
    with_passwords(desk)
    Change.objects.all().delete()
    return shop
