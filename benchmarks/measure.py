"""One measurement: `python -m benchmarks.measure NAME SIZE` prints its seconds and peak memory as JSON."""

import gc
import json
import os
import random
import resource
import statistics
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import date, timedelta
from importlib import import_module
from pathlib import Path

from riderdesk.commands.setup import NEW_OBJECTS_BETWEEN_COLLECTIONS
from tests.servers import Site

HEADER = ["Facility ID", "Name", "Technology", "Nameplate (kW)", "Connection date", "Installer credential"]


@contextmanager
def own_site() -> Iterator[Site]:
    with tempfile.TemporaryDirectory() as folder, Site(Path(folder)) as site:
        yield site


def variables_of(site: Site) -> dict[str, str]:
    return {**site.env, "DJANGO_SETTINGS_MODULE": "riderdesk.settings"}


@contextmanager
def environment() -> Iterator[dict[str, str]]:
    """With no broker."""
    with own_site() as site:
        yield {**variables_of(site), "REDIS_URL": ""}


def timed(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def through_upload(kind: str, target: object, content: bytes, by: object) -> None:
    """As the pages do it: staged, read for the preview, and stored."""
    from django.core.files.base import ContentFile

    from metering.uploads import operations as uploads

    upload = uploads.stage(
        kind, target, [ContentFile(content, "file.csv")], options={"timezone": "America/Chicago"}, by=by
    )
    assert uploads.check(upload).acceptable, upload.result
    uploads.store(upload, by)


def meter(world, years: int) -> float:
    from programs.pages.exports import as_csv
    from programs.rules.periods import Month
    from riderdesk.demo import samples

    rows = samples.interval_rows(
        world.utility, Month(2024 - years, 1), Month(2023, 12), samples.town_load(50_000, 1), 15
    )
    content = as_csv([rows[0], *([start[:16].replace("T", " "), kw] for start, kw in rows[1:])])  # Local stamps.
    meters = [world.utility.series.create(account=world.account, name=f"Meter {n}") for n in range(5)]
    seconds = [timed(lambda one=one: through_upload("meter", one, content, world.billing)) for one in meters]
    assert meters[0].months.count() == 12 * years
    return statistics.median(seconds)


def facilities(count: int) -> list[list[object]]:
    dice = random.Random(1)
    return [
        [
            f"F-{n}",
            f"Roof {n}",
            "solar",
            dice.randrange(2_000, 14_000) / 1000,
            date(2015, 1, 1) + timedelta(dice.randrange(3000)),
            "electrician",
        ]
        for n in range(count)
    ]


def facility_list(world, count: int) -> float:
    from programs.pages.exports import as_csv

    content = as_csv([HEADER, *facilities(count)])
    world.attach(world.report, "policy", world.customer)

    def work() -> None:
        through_upload("dg-report", world.report, content, world.customer)
        world.step(world.report, "submit", world.customer, attested=True)
        world.step(world.report, "accept", world.program)

    seconds = timed(work)
    assert world.enrollment.facilities.count() == count
    return seconds


def stock_import(world, count: int) -> float:
    """The library as it comes, and as its admin page drives it: a dry run to preview, then the import."""
    import tablib
    from import_export.resources import modelresource_factory

    from enrollment.wp_dg.models import Facility

    headers = ["id", "enrollment", "reference", "name", "technology", "nameplate_w", "connected_on", "credential"]
    rows = [["", world.enrollment.pk, *row[:3], round(row[3] * 1000), *row[4:]] for row in facilities(count)]
    content = tablib.Dataset(*rows, headers=headers).export("csv")

    def work() -> None:
        for dry_run in (True, False):
            modelresource_factory(Facility)().import_data(
                tablib.import_set(content, "csv"), dry_run=dry_run, raise_errors=True
            )

    seconds = timed(work)
    assert Facility.objects.count() == count
    return seconds


if __name__ == "__main__":
    import django
    from django.core.management import call_command
    from django.urls import reverse

    assert os.environ.get("RIDERDESK_QUEUE", "").startswith("riderdesk_"), "Start this with ./run bench."
    gc.set_threshold(NEW_OBJECTS_BETWEEN_COLLECTIONS)  # As the command does.
    django.setup()
    call_command("migrate", verbosity=0)
    from tests.world import Wholesale

    reverse("home")  # Imports every view, as a running server has.
    if "." in sys.argv[1]:
        module, _, name = sys.argv[1].partition(".")
        print(json.dumps(getattr(import_module(f"benchmarks.{module}"), name)(int(sys.argv[2]))), flush=True)
        os._exit(0)  # Without waiting for the worker's threads.
    measurement = {"meter": meter, "list": facility_list, "stock_import": stock_import}[sys.argv[1]]
    elapsed = measurement(Wholesale(), int(sys.argv[2]))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    print(json.dumps({"seconds": elapsed, "megabytes": peak / 1e6}))
