"""Real processes, broken in mid-work. Each fault must end with one right bill for each good account."""

import csv
import json
import os
import re
import signal
import sqlite3
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from decimal import Decimal

import pytest
import redis

from tests import snapshots
from tests.mail_servers import mail_server
from tests.servers import PASSWORD, Site, Visitor, free_port, wait_until

ACCOUNTS = 300
LONG_AGO = "'2020-01-01 00:00:00'"


def right_cents(kw):
    """June 2024 has 320 on-peak hours and 400 others."""
    per_kw = Decimal("11.11") + 320 * Decimal("0.01042") + 400 * Decimal("0.00371") + 720 * Decimal("0.01888")
    return int((500 + kw * per_kw) * 100 + Decimal("0.5"))


@snapshots.Snapshot
def crowd_of_accounts(site):
    snapshots.migrated.copy_to(site)
    site.do(
        "import time_machine; from tests import crowd\n"
        f"with time_machine.travel('2024-07-10 12:00'): crowd.wholesale({ACCOUNTS})"
    )


@pytest.fixture
def site(tmp_path):
    with Site(tmp_path, start_from=crowd_of_accounts) as made:
        yield made


def sign_in(site, role="billing"):
    return Visitor(site.url, f"{role}@grda.example", PASSWORD)


def count(site, rows):
    return site.sql(f"SELECT count(*) FROM {rows}")[0][0]


def finish(site):
    """The site queues checks of its own at any moment, so a job that is unfinished afterwards is no fault."""
    wait_until(lambda: not count(site, "workflow_job WHERE status IN ('queued', 'running')"))
    assert site.sql("SELECT kind, error FROM workflow_job WHERE status = 'failed'") == []


def compute(staff):
    assert staff.post("/billing/", month="2024-06").status_code == 302


def review(staff):
    return re.search(r'name="reviewed" value="(\w+)"', staff.get("/billing/2024-06/issue/"))[1]


def issue(staff, reviewed=None):
    return staff.post("/billing/2024-06/issue/", reviewed=reviewed or review(staff))


def assert_closed(site, skipping=()):
    finish(site)
    bills = site.sql("SELECT total_cents, sequence FROM billing_bill WHERE state = 'issued' ORDER BY account_id")
    assert [cents for cents, _ in bills] == [right_cents(1000 + n) for n in range(ACCOUNTS) if n not in skipping]
    assert sorted(sequence for _, sequence in bills) == list(range(1, len(bills) + 1))
    assert count(site, "billing_bill") == ACCOUNTS
    assert site.sql(
        "SELECT count(*), count(DISTINCT recipient_id) FROM workflow_notice WHERE subject LIKE '%Issued'"
    ) == [(len(bills),) * 2]


def freeze_in_mid_job(site, process, kind):
    running = f"workflow_job WHERE status = 'running' AND kind = '{kind}'"

    def caught():
        if not count(site, running):
            return False
        site.signal(process, signal.SIGSTOP)
        with suppress(sqlite3.OperationalError):  # Frozen in the middle of a commit, it lets nobody read.
            if count(site, running):
                return True
        site.signal(process, signal.SIGCONT)

    wait_until(caught, every=0.02)


def time_passes(site):
    site.sql(f"UPDATE workflow_job SET seen_at = {LONG_AGO} WHERE status = 'running'")


@pytest.mark.thorough
def test_killing_the_whole_server_while_it_computes_and_while_it_issues(site):
    for act, kind in ((compute, "billing.compute"), (issue, "billing.issue")):
        worker = site.start("serve").processes[1 if site.postgres else 0]
        finish(site)
        act(sign_in(site))
        freeze_in_mid_job(site, worker, kind)
        site.kill()
        time_passes(site)
    assert count(site, "billing_bill WHERE state = 'issued'") < ACCOUNTS
    assert_closed(site.start("serve"))
    assert count(site, "workflow_job WHERE attempts > 1") >= 2
    assert site.run("verify").returncode == 0


@pytest.mark.services
def test_killing_a_worker_and_delivering_every_task_twice(site):
    worker, staff = site.start("serve").processes[1], sign_in(site)
    compute(staff)
    freeze_in_mid_job(site, worker, "billing.compute")
    site.signal(worker, signal.SIGKILL)
    time_passes(site)
    site.spawn("worker")
    finish(site)
    issue(staff)
    site.do(
        "from programs.jobs import operations as jobs\nfor job in [*jobs.Job.objects.all()] * 2: "
        "jobs.dispatch('riderdesk.run_job', job.pk)"
    )
    assert_closed(site)


@contextmanager
def own_redis(port, folder):
    with subprocess.Popen(
        ["redis-server", "--bind", "127.0.0.1", "--port", str(port), "--save", "", "--dir", folder],
        stdout=subprocess.PIPE,
    ) as server:
        try:
            next(line for line in server.stdout if b"Ready to accept" in line)
            yield redis.Redis(port=port)
        finally:
            server.kill()


@pytest.mark.services
def test_redis_restarting_empty(site):
    port = free_port()
    site.env["REDIS_URL"] = f"redis://127.0.0.1:{port}/0"
    with own_redis(port, site.folder) as broker:
        worker, staff = site.start("serve").processes[1], sign_in(site)
        wait_until(lambda: any(client["cmd"] == "brpop" for client in broker.client_list()))
        site.signal(worker, signal.SIGSTOP)
        compute(staff)
        assert broker.llen(site.name)
    assert count(site, "billing_bill") == 0
    with own_redis(port, site.folder):
        site.signal(worker, signal.SIGCONT)
        finish(site)
        issue(staff)
        assert_closed(site)


@pytest.mark.services
def test_pages_go_on_while_redis_is_stalled(site):
    port = free_port()
    site.env["REDIS_URL"] = f"redis://127.0.0.1:{port}/0"
    with own_redis(port, site.folder) as broker:
        staff, redis_process = sign_in(site.start("serve")), broker.info()["process_id"]
        os.kill(redis_process, signal.SIGSTOP)
        with ThreadPoolExecutor(12) as pool:  # More than the server has threads.
            healths = list(pool.map(site.get, ["/healthz"] * 12))
        assert {json.loads(health)["broker"] for health in healths} == {"does not answer"}
        compute(staff)
        assert "June 2024" in staff.get("/billing/2024-06/")

        os.kill(redis_process, signal.SIGCONT)
        finish(site)
    assert count(site, "billing_bill") == ACCOUNTS


@pytest.mark.thorough
def test_two_browsers_at_once_a_corrupt_account_and_no_mail_server(site):
    port = free_port()
    site.env["EMAIL_URL"] = f"smtp://127.0.0.1:{port}"
    site.sql("UPDATE metering_seriesmonth SET packed_values = packed_flags || packed_flags, minutes = 7 WHERE id = 8")
    browsers = [sign_in(site.start("serve")), sign_in(site, "administrator")]
    with ThreadPoolExecutor() as pool:
        list(pool.map(compute, browsers))
        finish(site)
        last = site.sql("SELECT max(id) FROM billing_bill WHERE total_cents IS NOT NULL")[0][0]
        reviews = [review(one) for one in browsers]  # Both first, or the slower may find nothing left to issue.
        list(pool.map(issue, browsers, reviews))
        list(pool.map(lambda one: one.post(f"/cases/billing.bill/{last}/steps/issue/"), browsers))
    assert_closed(site, skipping=[7])
    assert "could not be read" in browsers[0].get("/billing/2024-06/")
    wait_until(lambda: not count(site, "workflow_notice WHERE error = ''"))
    assert count(site, "workflow_notice WHERE sent_at IS NOT NULL") == 0
    with mail_server(port=port) as server:
        site.sql(f"UPDATE workflow_notice SET next_attempt_at = {LONG_AGO} WHERE sent_at IS NULL")
        wait_until(lambda: not count(site, "workflow_notice WHERE sent_at IS NULL"))
    told = [recipient for recipient, message in server.received if b": Issued" in message]
    assert len(told) == len(set(told)) == ACCOUNTS - 1


BATCH = """
import os, signal
from billing.ledger.batches import operations as batches
from billing.ledger import entries
from billing.ledger import handover
from programs.models import User

user, post = User.objects.get(role="billing"), entries.post
def post_and_die(some):
    post(some[:1])
    os.kill(os.getpid(), signal.SIGKILL)
if {dies}:
    entries.post = post_and_die
batches.make(user.utility, "payout", by=user, on=user.utility.today())
"""


@pytest.mark.thorough
def test_a_kill_in_the_middle_of_a_batch_and_then_two_at_once(site, tmp_path):
    site.do(
        "from billing.ledger import entries; from billing.ledger import handover; from programs.models import User\n"
        "user = User.objects.get(role='administrator')\n"
        "handover.switch(user.utility, here=True, by=user, on=user.utility.today())"
    )
    credits = tmp_path / "credits.csv"
    credits.write_text("Account,Balance\nA-Alder,-12.74\nA-Alder-00001,1.50 CR\n")
    assert site.run("import", "balances", credits).returncode == 0

    assert site.run("shell", "-c", BATCH.format(dies=True)).returncode == -signal.SIGKILL
    assert (count(site, "billing_batch"), count(site, "billing_entry WHERE batch_id IS NOT NULL")) == (0, 0)
    rivals = [site.spawn("shell", "-c", BATCH.format(dies=False)) for _ in range(2)]
    assert sorted(rival.wait() == 0 for rival in rivals) == [False, True]
    assert site.sql("SELECT number, count, total_cents FROM billing_batch") == [(1, 2, 1424)]
    assert site.run("verify").returncode == 0
    month = site.sql("SELECT max(month) FROM billing_entry")[0][0]
    journal = list(csv.DictReader(site.run("journal", month, "--utility", "GRDA").stdout.splitlines()))
    assert [sum(Decimal(row[side]) for row in journal) for side in ("debit", "credit")] == [Decimal("14.24")] * 2
    assert count(site, "billing_exported") == 0


@pytest.mark.services
def test_a_worker_goes_on_after_the_database_has_cut_its_connections(site):
    staff = sign_in(site.start("serve"))
    compute(staff)
    finish(site)
    others = "pg_stat_activity WHERE datname = current_database() AND pid <> pg_backend_pid()"
    site.sql(f"SELECT pg_terminate_backend(pid) FROM {others}")
    issue(staff)
    assert_closed(site)
    assert "Task riderdesk.run_job" not in site.log.read_text()  # As Celery reports one that failed.
