"""Undoing an upload, as the command and the API report it."""

from fractions import Fraction
from functools import partial
from typing import Any

from metering.models import Upload
from metering.uploads import operations as uploads
from programs.models import User
from programs.rules.exact import fixed
from programs.workflow.dry_run import try_out


def _amount(cents: int | None) -> str | None:
    return None if cents is None else fixed(Fraction(cents, 100), 2)


def undo_and_describe(upload: Upload, *, reason: str, by: User | None, dry_run: bool) -> dict[str, Any]:
    undo = partial(uploads.undo, upload, reason=reason, by=by, on=upload.utility.today())
    trial = try_out(undo)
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
