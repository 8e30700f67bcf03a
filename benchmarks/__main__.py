"""Runs each measurement in a process and a database of its own, and holds the results to their targets.

`./run bench close queue` runs the groups named, and with none all of them. `--runs 3` gives the median of three.
"""

import os
import platform
import statistics
import sys
from collections import defaultdict

import click

from benchmarks.groups import GROUPS, NEED_SERVICES


def _line(what, values, goal):
    value = statistics.median(values)
    holds = not goal or (value < goal[1] if goal[0] == "<" else value > goal[1])
    verdict = f"   target {goal[0]} {goal[1]:<5}{'holds' if holds else 'MISSED'}" if goal else ""
    spread = f"   ({min(values):.2f} to {max(values):.2f})" if len(values) > 1 else ""
    return f"{what:<68}{value:>9.2f}{verdict}{spread}", holds


@click.command()
@click.argument("names", nargs=-1, type=click.Choice(list(GROUPS)))
@click.option("--runs", default=1, type=click.IntRange(1))
def main(names, runs):
    has_services = os.environ.get("DATABASE_URL") and os.environ.get("REDIS_URL")
    engine = "PostgreSQL" if os.environ.get("DATABASE_URL") else "SQLite"
    python = f"Python {platform.python_version()} from {sys.base_prefix}"
    print(f"{engine}, {python}, {os.cpu_count()} cores, {platform.machine()}", flush=True)
    missed = False
    for name in names or GROUPS:
        if name in NEED_SERVICES and not has_services:
            print(f"{name}: its targets are for PostgreSQL. Set DATABASE_URL and REDIS_URL.")
            continue
        values, goals = defaultdict(list), {}
        for run in range(1, runs + 1):
            for place, (what, value, *goal) in enumerate(GROUPS[name]()):
                values[place].append(value)
                goals[place] = what, goal
                if run < runs:
                    click.echo(f"  run {run}: {what.strip()} {value:.2f}", err=True)
        for place, (what, goal) in goals.items():
            line, holds = _line(what, values[place], goal)
            missed |= not holds
            print(line, flush=True)
    raise SystemExit(int(missed))


main()
