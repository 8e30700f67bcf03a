"""A month of 15-minute data for many meters through `riderdesk import`, beside bare parses of the same file."""

import json
import re
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np

from benchmarks.measure import environment, timed

INTERVALS = 31 * 96
SEED = """
from datetime import date
from metering.models import MeterId, Series
from programs.models import Account, Customer, Utility
utility = Utility.objects.create(code="MANY", name="Many", time_zone="America/Chicago")
customers = Customer.objects.bulk_create(Customer(utility=utility, name=f"Household {n}") for n in range(%d))
accounts = Account.objects.bulk_create(
    Account(utility=utility, customer=one, number=str(n), starts_on=date(2020, 1, 1)) for n, one in enumerate(customers)
)
meters = Series.objects.bulk_create(Series(utility=utility, account=one, name="Main") for one in accounts)
MeterId.objects.bulk_create(MeterId(series=one, number=f"M{n:06}", key=f"m{n:06}") for n, one in enumerate(meters))
"""


def write_file(path: Path, meters: int) -> int:
    """Returns its Wh."""
    dice, total, first = np.random.default_rng(1), 0, datetime(2024, 7, 1, tzinfo=UTC)
    stamps = [f"{first + timedelta(minutes=15 * n):%Y-%m-%d %H:%M}" for n in range(INTERVALS)]
    with path.open("w") as file:
        file.write("Meter ID,Interval start,kWh\n")
        for meter in range(meters):
            wh = dice.integers(0, 3000, INTERVALS).tolist()
            total += sum(wh)
            file.writelines(f"M{meter:06},{at},{one / 1000:.3f}\n" for at, one in zip(stamps, wh, strict=True))
    return total


def _megabytes(pid: int) -> float:
    """The high-water marks of a process and its children, added up."""
    with suppress(OSError, TypeError):
        own = int(re.search(r"VmHWM:\s+(\d+)", Path(f"/proc/{pid}/status").read_text())[1]) * 1024 / 1e6
        children = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
        return own + sum(_megabytes(int(child)) for child in children)
    return 0


def _bare_parses(path: Path) -> dict[str, float]:
    import polars
    import pyarrow.csv

    return {"Polars": timed(lambda: polars.read_csv(path)), "PyArrow": timed(lambda: pyarrow.csv.read_csv(path))}


def measure(meters: int) -> dict:
    with environment() as variables, tempfile.TemporaryDirectory() as folder:
        path, command = Path(folder) / "meters.csv", [sys.executable, "-m", "riderdesk"]
        total_wh = write_file(path, meters)
        subprocess.run([*command, "migrate"], env=variables, check=True, stdout=subprocess.DEVNULL)
        subprocess.run(
            [sys.executable, "-c", f"import django; django.setup()\n{SEED % meters}"], env=variables, check=True
        )
        start, peak = time.perf_counter(), 0.0
        with (Path(folder) / "output").open("w+") as output:
            arguments = ["import", "meters", str(path), "--timezone", "America/Chicago"]
            process = subprocess.Popen([*command, *arguments], env=variables, stdout=output)
            while process.poll() is None:
                peak = max(peak, _megabytes(process.pid))
                time.sleep(0.05)
            seconds = time.perf_counter() - start
            output.seek(0)
            result = json.load(output)
        assert (result["matched"], result["total_kwh"]) == (meters, f"{total_wh / 1000:.3f}"), result
        return {"seconds": seconds, "megabytes": peak, "bare": _bare_parses(path) if meters <= 1_000 else {}}
