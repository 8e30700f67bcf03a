"""Whether a listed facility is in service. Only a status that is known to say so counts."""

import re
from collections.abc import Sequence

from enrollment.wp_dg.readers.vocabulary import NOT_CONNECTED
from metering.readers.findings import Findings, quoted
from metering.readers.tables.headers import Row, key, words
from metering.readers.tables.numbers import is_blank

IN, OUT = "in", "out"
MOST_ASKED = 20

_OF_THE_FACILITY = re.compile(
    r"(current|project|application|app|facility|system|generator|unit|site|plant|operating|operational"
    r"|interconnection|installation|install|service|connection)*status(code|description)?|(project)?stage"
)
_IN_SERVICE = re.compile(
    r"(op )?(op|active|complete|completed|operating|operational|online|on line|in service|in operation|installed"
    r"|(inter)?connected|energized|commissioned|existing|live|built|running|producing|generating|commercial operation"
    r"|(pto|permission to operate)( granted| issued)?|(project|installation|interconnection) completed?)"
)
# The two-letter ones are EIA-860's.
_NOT_IN_SERVICE = re.compile(
    r"^(re|cn|ip|os|ts|ot|p|l|t|u|v)\b|pipeline|progress|construction|review|queue|applied|submitted|denied|rejected"
    r"|expired|suspended|on hold|incomplete|abandoned|postponed|out of service|terminated|^not |reserved|wait|design"
)
_CHOICES = {IN: "In service: count them", OUT: "Not in service: leave them out"}


def _known(status: str) -> str | None:
    plain = " ".join(words(status))
    if NOT_CONNECTED.search(plain) or _NOT_IN_SERVICE.search(plain):
        return OUT
    return IN if _IN_SERVICE.fullmatch(plain) else None


def _asked(status: str, count: int, findings: Findings) -> str | None:
    shown = status or "(blank)"
    option = f"status-{key(shown)}"
    for flag, answer in (("in-service", IN), ("not-in-service", OUT)):
        if key(shown) in map(key, findings.options.get(flag, "").splitlines()):
            findings.options = {option: answer, **findings.options}
    prompt = f"Is a facility with the status {quoted(shown)} in service? The list has {count:,}."
    hint = f"Say so with --in-service {quoted(shown)} or --not-in-service {quoted(shown)}."
    return findings.ask(option, prompt, _CHOICES, hint=hint)


def not_in_service(
    rows: Sequence[Row], names: Sequence[str], taken: Sequence[int], findings: Findings
) -> dict[int, str]:
    """By line, the status that leaves a row out. A status of something else, such as a payment, only ever excludes."""
    keys = {column: key(name) for column, name in enumerate(names) if column not in taken}
    own = next((column for column, name in keys.items() if _OF_THE_FACILITY.fullmatch(name)), None)
    left_out: dict[int, str] = {}
    for column in (column for column, name in keys.items() if name.endswith("status") and column != own):
        left_out |= {line: cells[column] for line, cells in rows if NOT_CONNECTED.search(cells[column].lower())}
    if own is None:
        return left_out
    by_line = {line: "" if is_blank(cells[own]) else cells[own] for line, cells in rows}
    meanings = {status: _known(status) for status in by_line.values()}
    if IN not in meanings.values():
        meanings[""] = IN  # The column marks only the exceptions.
    unknown = [status for status, meaning in meanings.items() if not meaning]
    if len(unknown) > MOST_ASKED:
        why = f"There are {len(unknown):,} statuses that are not known, such as {quoted(unknown[0])}."
        findings.fail(None, f"{why} Keep only the facilities in service, and remove this column.", names[own])
    statuses = list(by_line.values())
    meanings |= {status: _asked(status, statuses.count(status), findings) for status in unknown}
    return left_out | {line: status or "(blank)" for line, status in by_line.items() if meanings[status] != IN}
