"""A site's database and files, built once in a test run. Each test that needs them starts from a copy."""

import os
import shutil
import tempfile
from pathlib import Path

from tests.databases import Database, digest, one_process_at_a_time
from tests.servers import Site

RUN_FOLDER = "RIDERDESK_TEST_RUN"  # In the environment, so that the workers of one run share it.


def open_run():
    os.environ[RUN_FOLDER] = tempfile.mkdtemp(prefix="riderdesk-run-")


def close_run():
    folder = Path(os.environ[RUN_FOLDER])
    if any(folder.iterdir()):
        Database(folder, _prefix(folder)).drop_all_with_prefix()
    shutil.rmtree(folder)


def _prefix(run_folder):
    return f"riderdesk_snapshot_{digest(run_folder)}_"


class Snapshot:
    """Decorates a function that fills a site. `Site(folder, start_from=snapshot)` then holds the same."""

    def __init__(self, fill):
        self.fill = fill

    def copy_to(self, site):
        run_folder = Path(os.environ[RUN_FOLDER])
        folder = run_folder / self.fill.__name__
        database = Database(run_folder, _prefix(run_folder) + self.fill.__name__)
        with one_process_at_a_time(folder.with_suffix(".lock")):
            if not (folder / "finished").exists():
                self._build(folder, database)
            site.database.copy_from(database)
            shutil.copytree(folder / "data", site.folder / "data", dirs_exist_ok=True)

    def _build(self, folder, database):
        folder.mkdir(exist_ok=True)
        with Site(folder) as site:
            site.env["DJANGO_SETTINGS_MODULE"] = "tests.site_settings"
            self.fill(site)
            database.copy_from(site.database)
            site.database.drop()
        (folder / "finished").touch()


@Snapshot
def migrated(site):
    assert site.run("migrate").returncode == 0


@Snapshot
def demo(site):
    migrated.copy_to(site)
    site.do("from riderdesk import demo; from riderdesk.demo import loading; loading.load_once()", "--demo")


@Snapshot
def demo_at_rest(site):
    """With the work done that a new demo's worker would first catch up on."""
    demo.copy_to(site)
    site.do(
        "from billing.corrections import changes; from programs.jobs import operations as jobs\n"
        "from programs.mail import notices\n"
        "changes.queue_checks(); jobs.run_waiting(); notices.deliver_due()",
        "--demo",
    )
