"""Sends mail on a thread of its own, so that a slow mail server never holds a worker that could be billing."""

import logging
import threading

from django.db import close_old_connections

from programs.mail import notices

log = logging.getLogger(__name__)

_wanted = threading.Event()
_starting = threading.Lock()
THREAD_NAME = "courier"


def wake() -> None:
    """Returns at once. Any number of calls during one round lead to one more round."""
    _wanted.set()
    with _starting:
        if not any(thread.name == THREAD_NAME for thread in threading.enumerate()):
            threading.Thread(target=_make_rounds, name=THREAD_NAME, daemon=True).start()


def _make_rounds() -> None:
    while _wanted.wait():
        _wanted.clear()
        close_old_connections()
        try:
            notices.deliver_due()
        except Exception:
            log.exception("A round of mail failed")
        finally:
            close_old_connections()
