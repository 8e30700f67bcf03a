"""What a program gives to a bill."""

from programs.rules.lines import Line
from programs.rules.schedules.plan_cells import PlanCells
from programs.rules.schedules.plans import Plan
from programs.rules.sheets import Book


class Rated:
    """A program's part in one bill: a frozen dataclass of all its inputs, named `Inputs` in the program's `bill`."""

    def billed(self, plan: Plan) -> Plan:
        """For a program that changes the quantities that the schedule bills."""
        return plan

    def billed_cells(self, book: Book, cells: PlanCells) -> None:
        """The same, in the workbook."""

    def lines(self, plan: Plan) -> list[Line]:
        raise NotImplementedError

    def formulas(self, book: Book, cells: PlanCells) -> list[str]:
        """The amount of each of its lines, in their order."""
        raise NotImplementedError

    def charts(self, plan: Plan) -> list[dict[str, object]]:
        """Each has a `title` and a `chart`."""
        return []
