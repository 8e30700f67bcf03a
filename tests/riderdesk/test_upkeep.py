import json

from tests import snapshots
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
RELEASED_APPS = ("billing", "buy_through", "metering", "workflow", "programs")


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
        assert "not a Riderdesk backup" in new.run("restore", old.log).stderr
        new.run("migrate")
        assert "nothing to back up" in new.run("backup", new.folder / "empty.zip").stderr
        assert "Restored" in new.run("restore", archive).stdout
        assert new.run("verify").stdout == "GRDA: 5 bills recomputed, 0 problems.\n"
        assert Visitor(new.start("serve").url, "auditor@grda.example", PASSWORD).get(document) == "%PDF kept"


def test_health_names_what_is_silent(db, visit):
    reply = visit().get("/healthz?strict")
    assert (reply.status_code, reply.json()["worker"], reply.json()["database"]) == (503, "silent", "ok")


def test_data_in_the_first_releases_tables_opens_after_an_upgrade(tmp_path):
    with Site(tmp_path, start_from=snapshots.migrated) as site:
        site.do(
            "from tests import crowd; from tests.enrollment.buy_through.market import Market\ndesk = "
            "crowd.Wholesale(); Market(desk); desk.enter(); desk.issue(); crowd.with_passwords(desk)"
        )
        site.sql("DELETE FROM programs_parameter WHERE name = 'charge_per_kw'")
        for app in RELEASED_APPS:
            assert site.run("migrate", app, "0001").returncode == 0
        auditor = Visitor(site.start("serve").url, "auditor@grda.example", PASSWORD)
        assert "$1,445,450.00" in auditor.get("/bills/1/")
        assert "0 problems. 1 bill kept no inputs" in site.run("verify").stdout
        assert site.sql("SELECT value FROM programs_parameter WHERE name = 'charge_per_kw'") == [("4.15",)]
        assert site.sql("SELECT count(provider_id) FROM buy_through_gsp") == [(2,)]
