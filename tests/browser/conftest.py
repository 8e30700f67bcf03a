import pytest
from playwright.sync_api import expect, sync_playwright

from tests import snapshots
from tests.browser.people import Person
from tests.conftest import NEEDS
from tests.servers import Site

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--no-first-run"]
# No page lives long enough to repay an optimizing compiler, a process of its own or an emulated graphics card.
THRIFTY = [
    "--js-flags=--no-maglev --no-turbofan",
    "--disable-gpu",
    "--disable-software-rasterizer",
    "--disable-site-isolation-trials",
    "--disable-features=RenderDocument,BackForwardCache,ProactivelySwapBrowsingInstance,SpareRendererForSitePerProcess,"
    "PaintHolding,Translate,WebUIOmniboxPopup,WebUIOmniboxAimPopup",
]


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    with Site(tmp_path_factory.mktemp("site"), start_from=snapshots.demo_at_rest) as running:
        yield running.start()
        assert "Traceback" not in running.log.read_text()


@pytest.fixture(scope="module")
def chromium():
    expect.set_options(timeout=60_000)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=NEEDS["browser"][0](), args=QUIET + THRIFTY)


@pytest.fixture
def as_role(site, chromium):
    """Signs in, each person in a browser of their own. A script error or a failed request fails the test."""
    people = []

    def sign_in(mailbox, **context):
        people.append(Person(chromium.new_context(base_url=site.url, **context).new_page(), mailbox))
        return people[-1]

    yield sign_in
    for person in people:
        person.page.context.close()
        assert person.faults == []
