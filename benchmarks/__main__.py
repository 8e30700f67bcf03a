"""Runs each measurement in a process and a database of its own, and holds the results to their targets.

`./run bench files meters rating close queue` runs the groups named, and with none all of them.
"""

import json
import os
import platform
import subprocess
import sys
import time

from benchmarks import meters, queue, rating
from benchmarks.measure import environment, own_site


def run(variables, name, size):
    command = [sys.executable, "-m", "benchmarks.measure", name, str(size)]
    return json.loads(subprocess.run(command, env=variables, check=True, stdout=subprocess.PIPE).stdout)


def measured(name, size):
    with environment() as variables:
        return run(variables, name, size)


def files():
    year, decade = measured("meter", 1), measured("meter", 10)
    small, large, stock = measured("list", 10_000), measured("list", 100_000), measured("stock_import", 2_000)
    faster = (stock["seconds"] / 2_000) / (large["seconds"] / 100_000)
    yield "A meter-year of 15-minute data, previewed and stored (s)", year["seconds"], "<", 1
    yield "Ten meter-years against one (times)", decade["seconds"] / year["seconds"], "<", 12
    yield "100,000 facilities, previewed, confirmed and accepted (s)", large["seconds"], "<", 15
    yield "  the process's peak memory (MB)", large["megabytes"], "<", 500
    yield "  against 10,000 facilities (times)", large["seconds"] / small["seconds"], "<", 12
    yield "  per row, against django-import-export's default (times as fast)", faster, ">", 10


def many_meters():
    small, large = meters.measure(1_000), meters.measure(10_000)
    yield "A month of 1,000 meters, 3 million rows, previewed and stored (s)", small["seconds"], "<", 20
    yield "  the peak memory of the command and its reader together (MB)", small["megabytes"], "<", 500
    for library, seconds in small["bare"].items():
        yield f"  {library}'s bare parse of the same file (s)", seconds
    yield "Ten times as many meters (times as long)", large["seconds"] / small["seconds"], "<", 12
    yield "  the peak memory (MB)", large["megabytes"], "<", 500


def rate():
    found = rating.measure()
    yield "An account-year, as 12 explained bills (ms)", found["ours_ms"]
    yield "  PySAM, with a new model (ms)", found["pysam_ms"]
    yield "  PySAM, with its model reused (ms)", found["reused_ms"]
    yield "  against the new model (times as fast)", found["pysam_ms"] / found["ours_ms"], ">", 10
    yield "  the most that a month differs (cents)", found["cents_apart"], "<", 1


def close():
    sizes = {}
    for accounts in (1_000, 10_000):
        with environment(broker=True) as variables:
            steps = [("seed", accounts), ("month", 1), ("clear", 0), ("month", 2), ("bare_insert", 0), ("pages", 0)]
            results = [run(variables, f"close.{name}", size) for name, size in steps]
            sizes[accounts] = [result for result in results if result]
    (_, small, _, few), (one, two, bare, pages) = sizes.values()
    yield "A month of 10,000 accounts, two workers (s)", two["seconds"], "<", 60
    yield "  one worker (s)", one["seconds"]
    yield "  a bare bulk insert of the same drafts (s)", bare["seconds"]
    yield "  a worker's peak memory (MB)", max(one["megabytes"], two["megabytes"]), "<", 300
    yield "  against 1,000 accounts (times)", two["seconds"] / small["seconds"], "<", 12
    report = pages.pop("/reports/")
    yield "A year's report, the first time (s)", report["first_seconds"]
    yield "  afterwards (s)", report["ms"] / 1000
    for url, page in pages.items():
        yield f"{url} with {page['queries']} queries, 95th percentile (ms)", page["ms"], "<", 150
    yield (
        "Most queries added by ten times the data",
        max(pages[url]["queries"] - few[url]["queries"] for url in pages),
        "<",
        1,
    )


def demo():
    with own_site() as site:
        start = time.perf_counter()
        site.start()
        yield "The demo, from its command until it answers (s)", time.perf_counter() - start, "<", 30


def requests():
    if not os.environ.get("DATABASE_URL"):
        print("The queue's target is for PostgreSQL. Set DATABASE_URL and REDIS_URL.")
        return
    with own_site() as site:
        site.run("migrate")
        found = queue.measure(site, 3_000)
    yield "Buy-Through requests over HTTP (a minute)", found["per_minute"], ">", 3_000
    yield "  the queue is out of order (1 is yes)", found["out_of_order"], "<", 1


def main(names):
    groups, missed = (
        {"files": files, "meters": many_meters, "rating": rate, "close": close, "queue": requests, "demo": demo},
        0,
    )
    if unknown := set(names) - set(groups):
        return f"Choose from {', '.join(groups)}, not {', '.join(unknown)}."
    engine = "PostgreSQL" if os.environ.get("DATABASE_URL") else "SQLite"
    print(f"{engine}, Python {platform.python_version()}, {os.cpu_count()} cores, {platform.machine()}")
    for what, value, *goal in (result for name in names or groups for result in groups[name]()):
        holds = not goal or (value < goal[1] if goal[0] == "<" else value > goal[1])
        missed += not holds
        verdict = f"   target {goal[0]} {goal[1]:<5}{'holds' if holds else 'MISSED'}" if goal else ""
        print(f"{what:<68}{value:>9.2f}{verdict}", flush=True)
    return 1 if missed else 0


sys.exit(main(sys.argv[1:]))
