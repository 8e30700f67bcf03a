"""How large a number from outside may be. Check first: converting 1e999999999 exactly would never finish."""

import re
from decimal import Decimal, InvalidOperation
from typing import Any

UNREAL = "is too large or too small to be real"
SMALLEST_POWER, LARGEST_POWER = -30, 15
MOST_DIGITS = 100
LONGEST_FRACTION = 1000

_NUMBER_AS_TEXT = re.compile(r"\s*[-+]?[\d._/]+(?:[eE][-+]?(?P<power>[\d_]+))?\s*")


def is_real(value: Decimal) -> bool:
    if not value.is_finite() or len(value.as_tuple().digits) > MOST_DIGITS:
        return False
    return not value or SMALLEST_POWER <= value.adjusted() <= LARGEST_POWER


def json_number(text: str) -> Decimal | str:
    """For `parse_float`. A number that is not real stays text, so that its field refuses it by name."""
    try:
        value = Decimal(text)
    except InvalidOperation:
        return text
    return (value or Decimal()) if is_real(value) else text


def holds_endless_number(parsed: Any) -> bool:
    """Whether parsed JSON has text anywhere that is too long a job to turn into a Fraction."""
    if isinstance(parsed, dict):
        return holds_endless_number([*parsed, *parsed.values()])
    if isinstance(parsed, list):
        return any(map(holds_endless_number, parsed))
    if isinstance(parsed, int):
        return abs(parsed) >= 10**MOST_DIGITS
    found = _NUMBER_AS_TEXT.fullmatch(parsed) if isinstance(parsed, str) else None
    return found is not None and (len(parsed) > LONGEST_FRACTION or len(found["power"] or "") > 2)
