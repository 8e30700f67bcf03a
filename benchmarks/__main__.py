"""Runs each measurement in a process and a database of its own, and holds the results to their targets."""

import json
import os
import platform
import subprocess
import sys

from benchmarks.measure import environment


def measured(name: str, size: int) -> dict[str, float]:
    with environment() as variables:
        command = [sys.executable, "-m", "benchmarks.measure", name, str(size)]
        return json.loads(subprocess.run(command, env=variables, check=True, stdout=subprocess.PIPE).stdout)


def main() -> int:
    engine = "PostgreSQL" if os.environ.get("DATABASE_URL") else "SQLite"
    print(f"{engine}, Python {platform.python_version()}, {os.cpu_count()} cores, {platform.machine()}")
    year, decade = measured("meter", 1), measured("meter", 10)
    small, large, stock = measured("list", 10_000), measured("list", 100_000), measured("stock_import", 2_000)
    faster = (stock["seconds"] / 2_000) / (large["seconds"] / 100_000)
    results = [
        ("A meter-year of 15-minute data, previewed and stored (s)", year["seconds"], "<", 1),
        ("Ten meter-years against one (times)", decade["seconds"] / year["seconds"], "<", 12),
        ("100,000 facilities, previewed, confirmed and accepted (s)", large["seconds"], "<", 15),
        ("  the process's peak memory (MB)", large["megabytes"], "<", 500),
        ("  against 10,000 facilities (times)", large["seconds"] / small["seconds"], "<", 12),
        ("  per row, against django-import-export's default (times as fast)", faster, ">", 10),
    ]
    missed = 0
    for what, value, sign, target in results:
        holds = value < target if sign == "<" else value > target
        missed += not holds
        print(f"{what:<68}{value:>9.2f}   target {sign} {target:<5}{'holds' if holds else 'MISSED'}")
    return 1 if missed else 0


sys.exit(main())
