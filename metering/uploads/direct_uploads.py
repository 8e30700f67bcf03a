"""Uploads that are stored with no preview: the API's, and those of `riderdesk import`."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any

from django.db import transaction

from metering.models import Series, Upload
from metering.readers.findings import Findings
from metering.uploads import operations as uploads
from programs.errors import Refused
from programs.models import User, Utility

MOST_ATTEMPTS = 20
Store = Callable[[], None]


@contextmanager
def located(kind: str, utility: Utility, names: Mapping[str, str]) -> Iterator[Any]:
    """The target that the names mean. One that had to be made is gone again if the block raises."""
    locate = uploads.KINDS[kind].locate
    with transaction.atomic():
        trial = locate(utility, names)
        transaction.set_rollback(True)
    if type(trial).objects.filter(pk=trial.pk).exists():
        yield locate(utility, names)
    elif isinstance(trial, Series):
        series = locate(utility, names)
        try:
            yield series
        finally:
            if not series.months.exists():
                series.delete()
    else:
        with transaction.atomic():  # A case has a history and notices, so only a rollback can undo it.
            yield locate(utility, names)


def check_and_store(upload: Upload, by: User | None, around: Callable[[Store], None] | None = None) -> Findings:
    """Reads with no transaction open, and stores if the findings are acceptable. What is not stored is discarded.

    `around` is handed the function that stores, for a caller that has more to write in the same transaction.
    """

    def store() -> None:
        if not uploads.store_if_current(upload, by):
            raise uploads.Outdated

    try:
        for _ in range(MOST_ATTEMPTS):
            findings = uploads.check(upload)
            with suppress(uploads.Outdated):
                if findings.acceptable and around:
                    around(store)
                elif findings.acceptable:
                    store()
                return findings
        raise Refused("What is on file kept changing while the upload was read, so nothing was stored. Send it again.")
    finally:
        for unstored in Upload.objects.filter(pk=upload.pk, stored_at=None):
            uploads.discard(unstored)
