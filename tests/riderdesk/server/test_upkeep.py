import json
import os
import resource
import subprocess
import uuid
from contextlib import contextmanager
from urllib.parse import urlsplit

import pytest

from tests import snapshots
from tests.databases import administer
from tests.servers import PASSWORD, Site, Visitor, wait_until

SEED = """
import time_machine
from tests import crowd
with time_machine.travel('2024-07-10 12:00'):
    desk, users = crowd.mixed(5)
    for user in users:
        desk.issue(account=user.customer.accounts.get())
    print(desk.attach(desk.report, 'other', desk.customer, content=b'%PDF kept').get_absolute_url())
"""
SEARCH_INDEXES = "SELECT indexname FROM pg_indexes WHERE indexdef LIKE '%gin_trgm_ops%' ORDER BY 1"
IN_THE_FIRST_TABLES = """
from metering.models import Upload
from programs.models import Parameter
from tests import crowd, world
from tests.enrollment.buy_through.market import Market
from tests.enrollment.community_solar.solar import Solar
from tests.old_tables import go_back_to
desk = world.Wholesale()
desk.enter()
desk.issue()
for kw in (1000, 7000, lambda at: 7000 if at.day == 9 else None):
    desk.readings(desk.meter, world.JUNE, kw)
for upload in Upload.objects.all():
    del upload.result["has_arrivals"]
    upload.save()
Market(desk)
sun = Solar(desk)
sun.contract(sun.bound())
crowd.with_passwords(desk)
Parameter.objects.filter(name="charge_per_kw").delete()
apps = ("billing", "buy_through", "community_solar", "metering", "workflow", "programs")
go_back_to(**dict.fromkeys(apps, "0001_initial"))
"""


@pytest.mark.thorough
def test_a_backup_of_a_running_site_restores_into_an_empty_one(tmp_path_factory):
    with (
        Site(tmp_path_factory.mktemp("old"), start_from=snapshots.migrated) as old,
        Site(tmp_path_factory.mktemp("new")) as new,
    ):
        document, archive = old.do(SEED).strip(), old.folder / "backup.zip"
        old.start("serve")
        well = dict.fromkeys(("status", "database", "broker", "worker", "scheduler"), "ok")
        wait_until(lambda: json.loads(old.get("/healthz")) == well)
        assert old.run("backup", archive).returncode == 0
        assert "already holds a utility" in old.run("restore", archive).stderr
        old.kill()
        new.env["DJANGO_SETTINGS_MODULE"] = old.env["DJANGO_SETTINGS_MODULE"]
        assert "not a Riderdesk backup" in new.run("restore", old.log).stderr
        new.run("migrate")
        assert "nothing to back up" in new.run("backup", new.folder / "empty.zip").stderr
        assert "Restored" in new.run("restore", archive).stdout
        assert new.run("verify").stdout == "GRDA: 5 bills recomputed, 0 problems.\n"
        assert Visitor(new.start("serve").url, "auditor@grda.example", PASSWORD).get(document) == "%PDF kept"


def test_health_names_what_is_silent(db, visit):
    reply = visit().get("/healthz?strict")
    assert (reply.status_code, reply.json()["worker"], reply.json()["database"]) == (503, "silent", "ok")


@snapshots.Snapshot
def upgraded(site):
    snapshots.migrated.copy_to(site)
    site.do(IN_THE_FIRST_TABLES)
    site.start("serve").kill()


@pytest.mark.thorough
def test_data_in_the_first_releases_tables_opens_after_an_upgrade(tmp_path):
    with Site(tmp_path, start_from=upgraded) as site:
        auditor = Visitor(site.start("serve").url, "auditor@grda.example", PASSWORD)
        assert "$1,445,450.00" in auditor.get("/bills/1/")
        assert "0 problems. 1 bill kept no inputs" in site.run("verify").stdout
        assert site.sql("SELECT value FROM programs_parameter WHERE name = 'charge_per_kw'") == [("4.15",)]
        assert site.sql("SELECT count(provider_id) FROM buy_through_gsp") == [(2,)]
        assert site.sql("SELECT tested_peak_kw FROM community_solar_project") == [("60000",)]


@pytest.mark.thorough
def test_an_upload_from_before_an_upgrade_is_undone_from_the_command_line(tmp_path):
    with Site(tmp_path, start_from=upgraded) as site:
        undone = json.loads(site.run("undo-upload", "2", "--reason", "Not ours").stdout)
        again = site.run("undo-upload", "2", "--reason", "Not ours")

        # The third upload repeated the second's 7,000 kW for one day, and that stays.
        assert undone["changes"] == ["June 2024 goes from 5,040,000 kWh to 864,000 kWh"]
        assert (again.returncode, "already been undone" in again.stdout + again.stderr) == (1, True)


@snapshots.Snapshot
def one_bill(site):
    snapshots.migrated.copy_to(site)
    site.do("from tests import world; desk = world.Wholesale(); desk.enter(); desk.issue()")


@pytest.mark.thorough
def test_a_backup_with_no_room_says_so_in_one_line_and_leaves_nothing(tmp_path):
    def allow_small_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000))

    with Site(tmp_path, start_from=one_bill) as site:
        (tmp_path / "backups").mkdir()
        command = [*site.command, "backup", tmp_path / "backups" / "backup.zip"]
        result = subprocess.run(command, env=site.env, capture_output=True, text=True, preexec_fn=allow_small_files)
    assert (result.returncode, len(result.stderr.splitlines())) == (1, 1), result.stderr
    assert list((tmp_path / "backups").iterdir()) == []


def connect_as(role, site):
    url = urlsplit(site.database.url)
    site.env["DATABASE_URL"] = url._replace(netloc=f"{role}:plain@{url.netloc.rpartition('@')[2]}").geturl()


@contextmanager
def ordinary_role():
    name = f"riderdesk_role_{uuid.uuid4().hex}"
    administer(f"CREATE ROLE {name} LOGIN PASSWORD 'plain'")
    try:
        yield name
    finally:
        administer(f"DROP ROLE {name}")


@pytest.mark.services
def test_an_ordinary_role_restores_a_database_that_had_an_extension(tmp_path_factory):
    with (
        ordinary_role() as role,
        Site(tmp_path_factory.mktemp("old"), start_from=one_bill) as old,
        Site(tmp_path_factory.mktemp("new")) as new,
    ):
        old.sql("CREATE EXTENSION pg_stat_statements")
        assert old.run("backup", old.folder / "backup.zip").returncode == 0
        administer(f"ALTER DATABASE {new.name} OWNER TO {role}")
        connect_as(role, new)
        restored = new.run("restore", old.folder / "backup.zip")
        assert "Restored" in restored.stdout, restored.stderr
        assert new.run("verify").stdout == "GRDA: 1 bill recomputed, 0 problems.\n"
        assert new.sql(SEARCH_INDEXES) == old.sql(SEARCH_INDEXES) != []


@pytest.mark.services
def test_a_role_that_may_add_no_extension_restores_and_goes_without_the_indexes_for_searches(tmp_path_factory):
    with (
        ordinary_role() as role,
        Site(tmp_path_factory.mktemp("old"), start_from=one_bill) as old,
        Site(tmp_path_factory.mktemp("new")) as new,
    ):
        assert old.run("backup", old.folder / "backup.zip").returncode == 0
        new.sql(f"GRANT CREATE ON SCHEMA public TO {role}")
        connect_as(role, new)
        restored = new.run("restore", old.folder / "backup.zip")
        assert "Restored" in restored.stdout, restored.stderr
        assert "Searches will be slower" in restored.stderr
        assert new.sql(SEARCH_INDEXES) == []


@pytest.mark.services
def test_pg_dump_gets_the_connections_options(tmp_path):
    stand_in = tmp_path / "pg_dump"
    stand_in.write_text('#!/bin/sh\necho "root certificate $PGSSLROOTCERT" >&2; exit 1\n')
    stand_in.chmod(0o755)
    with Site(tmp_path, start_from=one_bill) as site:
        site.env["DATABASE_URL"] += "?sslmode=disable&sslrootcert=/certificates/root.crt"
        site.env["PATH"] = f"{tmp_path}:{os.environ['PATH']}"
        assert "root certificate /certificates/root.crt" in site.run("backup", tmp_path / "backup.zip").stderr
