"""The daily job. It is safe to run twice, or days late."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date

from programs.errors import Refused
from programs.models import Utility
from programs.workflow import deadlines
from programs.workflow.models import Deadline
from programs.workflow.steps import take_step

log = logging.getLogger(__name__)


@contextmanager
def _alone(what: object) -> Iterator[None]:
    """One piece's failure does not stop the rest."""
    try:
        yield
    except Refused as refusal:  # Someone acted on the case a moment earlier.
        log.info("The daily job left %s alone: %s", what, refusal)
    except Exception:
        log.exception("The daily job failed on %s", what)


def run_daily(utility: Utility, today: date) -> None:
    passed, tried = Deadline.objects.filter(utility=utility, due_on__lt=today).exclude(lapse_step=""), set[int]()
    while deadline := passed.exclude(pk__in=tried).first():  # When the job is late, one lapse can lead to the next.
        tried.add(deadline.pk)
        with _alone(deadline):
            take_step(deadline.case, deadline.lapse_step, by=None, on=today)
    for program in utility.all_programs():
        with _alone(program):
            program.spec.daily(program, today)
    with _alone(utility):
        deadlines.remind(utility, today)
