"""Undoing an upload, as the command and the API report it."""

from fractions import Fraction
from functools import partial
from typing import Any

from metering import uploads
from metering.models import Upload
from programs.models import User
from programs.rules.exact import fixed
from programs.workflow import trials


def _amount(cents: int | None) -> str | None:
    return None if cents is None else fixed(Fraction(cents, 100), 2)


def undo_and_describe(upload: Upload, *, reason: str, by: User | None, dry_run: bool) -> dict[str, Any]:
    undo = partial(uploads.undo, upload, reason=reason, by=by, on=upload.utility.today())
    trial = trials.try_out(undo)
    return {
        "upload": upload.pk,
        "undone": not dry_run,
        "changes": trial.changes if dry_run else undo(),
        "bills": [
            {
                "bill": bill.name,
                "account": bill.account,
                "month": str(bill.month),
                "before": _amount(bill.before_cents),
                "after": _amount(bill.after_cents),
            }
            for bill in trial.bills
        ],
        "more_bills_to_check": trial.bills_not_tried,
        "told": list(trial.told),
    }
