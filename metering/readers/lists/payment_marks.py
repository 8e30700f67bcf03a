"""What a row's type, status, direction and memo say of a payment: that it came, failed, or was taken back."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

from metering.readers.findings import Findings, quoted
from metering.readers.lists.columns import Listed
from metering.readers.tables.headers import key, words

PAID, FAILED, RETURNED, DEBIT = "paid", "failed", "returned", "debit"
MOST_ASKED = 20
COLUMNS = {
    "type": r"(transaction|trans|txn|entry|payment|item|record)?type",
    "status": r"(transaction|trans|txn|entry|payment|item|check|settlement)?(status|result|outcome|disposition)",
    "direction": r"(debitcredit|creditdebit|drcr|crdr|dc|cd)(indicator|flag)?|direction",
}

_WAY_OF_PAYING = re.compile(r"debit card|direct debit|ach debit")
_RETURNED = re.compile(
    r"\b(return(ed)?|rtn|nsf|revers(al|ed)|charge ?back|charged back|bounced?|dishonou?red|refund(ed)?|disputed?"
    r"|insufficient|stop(ped)? payment|payment stopped|stopped)\b"
)
_FAILED = re.compile(
    r"\b(void(ed)?|declined?|denied|fail(ed|ure)?|cancell?ed|pending|rejected|expired|error|unpaid|unsuccessful"
    r"|incomplete|scheduled|not)\b"
)
_PAID = re.compile(
    r"(payment |check )?(paid|complete|completed|posted|cleared|settled|succeeded|success|successful|approved"
    r"|received|processed|deposited|captured|applied|accepted|funded|reconciled|ok)"
)
_DEBIT = re.compile(r"\b(debit|dr|withdrawal)\b|^d$")
_RETURN_IN_A_MEMO = re.compile(
    r"\b(nsf|charge ?back|insufficient funds|reversal"
    r"|(return(ed)?|rtn|ret|bounced|dishonou?red|reversed) (deposit(ed)? )?"
    r"(check|cheque|chk|ck|item|ach|payment|deposit)"
    r"|(check|cheque|chk|item|ach|payment|deposit)( #)?( \d+)? (return(ed)?|bounced|reversed))\b|^returned\b"
)
_PAID_AFTER_A_RETURN = re.compile(
    r"\b(fees?|replac\w*|re ?(deposit|present|pay|submit)\w*|cover\w*|make good"
    r"|for( a| my| the)? (ret\w*|nsf|bounced))\b"
)


@dataclass(frozen=True)
class Mark:
    meaning: str = PAID
    text: str = ""
    caution: str = ""


def _plain(text: str) -> str:
    return " ".join(words(text))


def _said_by(text: str) -> str | None:
    plain = _plain(text)
    if _FAILED.search(plain):
        return FAILED
    if _RETURNED.search(plain) and not plain.startswith("partial"):
        return RETURNED
    return DEBIT if _DEBIT.search(_WAY_OF_PAYING.sub("", plain)) else None


def _asked(status: str, count: int, findings: Findings) -> str | None:
    option = f"status-{key(status)}"
    for flag, answer in (("paid", PAID), ("not-paid", FAILED)):
        if key(status) in map(key, findings.options.get(flag, "").splitlines()):
            findings.options = {option: answer, **findings.options}
    prompt = f"What is a row with the status {quoted(status)}? The list has {count:,}."
    choices = {PAID: "Paid: credit it", FAILED: "Not paid: leave it out", RETURNED: "Returned: take the payment back"}
    hint = f"Say so with --paid {quoted(status)} or --not-paid {quoted(status)}."
    return findings.ask(option, prompt, choices, hint=hint)


def statuses(listed: Listed, findings: Findings) -> dict[str, str | None]:
    """What each of a list's statuses means. Only one that is known to say so means paid."""
    counts = Counter(row["status"] for _, row in listed.rows if row.get("status"))
    meanings = {status: PAID if _PAID.fullmatch(_plain(status)) else _said_by(status) for status in counts}
    unknown = [status for status, meaning in meanings.items() if not meaning]
    if len(unknown) > MOST_ASKED:
        why = f"There are {len(unknown):,} statuses that are not known, such as {quoted(unknown[0])}."
        findings.error(None, f"{why} Keep only the payments that were made, and remove this column.")
        return meanings
    return meanings | {status: _asked(status, counts[status], findings) for status in unknown}


def mark_of(row: Mapping[str, str], known_statuses: Mapping[str, str | None]) -> Mark:
    said = {known_statuses.get(row.get("status", "")): row.get("status", "")}
    said |= {_said_by(row[field]): row[field] for field in ("type", "direction") if field in row}
    for meaning in (FAILED, RETURNED):
        if meaning in said:
            return Mark(meaning, said[meaning])
    memo = _plain(row.get("memo", ""))
    if returned := _RETURN_IN_A_MEMO.search(memo):
        if DEBIT in said or not _PAID_AFTER_A_RETURN.search(memo):
            return Mark(RETURNED, row["memo"])
        advice = "If money came in, apply it. If not, set it aside, and reverse the payment that was returned."
        return Mark(caution=f"Its memo says {quoted(returned[0])}. {advice}")
    return Mark(DEBIT if DEBIT in said else PAID)
