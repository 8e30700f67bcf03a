"""The commands as real processes, on whichever stack the tests are configured for."""

import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests import snapshots
from tests.servers import Site, wait_until

ROOT = Path(__file__).parents[3]


@pytest.fixture
def site(tmp_path):
    with Site(tmp_path, start_from=snapshots.demo) as made:
        yield made


@pytest.fixture
def empty_site(tmp_path):
    with Site(tmp_path) as made:
        yield made


def assert_serves_with_styles(site):
    page = site.get("/")
    assets = re.findall(r'(?:href|src)="(/static/[^"]+)"', page)
    assert "Sign in" in page
    assert "/static/riderdesk/riderdesk.css" in assets
    assert all(site.get(asset) for asset in [*assets, "/static/unfold/css/styles.css"])


@pytest.mark.thorough
def test_import_and_bill_beside_a_running_demo(site):
    assert_serves_with_styles(site.start())
    rows = "".join(f"2022-02-{day:02},{hour},1000\n" for day in range(1, 29) for hour in range(1, 25))
    (site.folder / "load.csv").write_text(f"Date,HE,kWh\n{rows}")
    where = ["import", "meter", "load.csv", "--utility", "grda", "--customer", "WP-102"]

    unclear = site.run(*where)
    assert unclear.returncode == 1
    assert "--timezone" in json.loads(unclear.stdout)["errors"][0]["message"]
    assert json.loads(site.run(*where, "--timezone", "America/Chicago").stdout)["total_kwh"] == "672000.000"
    assert "Nothing changed" in json.loads(site.run(*where).stdout)["outcome"]  # The zone is remembered.

    # 500 + 1,000 x 11.11 + 320,000 x 0.01042 + 352,000 x 0.00371 + 672,000 x 0.01888
    assert "1 draft totaling $28,937.68" in site.run("bill", "2022-02", "--utility", "GRDA").stdout
    assert "Choose one with --utility" in site.run("bill", "2022-02", "--utility", "nobody").stderr
    assert wait_until(lambda: list((site.folder / "data" / "mail").glob("*")))
    assert "Traceback" not in site.log.read_text()


@pytest.mark.thorough
def test_serve_starts_empty_and_asks_to_be_set_up(empty_site):
    site = empty_site
    assert "riderdesk migrate" in site.run("bill", "2022-02").stderr
    site.start("serve")
    assert "Set up Riderdesk" in site.get("/")
    assert "/setup/?code=" in site.log.read_text()
    assert "sample" not in site.log.read_text()


@pytest.mark.services
def test_a_separate_worker_and_beat_do_the_work(site):
    site.start()
    names = [process.args[-1] for process in site.processes]
    assert names == ["--no-worker", "worker", "beat"]
    assert wait_until(lambda: list((site.folder / "data" / "mail").glob("*")))  # The web process sends none.
    assert all(process.poll() is None for process in site.processes)


@pytest.mark.install
def test_an_install_from_the_wheel_and_one_from_git_run_outside_the_checkout(tmp_path):
    def pip(*arguments):
        subprocess.run([tmp_path / "venv/bin/pip", "--quiet", *arguments], check=True)

    subprocess.run([sys.executable, "-m", "venv", tmp_path / "venv"], check=True)
    pip("wheel", "--no-deps", "--wheel-dir", tmp_path, ROOT)
    with Site(tmp_path, [tmp_path / "venv/bin/riderdesk"]) as installed:
        for package in (*tmp_path.glob("*.whl"), f"git+{ROOT.as_uri()}"):
            pip("install", "--constraint", ROOT / "constraints.txt", package)
            assert_serves_with_styles(installed.start())
            installed.kill()
            pip("uninstall", "--yes", "riderdesk")
