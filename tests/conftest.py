import gc
import os
import shutil
from datetime import UTC, datetime

import pytest
import time_machine
from django.core.cache import cache
from django.db import transaction
from django.test import Client, TransactionTestCase
from hypothesis import settings as hypothesis_settings

from riderdesk.commands.setup import give_way_to_pages
from tests import snapshots, world
from tests.databases import DatabaseOfThisProcess

hypothesis_settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=20)
hypothesis_settings.register_profile("thorough", hypothesis_settings.get_profile("seeded"), max_examples=60)

LONGEST = (
    "test_upkeep",
    "test_scope",
    "test_every_page",
    "test_processes",
    "test_faults",
    "test_api",
    "test_demo",
    "tests/browser/",
    "test_two_tellings",
    "test_any_order",
    "test_invariants",
)
CHROMIUMS = ("chromium-headless-shell", "chromium", "chromium-browser")  # The lightest first.
NEEDS = {
    "browser": (lambda: next(filter(None, map(shutil.which, CHROMIUMS)), None), "Chromium is not on PATH"),
    "spreadsheet": (lambda: shutil.which("soffice"), "LibreOffice is not on PATH"),
    "services": (
        lambda: os.environ.get("DATABASE_URL") and os.environ.get("REDIS_URL"),
        "needs DATABASE_URL and REDIS_URL",
    ),
}


def pytest_addoption(parser):
    parser.addoption("--no-skips", action="store_true", help="fail a browser or service test that cannot run")
    parser.addoption("--thorough", action="store_true", help="also run the long stories on real processes")
    parser.addoption("--install", action="store_true", help="also build the package and install it afresh")
    parser.addoption("--second-engine", action="store_true", help="leave out what another database cannot change")


def pytest_configure(config):
    hypothesis_settings.load_profile("thorough" if config.getoption("--thorough") else "seeded")
    give_way_to_pages()  # As workers do, which the other tests would otherwise starve.
    if not hasattr(config, "workerinput"):
        snapshots.open_run()
        config.add_cleanup(snapshots.close_run)


def _depends_on_the_engine(item):
    if item.get_closest_marker("browser") or item.get_closest_marker("one_engine"):
        return False
    starts_sites = hasattr(item.module, "Site")
    is_marked = item.get_closest_marker("django_db") or item.get_closest_marker("services")
    return bool(starts_sites or is_marked or "django_db_setup" in item.fixturenames)


def _turn(item):
    """The longest go first, so that no worker ends alone."""
    return next((turn for turn, part in enumerate(LONGEST) if part in item.nodeid), len(LONGEST))


def pytest_collection_modifyitems(config, items):
    left_out = [marker for marker in ("install", "thorough") if not config.getoption(f"--{marker}")]
    items[:] = [item for item in items if not any(map(item.get_closest_marker, left_out))]
    if config.getoption("--second-engine"):
        items[:] = filter(_depends_on_the_engine, items)
    items.sort(key=_turn)


def pytest_collection_finish():
    """What is loaded by now lives to the end, so the garbage collector need not keep looking through it."""
    gc.freeze()
    gc.set_threshold(20_000)


def pytest_runtest_setup(item):
    for marker, (present, reason) in NEEDS.items():
        if item.get_closest_marker(marker) and not present():
            pytest.skip(reason)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    report = yield
    must_run = any(map(item.get_closest_marker, NEEDS)) and not item.get_closest_marker("skipif")
    if report.skipped and item.config.getoption("--no-skips") and must_run:
        report.outcome, report.longrepr = "failed", f"Skipped, with --no-skips: {report.longrepr[-1]}"
    return report


def at_noon_today():
    return time_machine.travel(datetime(*world.TODAY.timetuple()[:3], 12, tzinfo=UTC))


@pytest.fixture
def clock():
    """Stands at noon UTC on world.TODAY; `clock.move_to` moves it."""
    with at_noon_today() as traveler:
        yield traveler


@pytest.fixture
def grda(db, clock):
    cache.clear()
    return world.Wholesale()


def client_for(user=None):
    client = Client()
    if user:
        client.force_login(user)
    return client


@pytest.fixture
def visit():
    """A test client for a user, or for nobody."""
    return client_for


@pytest.fixture(scope="session")
def django_db_setup(django_test_environment, django_db_blocker):
    """Takes the place of pytest-django's own, which migrates in each process and flushes after each commit."""
    with django_db_blocker.unblock():
        database = DatabaseOfThisProcess()
    with pytest.MonkeyPatch.context() as patch:
        # The triggers would refuse a flush, and a new copy is quicker.
        patch.setattr(TransactionTestCase, "_fixture_teardown", lambda test: database.reset())
        yield database
    with django_db_blocker.unblock():
        database.drop()


@pytest.fixture(scope="module")
def build_once(django_db_setup, django_db_blocker):
    """For a module's own fixture: runs a slow function and keeps its rows for every test in the module.

    A test's changes are rolled back as usual. Give each test a `deepcopy` of the objects that were built.
    """

    def build(function):
        with django_db_blocker.unblock(), at_noon_today():
            django_db_setup.reset()  # PostgreSQL's IDs would otherwise run on from earlier tests.
            with transaction.atomic():
                return function()

    yield build
    with django_db_blocker.unblock():
        django_db_setup.reset()
