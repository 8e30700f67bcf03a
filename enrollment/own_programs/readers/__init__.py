"""A program's definition, for `check-file`. It is imported on a page, where it becomes a draft."""

from collections.abc import Callable, Sequence
from typing import Any

from metering.readers.files.unpacking import Named
from metering.readers.findings import Findings
from programs.errors import Refused
from programs.rules.own_programs.definition import Definition

CHECKS: dict[str, Callable[..., dict[str, Any]]] = {}


def check(named: Sequence[Named], findings: Findings) -> dict[str, Any]:
    if len(named) != 1:
        findings.fail(None, "Send one definition at a time.")
    try:
        definition = Definition.read(named[0][1])
    except Refused as refusal:
        findings.fail(None, str(refusal))
    parts = {name: len(getattr(definition, name)) for name in ("questions", "documents", "stages", "rules")}
    return {"name": definition.name, **parts}


CHECKED_ONLY = {"program": check}
