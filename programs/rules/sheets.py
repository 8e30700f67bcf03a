"""A bill's arithmetic as spreadsheet formulas. Each rule writes its own, beside the code that they mirror."""

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

FIGURES, HOURS = "Figures", "Hours"
THIS_ROW = "§"


class Formula(str):
    """Only text of this type becomes a formula, so nothing that a user typed can."""


@dataclass(frozen=True)
class Column:
    """In a column's formula it stands for the cell in the same row. `all` is the whole column."""

    sheet: str
    letters: str
    label: str
    cells: list[Any]

    def __str__(self) -> str:
        return f"{self.sheet}!{self.letters}{THIS_ROW}"

    @property
    def all(self) -> str:
        return f"{self.sheet}!${self.letters}$2:${self.letters}${len(self.cells) + 1}"


def _letters(index: int) -> str:
    return (_letters(index // 26 - 1) if index >= 26 else "") + chr(ord("A") + index % 26)


@dataclass
class Book:
    figures: list[tuple[str, Any]] = field(default_factory=list)  # A heading has no value.
    tables: dict[str, list[Column]] = field(default_factory=lambda: defaultdict(list))

    def heading(self, text: str) -> None:
        self.figures.append((text, None))

    def value(self, label: str, value: Any) -> str:
        """Adds an input, and returns its address."""
        self.figures.append((label, value))
        return f"{FIGURES}!$B${len(self.figures) + 1}"

    def formula(self, label: str, formula: str) -> str:
        return self.value(label, Formula(formula))

    def column(self, label: str, cells: Iterable[Any], sheet: str = HOURS) -> Column:
        self.tables[sheet].append(Column(sheet, _letters(len(self.tables[sheet])), label, list(cells)))
        return self.tables[sheet][-1]

    def derived(self, label: str, formula: str, sheet: str = HOURS) -> Column:
        """The same formula in each row."""
        rows, local = range(2, len(self.tables[sheet][0].cells) + 2), re.sub(rf"\b{sheet}!", "", formula)
        return self.column(label, (Formula(local.replace(THIS_ROW, str(row))) for row in rows), sheet)
