from dataclasses import dataclass


@dataclass(frozen=True)
class Test:
    """One condition for joining a program, with the account's own numbers. `<c-eligibility>` shows a list."""

    name: str
    needs: str
    has: str
    passed: bool | None  # None until staff have confirmed it.
