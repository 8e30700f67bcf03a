"""A real Celery worker and scheduler, as threads of this process."""

import os
import threading

from celery import beat
from celery.worker import WorkController

from programs.jobs import operations as jobs
from riderdesk.celery import app
from riderdesk.server import health, job_process

THREADS = 2


def start_worker() -> None:
    ready = threading.Event()
    if os.name == "posix":  # Elsewhere a process cannot wait on its input for a limited time.
        jobs.RUNNERS[:] = [job_process.run_if_long]
    # With a prefetch limit, the memory transport's loop stalls for seconds between tasks.
    worker = WorkController(
        app=app,
        pool_cls="threads",
        concurrency=THREADS,
        prefetch_multiplier=0,
        without_heartbeat=True,
        without_mingle=True,
        without_gossip=True,
        ready_callback=lambda consumer: ready.set(),
    )
    threading.Thread(target=worker.start, name="worker", daemon=True).start()
    if not ready.wait(30):
        raise TimeoutError("The worker could not reach the broker. Check REDIS_URL.")
    health.keep_pulsing("worker")


def start_scheduler() -> None:
    scheduler = beat.Service(app, max_interval=5, scheduler_cls=beat.Scheduler)
    threading.Thread(target=scheduler.start, name="scheduler", daemon=True).start()
    for entry in app.conf.beat_schedule.values():  # Beat itself first waits a whole period.
        app.tasks[entry["task"]].delay()


def others_are_working() -> bool:
    """Whether a separate worker takes from our queue."""
    if app.conf.broker_url.startswith("memory"):
        return False
    queues = app.control.inspect(timeout=1).active_queues() or {}
    return any(queue["name"] == app.conf.task_default_queue for found in queues.values() for queue in found)
