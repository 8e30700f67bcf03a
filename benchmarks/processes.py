"""Workers, and how long they take."""

import os
import re
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from django.conf import settings
from django.db import connection

from billing.corrections import changes
from programs.workflow.models import Job
from riderdesk.server import embedded


def _children(pid):
    return [
        int(child) for task in Path(f"/proc/{pid}/task").iterdir() for child in (task / "children").read_text().split()
    ]


def _peak_megabytes(pid):
    return int(re.search(r"VmHWM:\s+(\d+)", Path(f"/proc/{pid}/status").read_text())[1]) * 1024 / 1e6


@contextmanager
def workers(count: int = 2) -> Iterator:
    """With Redis a worker's processes, and otherwise as `serve` has them. Gives what tells their peak memory."""
    if not settings.REDIS_URL:
        embedded.THREADS = count
        embedded.start_worker()
        yield lambda: max(map(_peak_megabytes, [os.getpid(), *_children(os.getpid())]))
        return
    command = [sys.executable, "-m", "riderdesk", "worker", "--concurrency", str(count)]
    worker = subprocess.Popen(command, stdout=subprocess.DEVNULL, env={**os.environ, "PYTHONWARNINGS": "ignore"})
    try:
        while not embedded.others_are_working():
            time.sleep(0.1)
        yield lambda: max(map(_peak_megabytes, _children(worker.pid)))
    finally:
        worker.terminate()
        worker.wait()


def until_idle(start, utility=None):
    """The seconds from calling `start` until no job is left, nor any change of this utility's to check."""
    began = time.perf_counter()
    start()
    while (utility and changes.are_pending(utility)) or Job.objects.filter(status__in=Job.UNFINISHED).exists():
        time.sleep(0.2)
    assert not Job.objects.filter(status=Job.Status.FAILED).exists(), Job.objects.exclude(error="").values("error")
    return time.perf_counter() - began


def tidy_up():
    """What the database would have done by itself in a quiet hour."""
    with connection.cursor() as cursor:
        cursor.execute("VACUUM ANALYZE" if connection.vendor == "postgresql" else "ANALYZE")
