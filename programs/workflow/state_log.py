"""Lines of a case's history. django-fsm-log writes one for each step, unless many are being written together."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from django.contrib.contenttypes.models import ContentType
from django_fsm_log.backends import SimpleBackend
from django_fsm_log.models import StateLog

_is_held_back = ContextVar("is_held_back", default=False)


def entry(case: Any, what: str, *, by: Any = None, note: str = "", source_state: str | None = None) -> StateLog:
    """Not yet saved."""
    return StateLog(
        content_type_id=ContentType.objects.get_for_model(case).pk,
        object_id=case.pk,
        source_state=source_state,
        state=case.state,
        transition=what[:255],
        by_id=by.pk if by else None,
        description=note,
    )


@contextmanager
def held_back() -> Iterator[None]:
    token = _is_held_back.set(True)
    try:
        yield
    finally:
        _is_held_back.reset(token)


class Backend(SimpleBackend):
    @staticmethod
    def post_transition_callback(*arguments: Any, **named: Any) -> None:
        if not _is_held_back.get():
            SimpleBackend.post_transition_callback(*arguments, **named)
