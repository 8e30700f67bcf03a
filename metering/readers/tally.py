"""Accounts for every row of a file: it was read, or it was passed over for a reason."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

READ = "read"
NOT_UNDERSTOOD = "not understood"  # What a row is until its reader says otherwise.
TITLE = "above the header"
HEADER = "a header"
TOTAL_ROW = "a total"
NOTE = "a note"
OTHER_SHEET = "on a sheet that is not read"
OTHER_ROWS = "another meter, location, channel or unit"
NO_VALUE = "nothing in the column that is read"
NO_SUCH_HOUR = "empty, for an hour that the clock skips"
NOT_ELECTRICITY = "not electricity"


class Tally:
    """One table's rows, by line. A table is read once for each channel, and a row that any takes is read."""

    def __init__(self) -> None:
        self._fates = [READ, NOT_UNDERSTOOD]
        self._by_line = bytearray()  # One more than the place in `_fates`, or 0 for an empty line.

    def _code(self, fate: str, last_line: int) -> int:
        if fate not in self._fates:
            self._fates.append(fate)
        if last_line >= len(self._by_line):
            self._by_line += bytes(last_line + 4096 - len(self._by_line))
        return self._fates.index(fate) + 1

    def saw(self, line: int) -> None:
        if line >= len(self._by_line) or not self._by_line[line]:
            self.mark(line, NOT_UNDERSTOOD)

    def mark(self, line: int, fate: str) -> None:
        code = self._code(fate, line)
        if self._by_line[line] != 1:
            self._by_line[line] = code

    def forget(self, line: int) -> None:
        """For a line that turns out to be empty."""
        self._by_line[line] = 0

    def take_back(self, line: int, fate: str) -> None:
        """For a row that was taken as read, and turns out to give nothing."""
        self.forget(line)
        self.mark(line, fate)

    def mark_all(self, lines: Any, fate: str) -> None:
        lines = np.asarray(lines, dtype=np.int64)
        code = self._code(fate, int(lines.max(initial=0)))
        by_line = np.frombuffer(self._by_line, dtype=np.uint8)
        by_line[lines[by_line[lines] != 1]] = code

    def counts(self) -> Counter[str]:
        return +Counter({fate: self._by_line.count(code) for code, fate in enumerate(self._fates, 1)})


def summed(tallies: Sequence[Tally], counted: Counter[str]) -> dict[str, Any]:
    counts = sum((tally.counts() for tally in tallies), counted)
    passed_over = {fate: count for fate, count in counts.most_common() if fate != READ}
    return {"total": counts.total(), "read": counts[READ], "passed_over": passed_over}
