"""Finds the account that a file names, whatever its case, spacing or leading zeros."""

from collections import defaultdict
from collections.abc import Iterable

from metering.readers.intervals.columns.meter_ids import matching_key
from programs.errors import Refused
from programs.models import Account


class AccountNumbers:
    def __init__(self, accounts: Iterable[Account]) -> None:
        self._alike: dict[str, list[Account]] = defaultdict(list)
        for account in accounts:
            self._alike[matching_key(account.number)].append(account)

    def candidates(self, *texts: str) -> list[Account]:
        """Those that any of the texts could be. A number that is written exactly rules out the others."""
        alike = dict.fromkeys(account for text in texts if text for account in self._alike.get(matching_key(text), []))
        written = {text.casefold() for text in texts}
        return [account for account in alike if account.number.casefold() in written] or list(alike)

    def find(self, text: str) -> Account | None:
        found = self.candidates(text)
        if len(found) > 1:
            raise Refused(f"It could be account {' or '.join(sorted(account.number for account in found))}.")
        return found[0] if found else None
