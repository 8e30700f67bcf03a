from dataclasses import dataclass
from datetime import date

EFFECTIVE = date(2000, 1, 1)


@dataclass(frozen=True)
class Terms:
    """It has none. Each definition's rates are dated by its versions."""
