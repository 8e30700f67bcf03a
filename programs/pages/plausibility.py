"""Catching slips on the way in: a page asks again before it takes a figure that is far from what is usual."""

from collections.abc import Iterable, Mapping
from datetime import date
from decimal import Decimal
from fractions import Fraction
from statistics import median_low
from typing import Any

from django.template.loader import render_to_string

from programs.digests import digest_of
from programs.pages import fonts
from programs.rules.exact import number
from programs.rules.periods import day_label

Amount = int | Decimal | Fraction
Cautions = Iterable[str | None]
FAR_RATIO = 3
FAR_YEARS = 5


def far_from(
    what: str, value: Amount | None, others: Iterable[Amount | None], *, than: str = "usual", ratio: int = FAR_RATIO
) -> str | None:
    """Says so if the value is `ratio` times the median of the others, or that many times smaller."""
    known = [Fraction(other) for other in others if other]
    if not (value and known):
        return None
    usual = median_low(known)
    times = abs(Fraction(value) / usual)
    if 1 / Fraction(ratio) < times < ratio:
        return None
    how = f"{number(times, 1)} times as much as" if times > 1 else f"{number(1 / times, 1)} times less than"
    return f"{what} is {number(value, 6)}. That is {how} {than}: {number(usual, 6)}."


def far_in_the_future(what: str, day: date | None, today: date) -> str | None:
    years = (day - today).days // 365 if day else 0
    return f"{what} is {day_label(day)}, which is {years} years from now." if day and years >= FAR_YEARS else None


def namesakes(customers: Any, name: str) -> str | None:
    """Two customers can share a name, but more often the same one is being entered twice."""
    alike = [customer.name_and_address for customer in customers.filter(name__iexact=name.strip())[:3]]
    if not alike:
        return None
    return f"There is already a customer with this name: {'; '.join(alike)}. This one would be another."


def unprintable(*texts: str) -> str | None:
    if not (letters := fonts.undrawable(" ".join(texts))):
        return None
    return f"Bills and agreements cannot draw these letters: {letters[:20]}. A font can be added under Bill settings."


def question(submitted: Mapping[str, Any], cautions: Cautions) -> str:
    """The cautions with a box to tick, as HTML that any form can show as an error.

    Empty if there are none, or if the box was ticked for these.
    """
    found = list(dict.fromkeys(filter(None, cautions)))
    digest = digest_of(found)[:16]
    ticked = submitted.getlist("sure") if hasattr(submitted, "getlist") else []
    if not found or digest in ticked:
        return ""
    return render_to_string("parts/cautions.html", {"cautions": found, "digest": digest})
