"""Writing to the ledgers. Everything here runs with the utility locked, which puts all its entries in one order."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import date
from typing import Any

from django.db import transaction
from django.db.models import QuerySet

from billing.books import aging
from billing.models import Balance, Bill, BillSettings, Entry
from programs import bulk
from programs.errors import Refused
from programs.models import Account, User, Utility
from programs.roles import ADMINISTRATORS, BILLING_STAFF
from programs.rules.exact import count_of
from programs.rules.periods import Month
from programs.templatetags.figures import cents as in_dollars
from programs.workflow.cases import lock
from programs.workflow.steps import authorize

Kind = Entry.Kind
ACCOUNTS_AT_ONCE = 500


def keeps_balances(utility: Utility) -> bool:
    return BillSettings.of(utility).keeps_balances


def require_balances(utility: Utility) -> None:
    if not keeps_balances(utility):
        raise Refused("Another system keeps the balances. An administrator can change that under Balances.")


def new(account: Account, kind: str, cents: int, on: date, **fields: Any) -> Entry:
    fields = {"kept": True, "month": Month.of(on), **fields}
    return Entry(utility_id=account.utility_id, account=account, kind=kind, cents=cents, on=on, **fields)


def with_bill_numbers(entries: QuerySet[Entry]) -> QuerySet[Entry]:
    return entries.select_related("bill").defer(*(f"bill__{name}" for name in (*Bill.DETAIL, "blockers")))


def by_account(account_ids: Iterable[int]) -> dict[int, list[Entry]]:
    found = defaultdict(list)
    for entry in with_bill_numbers(Entry.objects.filter(account__in=list(account_ids))):
        found[entry.account_id].append(entry)
    return found


def worked_out(account_id: int, entries: Sequence[Entry]) -> Balance:
    kept = [entry for entry in entries if entry.kept]
    unpaid = aging.unpaid(kept)
    return Balance(
        account_id=account_id,
        cents=sum(entry.cents for entry in kept),
        payable_cents=sum(entry.payable_cents for entry in entries),
        unpaid=[charge.as_json() for charge in unpaid],
        first_due_on=unpaid[0].due_on if unpaid else None,
    )


def post(entries: Sequence[Entry]) -> None:
    for some in bulk.in_chunks(entries, ACCOUNTS_AT_ONCE):
        account_ids = {entry.account_id for entry in bulk.insert(some)}
        stored = dict(Balance.objects.filter(account__in=account_ids).values_list("account", "pk"))
        balances = [worked_out(pk, own) for pk, own in by_account(account_ids).items()]
        for balance in balances:
            balance.pk = stored.get(balance.account_id)
        bulk.update([one for one in balances if one.pk], ["cents", "payable_cents", "unpaid", "first_due_on"])
        bulk.insert([one for one in balances if not one.pk])


def balance_cents(account: Account) -> int:
    return Balance.objects.filter(account=account).values_list("cents", flat=True).first() or 0


def why_final(entry: Entry, keeps: bool) -> str:
    """Why it cannot be reversed, if so."""
    if entry.reverses_id or entry.kind in (Kind.BILL, Kind.CANCELLATION, Kind.HANDED_OVER):
        return "That entry cannot be reversed. A bill is put right by a correction, and a reversal by a new entry."
    if not keeps and entry.kind not in (*Entry.PAID_OUT, Kind.REMITTED):
        return "Another system keeps the balances now, so put it right there."
    return ""


def reversal(entry: Entry, *, keeps: bool, reason: str, by: User | None, on: date) -> Entry:
    """It counts by today's way of keeping balances, whichever was in force for the entry itself."""
    if Entry.objects.filter(reverses=entry).exists():
        raise Refused("That entry has been reversed already.")
    if why := why_final(entry, keeps):
        raise Refused(why)
    links = {name: getattr(entry, name) for name in ("bill_id", "payment_id", "batch_id", "provider_id")}
    return new(
        entry.account,
        entry.kind,
        -entry.cents,
        on,
        kept=keeps and entry.kind != Kind.REMITTED,
        payable_cents=entry.cents if entry.kind in Entry.PAID_OUT and not keeps else 0,
        reverses=entry,
        note=reason[:500],
        created_by=by,
        **links,
    )


@transaction.atomic
def write_off(account: Account, *, cents: int, reason: str, by: User, on: date) -> None:
    authorize(account, by, BILLING_STAFF)
    require_balances(lock(account.utility))
    owed = balance_cents(account)
    if not 0 < cents <= owed:
        raise Refused(f"The account owes {in_dollars(max(owed, 0))}, and no more than that can be written off.")
    post([new(account, Kind.WRITE_OFF, -cents, on, note=reason, created_by=by)])


@transaction.atomic
def choose_who_keeps_balances(utility: Utility, *, here: bool, by: User, on: date) -> None:
    """No amount is lost on the way, and none comes to be in both systems."""
    authorize(utility, by, ADMINISTRATORS)
    settings = BillSettings.of(lock(utility))
    if settings.keeps_balances == here:
        return
    balances = Balance.objects.filter(account__utility=utility).select_related("account")
    if here and (owed := balances.filter(payable_cents__gt=0).count()):
        raise Refused(f"Money is owed to {count_of(owed, 'account')}. Make that batch first, so that it is paid once.")
    if here:
        note = "It had been paid out, and was no longer owed"
        moves = [
            new(
                one.account,
                Kind.OPENING,
                -one.payable_cents,
                on,
                payable_cents=-one.payable_cents,
                note=note,
                created_by=by,
            )
            for one in balances.exclude(payable_cents=0)
        ]
    else:
        moves = [new(one.account, Kind.HANDED_OVER, -one.cents, on, created_by=by) for one in balances.exclude(cents=0)]
    post(moves)
    settings.keeps_balances = here
    settings.save()
