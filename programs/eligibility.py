from dataclasses import dataclass


@dataclass(frozen=True)
class Test:
    """One condition for joining a program, with the account's own numbers. `parts/tests.html` shows a list of them."""

    name: str
    needs: str
    has: str
    passed: bool | None  # None until staff have confirmed it.
