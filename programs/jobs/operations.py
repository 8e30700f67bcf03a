"""Background jobs. A handler must be safe to run twice: after a crash, it is."""

import logging
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from datetime import timedelta
from typing import Any

from celery import current_app
from django.db import DatabaseError, OperationalError, connection, transaction
from django.db.models import F
from django.utils import timezone

from programs import bulk, caching
from programs.errors import Refused
from programs.jobs import broker
from programs.models import Utility
from programs.workflow.models import Job

log = logging.getLogger(__name__)
HEARTBEAT_SECONDS = 5
PRESUMED_DEAD_AFTER = timedelta(seconds=45)
MOST_ATTEMPTS = 4
LONG_FROM = 200  # Items.
DISPATCHED_AGAIN = (
    20  # Of a long line of jobs that is moving. The rest most likely have their dispatches still to come.
)
Handler = Callable[..., None]
_handlers: dict[str, Handler] = {}
_rung_until: dict[str, float] = {}
_collected_calls: ContextVar[list[tuple[str, Any]] | None] = ContextVar("collected_calls", default=None)
# Each is offered a job's ID before a worker takes the job itself, and may have it run elsewhere.
RUNNERS: list[Callable[[int], None]] = []


def handler(kind: str) -> Callable[[Handler], Handler]:
    """Registers `function(job, **arguments)` for a kind of job."""
    return lambda function: _handlers.setdefault(kind, function)


def _publish(task: str, arguments: tuple[Any, ...], **options: Any) -> None:
    if (calls := _collected_calls.get()) is not None:
        calls.append((task, arguments))
        return
    broker.call(task, lambda: current_app.tasks[task].apply_async(arguments, retry=False, **options))


@contextmanager
def dispatching_into(calls: list[tuple[str, Any]]) -> Iterator[None]:
    """For a process with no broker. Each task is noted with its arguments."""
    token = _collected_calls.set(calls)
    _rung_until.clear()
    try:
        yield
    finally:
        _collected_calls.reset(token)


def dispatch(task: str, *arguments: Any) -> None:
    """Wakes a worker after the commit. If the broker is down, the sweep dispatches it again."""
    transaction.on_commit(lambda: _publish(task, arguments))


def dispatch_soon(task: str) -> None:
    """For a task that clears a whole backlog. One dispatch a second serves everything written in that second."""

    def publish() -> None:
        if time.monotonic() >= _rung_until.get(task, 0):
            _rung_until[task] = time.monotonic() + 1
            _publish(task, (), countdown=1)

    transaction.on_commit(publish)


def enqueue(kind: str, utility: Utility, *, total: int = 0, **arguments: Any) -> Job:
    job = Job.objects.create(kind=kind, utility=utility, arguments=arguments, total=total)
    dispatch("riderdesk.run_job", job.pk)
    return job


def enqueue_all(kind: str, utility: Utility, parts: Iterable[dict[str, Any]], **shared: Any) -> list[Job]:
    """A job for each part of some long work. A part is the job's own arguments, and its `items` are counted."""
    made = [Job(kind=kind, utility=utility, arguments=shared | part, total=len(part["items"])) for part in parts]
    for job in bulk.insert(made):
        dispatch("riderdesk.run_job", job.pk)
    return made


def report_progress(job: Job, done: int, total: int) -> None:
    Job.objects.filter(pk=job.pk).update(done=done, total=total, seen_at=timezone.now())


def run(job_id: int) -> None:
    """Runs a job if it is still waiting. A second dispatch of the same job does nothing."""
    waiting = Job.objects.filter(pk=job_id, status=Job.Status.QUEUED)
    if not waiting.update(status=Job.Status.RUNNING, attempts=F("attempts") + 1, seen_at=timezone.now()):
        return
    job = Job.objects.select_related("utility").get(pk=job_id)
    ours = Job.objects.filter(pk=job_id, attempts=job.attempts)
    try:
        with _heartbeat(job_id):
            _do(job)
    except Refused as refusal:
        ours.update(status=Job.Status.FAILED, error=str(refusal))
    except Exception as error:
        log.exception("%s failed", job)
        if isinstance(error, OperationalError) and job.attempts < MOST_ATTEMPTS:
            ours.update(status=Job.Status.QUEUED)
        else:
            ours.update(status=Job.Status.FAILED, error="An unexpected error stopped the work. It is in the log.")
    else:
        ours.update(status=Job.Status.DONE, done=F("total"), seen_at=timezone.now())
    if not Job.objects.filter(utility=job.utility_id, kind=job.kind, status__in=Job.UNFINISHED).exists():
        caching.forget(job.utility_id)
        dispatch_soon("riderdesk.recount")
        dispatch_soon("riderdesk.deliver_notices")


def _do(job: Job) -> None:
    """A job that is the last of its kind, or comes after a flood of rows, brings the planner up to date."""
    is_long = job.total >= LONG_FROM
    if is_long:
        bulk.update_statistics(grown_by=1)
    _handlers[job.kind](job, **job.arguments)
    if is_long and not Job.objects.filter(utility=job.utility_id, kind=job.kind, status=Job.Status.QUEUED).exists():
        bulk.update_statistics()


def run_waiting() -> None:
    """Does all waiting work in this thread, as a worker would."""
    while waiting := list(Job.objects.filter(status=Job.Status.QUEUED).order_by("pk").values_list("pk", flat=True)):
        for job_id in waiting:
            run(job_id)


def sweep(silent_for: timedelta = PRESUMED_DEAD_AFTER) -> None:
    """Picks up jobs whose worker died, and dispatches again those that the broker may have lost."""
    dead = Job.objects.filter(status=Job.Status.RUNNING, seen_at__lte=timezone.now() - silent_for)
    dead.filter(attempts__gte=MOST_ATTEMPTS).update(
        status=Job.Status.FAILED, error=f"The work was cut off {MOST_ATTEMPTS} times."
    )
    dead.update(status=Job.Status.QUEUED)
    waiting = Job.objects.filter(status=Job.Status.QUEUED).order_by("pk").values_list("pk", flat=True)
    is_moving = Job.objects.filter(status=Job.Status.RUNNING).exists()
    for job_id in waiting[:DISPATCHED_AGAIN] if is_moving else waiting:
        dispatch("riderdesk.run_job", job_id)


@contextmanager
def _heartbeat(job_id: int) -> Iterator[None]:
    stop = threading.Event()

    def beat() -> None:
        while not stop.wait(HEARTBEAT_SECONDS):
            with suppress(DatabaseError):
                Job.objects.filter(pk=job_id, status=Job.Status.RUNNING).update(seen_at=timezone.now())
        connection.close()

    threading.Thread(target=beat, daemon=True).start()
    try:
        yield
    finally:
        stop.set()
