"""Whether each part of the site is alive. Workers and the scheduler leave their pulse in the database's cache table."""

import threading
import time
from contextlib import suppress
from typing import Any

from celery import current_app, signals
from django.core.cache import cache
from django.db import DatabaseError, close_old_connections

from programs.jobs import broker
from programs.mail import notices
from programs.rules.exact import count_of

PULSE_SECONDS, SILENT_SECONDS = 15, 60


def pulse(name: str) -> None:
    with suppress(DatabaseError):
        close_old_connections()
        cache.set(f"pulse:{name}", True, SILENT_SECONDS)


def keep_pulsing(name: str) -> None:
    def beat() -> None:
        while True:
            pulse(name)
            time.sleep(PULSE_SECONDS)

    threading.Thread(target=beat, name="pulse", daemon=True).start()


@signals.worker_ready.connect
def _worker_is_ready(**_: Any) -> None:
    keep_pulsing("worker")


@signals.after_task_publish.connect(sender="riderdesk.sweep")
def _scheduler_has_ticked(**_: Any) -> None:
    pulse("scheduler")


def _greet_broker() -> None:
    with current_app.connection_for_write() as connection:
        connection.ensure_connection(max_retries=0, timeout=2)


def _states_in_the_database() -> dict[str, str]:
    found = {name: "ok" if cache.get(f"pulse:{name}") else "silent" for name in ("worker", "scheduler")}
    if held_up := notices.backlog().count():
        found["mail"] = f"backlog of {count_of(held_up, 'message')}"
    return found


def states() -> dict[str, str]:
    """`mail` is there only while it has a backlog."""
    try:
        database, others = "ok", _states_in_the_database()
    except DatabaseError:
        database, others = "does not answer", {"worker": "unknown", "scheduler": "unknown"}
    answers = broker.call("a health check", _greet_broker)
    return {"database": database, "broker": "ok" if answers else "does not answer", **others}
