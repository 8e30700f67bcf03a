"""What passes between the site and the process that reads its files."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from metering.readers.findings import Findings


@dataclass(frozen=True)
class Limits:
    megabytes: int = 1_500
    seconds: float = 180


@dataclass(frozen=True)
class Task:
    """A call of `reader(*arguments, findings, **keywords)`."""

    reader: Callable[..., Any]
    arguments: tuple[Any, ...]
    findings: Findings
    keywords: dict[str, Any]
    limits: Limits


@dataclass(frozen=True)
class Progress:
    done: int
    total: int


@dataclass(frozen=True)
class Finished:
    content: Any
    findings: Findings
    stopped: bool  # The reader raised `Stop`.
    reusable: bool  # The process is still small enough to keep for the next file.


@dataclass(frozen=True)
class OutOfMemory:
    pass


@dataclass(frozen=True)
class Crashed:
    details: str
