"""One module per program. Each has a `Rider` that adds the program's lines to a worksheet."""

from collections.abc import Sequence

from billing.worksheet import Worksheet
from programs.models import Account
from programs.parameters import ParameterBook
from programs.rules.lines import Line


class BaseRider:
    """A program's part in a month's bills. It reads its inputs for all the accounts at once."""

    def __init__(self, parameters: ParameterBook, accounts: Sequence[Account]) -> None:
        self.parameters, self.month = parameters, parameters.month

    def add_load(self, sheet: Worksheet) -> None:
        """Called before the schedule's quantities are measured."""

    def lines(self, sheet: Worksheet) -> list[Line]:
        """The program's lines. It is called on a blocked worksheet too, to add what it is missing."""
        raise NotImplementedError
