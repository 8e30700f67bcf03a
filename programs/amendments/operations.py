"""What every amendment shares: an administrator, a reason, the locks, and the checks that follow."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from datetime import date
from typing import Any

from django.db import IntegrityError, transaction

from programs.errors import Refused
from programs.mail import notices
from programs.models import Customer, User
from programs.roles import ADMINISTRATORS, Role
from programs.rules.exact import number
from programs.workflow import causes, deadlines, dry_run
from programs.workflow.cases import Case, Held, Taken, lock
from programs.workflow.models import Attached, Deadline, Mend
from programs.workflow.steps import authorize, record, take_step
from programs.workflow.transitions import Method

MOST_REASON_LENGTH = 4000

_afterwards: dict[type, list[Callable[..., None]]] = defaultdict(list)


def after_amendment(model: type) -> Callable[[Method], Method]:
    """Adds `function(row, before, taken)`, run whenever a row of this kind has been put right, or made void.

    It works out again whatever is derived from the row, and refuses a result that the program does not allow.
    """

    def attach(function: Method) -> Method:
        _afterwards[model].append(function)
        return function

    return attach


def fresh(row: Any) -> Any:
    return type(row)._base_manager.get(pk=row.pk)


def locked(row: Any) -> Any:
    return row.locked() if isinstance(row, Case) else lock(row)


@contextmanager
def amending(row: Any, what: str, *, reason: str, by: User | None, on: date) -> Iterator[Taken]:
    """All or nothing, and kept in the list of mistakes put right. Only the command line has no user."""
    if by:
        authorize(row, by, ADMINISTRATORS)
    reason = reason.replace("\0", "").strip()
    if not reason:
        raise Refused("Give a reason.")
    if len(reason) > MOST_REASON_LENGTH:
        raise Refused(f"Keep the reason to {MOST_REASON_LENGTH:,} characters.")
    utility_id = by.utility_id if by else row.utility_id
    try:
        with transaction.atomic(), dry_run.listening() as said, causes.because(lambda: f"{what}. {reason}", row):
            earlier = len(said.changes)
            yield Taken(by, on, reason)
            details = said.changes[earlier:]
            Mend.objects.create(
                utility_id=utility_id, what=what[:500], url=causes.url_of(row), details=details, reason=reason, by=by
            )
    except IntegrityError as error:
        if "unique" not in str(error).lower():
            raise Refused("That would leave its dates or figures at odds. Check them against each other.") from None
        raise Refused(
            "Another record has taken its place, and there can be only one. Void or delete that one first."
        ) from None


@contextmanager
def checked(rows: Sequence[Any], taken: Taken, *, catch_up: bool = False) -> Iterator[None]:
    """Around the writes to these locked rows. With `catch_up`, the steps that time has made due are then taken."""
    before = [fresh(row) for row in rows]
    cases = [row for row in before if isinstance(row, Case)]
    held = _held(cases, taken.on)
    yield
    for old in before:
        _derive(fresh(old), old, taken, catch_up)
    for old in cases:
        if (now := fresh(old)).state != old.state:
            dry_run.say(f"{now}: “{old.state_label()}” becomes “{now.state_label()}”")
    _check_capacity(held, _held([fresh(case) for case in cases], taken.on))


def _derive(row: Any, before: Any, taken: Taken, catch_up: bool) -> None:
    if isinstance(row, Case):
        follow_the_account(row)
        _tell_its_former_owner(row, before)
    for function in _afterwards[type(row)]:
        function(row, before, taken)
    if not isinstance(row, Case):
        return
    deadlines.sync(fresh(row), taken.on, met_on=date.min)  # A wait that rested on a mistake was not missed.
    due = Deadline.objects.of(row).filter(due_on__lt=taken.on).exclude(lapse_step="")
    while catch_up and (deadline := due.first()):
        take_step(row, deadline.lapse_step, by=None, on=taken.on)
    if deadline := due.first():
        label = row.steps()[deadline.lapse_step].done
        dry_run.current().warnings.append(
            f"Its day has passed, so “{label}” will happen again by tomorrow. To prevent that, go on to undo the "
            "step before it, or correct the date."
        )


def _tell_its_former_owner(case: Case, before: Case) -> None:
    """With no link and no reason, since it is another customer's now."""
    has_moved = getattr(case, "account_id", None) != getattr(before, "account_id", None)
    if has_moved and before.owner and before.owner != case.owner and not before.owner.provisional:
        what = f"{before} was recorded on your account by mistake"
        notices.tell_customer(
            before.owner, what, f"{what}, and is there no longer. Any bill that it changed is put right."
        )


def follow_the_account(case: Case) -> None:
    """A case belongs to its account's customer. So do its documents and the cases under it."""
    if not (account := getattr(case, "account", None)):
        return
    for member in case.family():
        give_to(member, account.customer)


def give_to(case: Any, customer: Customer) -> None:
    """With its documents, deadlines, comments and all else that is attached to it."""
    if case.customer_id != customer.pk:
        case.customer = customer
        case.save(update_fields=["customer"])
    for attached in Attached.__subclasses__():
        attached.objects.of(case).update(customer=customer)


def void_document(case: Case, kind: str) -> None:
    """The latest of its kind, before it is frozen again on corrected facts."""
    if document := case.document(kind):
        dry_run.say(f"{document} is kept, and marked void. A corrected one replaces it")
        document.void = True
        document.save(update_fields=["void"])


def _held(cases: Sequence[Case], on: date) -> dict[str, Held]:
    # Cases of one kind and one customer share their caps.
    one_of_each = {(type(case), case.owner): case for case in cases}
    return {held.label: held for case in one_of_each.values() for held in case.capacity(on)}


def _check_capacity(before: dict[str, Held], after: dict[str, Held]) -> None:
    for label, now in after.items():
        grown_kw = now.kw - before[label].kw if label in before else now.kw
        if grown_kw > 0 and now.kw > now.cap_kw:
            raise Refused(
                f"{label} would come to {number(now.kw)} {now.unit}, and the cap is {number(now.cap_kw)} {now.unit}. "
                f"First free {number(now.kw - now.cap_kw)} {now.unit}: undo the offer that took it, or correct a load."
            )
        if grown_kw and now.shown:
            verb = "taken" if grown_kw > 0 else "freed"
            dry_run.current().capacity.append(
                f"{label}: {number(abs(grown_kw))} {now.unit} is {verb}, which makes {number(now.kw)} of "
                f"{number(now.cap_kw)} {now.unit}."
            )


def give_reason(row: Any, taken: Taken) -> None:
    """For the line that the row's next save or deletion adds to the history."""
    row._change_reason = taken.note[:100]
    row._history_user = taken.by


def tell(case: Case, what: str, taken: Taken) -> None:
    """Adds it to the case's history, and tells those whose case it is."""
    case = fresh(case)
    record(case, what, by=taken.by, note=taken.note)
    notices.announce(case, what, by=taken.by, note=taken.note)
    if case.owner and not case.owner.provisional:
        notices.tell_customer(
            case.owner, f"{case}: {what}", f"{case}: {what}.\n\n{taken.note}", unless_it_has_users=True
        )
    tell_those_it_touches(case, what, taken)


def tell_those_it_touches(case: Case, what: str, taken: Taken) -> None:
    """They have no page for it, and the details and the reason are not theirs to read."""
    what = what.partition(". ")[0]
    for party in case.others_concerned():
        if isinstance(party, Customer):
            notices.tell_customer(party, f"{case}: {what}", f"{case}: {what}. It may change your bills.")
        elif party != case.provider:
            users = notices.audience(case.utility_id, Role.PROVIDER, provider=party)
            notices.send(users, f"{case}: {what}", f"{case}{f' ({case.owner})' if case.owner else ''}: {what}.")
