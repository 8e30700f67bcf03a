"""Runs a reader in another process, under a memory limit and a time limit, so that no file can stop the site.

The process is started with `subprocess`, because `multiprocessing` would run the caller's main script again and
refuses to start children from a Celery worker. After a small file it stays for the next, which saves its start-up.
"""

import atexit
import logging
import os
import pickle
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any, ParamSpec, TypeVar

from metering.readers.files.messages import Crashed, Finished, Limits, OutOfMemory, Progress, Task
from metering.readers.files.unpacking import MOST_UPLOAD_BYTES
from metering.readers.findings import Findings, Stop
from programs.errors import Refused

log = logging.getLogger(__name__)
Arguments = ParamSpec("Arguments")
Content = TypeVar("Content")

MOST_AT_ONCE = 2
limits = Limits()
_turns = threading.BoundedSemaphore(MOST_AT_ONCE)
_idle: list["_Child"] = []


class _Child:
    def __init__(self) -> None:
        self.parent_id = os.getpid()
        self.timed_out = False
        # Each thread of numpy's linear algebra would reserve memory, and no reader uses it.
        variables = {"PYTHONPATH": os.pathsep.join(map(str, sys.path)), "OPENBLAS_NUM_THREADS": "1"}
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-m", "metering.readers.files.child"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | variables,
        )

    def run(self, task: Task, on_progress: Callable[[int, int], object]) -> Finished | OutOfMemory | Crashed:
        timer = threading.Timer(task.limits.seconds, self._time_out)
        timer.daemon = True
        timer.start()
        try:
            self._send(task)
            while isinstance(message := self._receive(), Progress):
                on_progress(message.done, message.total)
            return message
        finally:
            timer.cancel()

    def _send(self, task: Task) -> None:
        assert self.process.stdin
        with suppress(OSError):  # It has died, and `_receive` finds out why.
            pickle.dump(task, self.process.stdin, pickle.HIGHEST_PROTOCOL)
            self.process.stdin.flush()

    def _receive(self) -> Progress | Finished | OutOfMemory | Crashed:
        assert self.process.stdout
        try:
            return pickle.load(self.process.stdout)
        except (EOFError, pickle.UnpicklingError):
            status = self.process.wait()
        # Native code aborts when it is refused memory, and the kernel kills when the machine has none left.
        if status < 0 and -status in (signal.SIGABRT, signal.SIGKILL):
            return OutOfMemory()
        return Crashed(f"It ended with status {status}.")

    def _time_out(self) -> None:
        self.timed_out = True
        self.process.kill()

    def stop(self) -> None:
        self.process.kill()
        with suppress(OSError), self.process:  # Closes the pipes, and waits.
            pass


def _take_child() -> _Child:
    with suppress(IndexError):
        while child := _idle.pop():
            if child.parent_id == os.getpid() and child.process.poll() is None:
                return child
    return _Child()


@atexit.register
def _stop_idle_children() -> None:
    for child in _idle:
        if child.parent_id == os.getpid():
            child.stop()


def _reason(outcome: OutOfMemory | Crashed, limits: Limits, *, timed_out: bool) -> str:
    if timed_out:
        return f"Reading the upload took longer than the time limit of {limits.seconds:,g} seconds. Split it."
    if isinstance(outcome, OutOfMemory):
        return (
            f"Reading the upload needs more than the memory limit of {limits.megabytes:,} MB. "
            "Split it, or save a workbook as CSV."
        )
    log.error("A file reader crashed. %s", outcome.details)
    return "An unexpected error stopped the reading. It is in the log."


def isolated(reader: Callable[Arguments, Content], *, size: int = 0) -> Callable[Arguments, Content]:
    """The same reader, run apart. Its last positional argument is the `Findings`, which are brought up to date.

    Passing a limit is an error among the findings, and raises `Stop` as any other fatal error does. A reader
    that streams gives the `size` of its files, and has the time limit once for each upload's worth of them.
    """

    def read(*arguments: Any, **keywords: Any) -> Content:
        findings: Findings = arguments[-1]
        portable = replace(findings, on_progress=Progress)  # The caller's function may need the database.
        allowed = replace(limits, seconds=limits.seconds * (1 + size // MOST_UPLOAD_BYTES))
        task = Task(reader, arguments[:-1], portable, keywords, allowed)
        with _turns:
            child = _take_child()
            outcome = None
            try:
                outcome = child.run(task, findings.on_progress)
            finally:
                if isinstance(outcome, Finished) and outcome.reusable and not child.timed_out:
                    _idle.append(child)
                else:
                    child.stop()
        if not isinstance(outcome, Finished):
            findings.fail(None, _reason(outcome, allowed, timed_out=child.timed_out))
        vars(findings).update(vars(outcome.findings), on_progress=findings.on_progress)
        if outcome.stopped:
            raise Stop
        return outcome.content

    return read


def _ignoring_findings(function: Callable[..., Content], arguments: tuple[Any, ...], _: Findings) -> Content:
    return function(*arguments)


def call_isolated(function: Callable[..., Content], *arguments: Any, refusal: str = "") -> Content:
    """For any other look into an uploaded file. Passing a limit raises `Refused`, with any `refusal` given."""
    findings = Findings()
    with findings.reading():
        return isolated(_ignoring_findings)(function, arguments, findings)
    raise Refused(refusal or findings.errors[0].message)
