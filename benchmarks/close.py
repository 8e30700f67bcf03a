"""A month's close for many accounts, and the pages at that size. Each function runs in a site of its own."""

import re
import statistics
import time

import time_machine
from django.db import connection, transaction
from django.test import Client
from django.test.utils import CaptureQueriesContext

from benchmarks.processes import tidy_up, until_idle, workers
from billing import queries
from billing.models import Bill
from billing.runs import operations, triggers
from programs.models import User, Utility
from programs.workflow.models import Notice
from tests import crowd
from tests.world import JUNE, TODAY

VISITS = 40


def seed(accounts):
    with time_machine.travel(f"{TODAY} 12:00"):
        crowd.mixed(accounts)
    Notice.objects.all().delete()
    tidy_up()
    return {}


def month(count):
    """From the start of the run until its last draft is stored."""
    utility = Utility.objects.get()
    with workers(count) as peak_megabytes:
        seconds = until_idle(lambda: operations.start_run(utility, JUNE, by=None))
        megabytes = peak_megabytes()
    assert Bill.objects.filter(queries.READY).count() == utility.accounts.count()
    return {"seconds": seconds, "megabytes": megabytes}


@transaction.atomic
def _add_a_year():
    """June's drafts, copied as the issued bills of the 12 months before."""
    triggers.lift()
    copied = [
        f.column for f in Bill._meta.concrete_fields if f.name not in ("id", "month", "state", "sequence", "number")
    ]
    columns, count = ", ".join(f'"{name}"' for name in copied), Bill.objects.count()
    with connection.cursor() as cursor:
        for back in range(12, 0, -1):
            cursor.execute(
                f"INSERT INTO billing_bill ({columns}, month, state, sequence, number) SELECT {columns}, %s, 'issued', "
                "%s + account_id, 'GRDA-' || (%s + account_id) FROM billing_bill WHERE month = %s",
                [str(JUNE - back), *[(12 - back) * count] * 2, str(JUNE)],
            )
        cursor.execute("UPDATE billing_bill SET previous_cents = total_cents * 9 / 10 WHERE month = %s", [str(JUNE)])
    triggers.install()


def seed_with_a_year(accounts):
    seed(accounts)
    month(2)
    _add_a_year()
    tidy_up()
    return {}


def pages(_):
    bill = Bill.objects.filter(month=JUNE - 1, customer__name__startswith="Mill").latest("pk")
    staff, customer = User.objects.get(role="administrator"), bill.customer.users.get()
    console = ["/console/", "/billing/", f"/billing/{JUNE}/", f"/billing/{JUNE - 1}/", "/data/", "/search/?q=Mill+001"]
    console += [f"/console/{name}/" for name in ("billing/bill", "programs/customer", "programs/account")]
    console += [bill.customer.get_absolute_url()]
    found = {}
    with time_machine.travel(f"{TODAY} 12:00"):
        for user, urls in ((staff, console), (customer, ["/", "/bills/", bill.get_absolute_url()])):
            client = Client(SERVER_NAME="localhost")
            client.force_login(user)
            for url in urls:
                client.get(url)
                with CaptureQueriesContext(connection) as captured:
                    assert client.get(url).status_code == 200, url
                count, times = len(captured), []
                for _ in range(VISITS):
                    start = time.perf_counter()
                    client.get(url)
                    times.append((time.perf_counter() - start) * 1000)
                found[re.sub(r"/\d+/$", "/N/", url)] = {
                    "ms": statistics.quantiles(times, n=20)[-1],
                    "queries": count,
                }
    return found
