"""Calls to the broker, which must never hold up a page for long."""

import logging
import time
from collections.abc import Callable

log = logging.getLogger(__name__)

REST_SECONDS = 10
SLOW_SECONDS = 1

_resting_until = 0.0


def call(what: str, action: Callable[[], object]) -> bool:
    """Whether the action got through. A broker that kept us waiting in vain is left alone for a while."""
    global _resting_until
    started = time.monotonic()
    if started < _resting_until:
        return False
    try:
        action()
    except Exception as error:
        log.warning("The broker did not take %s: %s", what, error)
        if time.monotonic() - started > SLOW_SECONDS:
            _resting_until = time.monotonic() + REST_SECONDS
        return False
    return True
