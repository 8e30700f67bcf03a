"""Sharing a cap pro rata, in whole units."""

from collections.abc import Callable, Sequence
from fractions import Fraction
from math import floor

from programs.rules.exact import Exact, number


def in_kw(value: Exact) -> str:
    return f"{number(value)} kW"


def share_out(
    amount: int,
    baselines: Sequence[Exact],
    limits: Sequence[int],
    words: Callable[[Exact], str] = in_kw,
    by: str = "baselines",
    unit: str = "kW",
) -> list[tuple[int, str]]:
    """Pro rata by baseline, with each account's working. The limits add up to more than the amount.

    An account that would pass its limit stops there, and the rest is shared again. Shares round down, and
    the spare units go to the largest remainders, ties to the earlier account.
    """
    weights = [Fraction(baseline) for baseline in baselines]
    sharing, left = [n for n, limit in enumerate(limits) if limit], amount
    results = {n: (0, "This account asks for nothing") for n, limit in enumerate(limits) if not limit}
    while True:
        pool = sum(weights[n] for n in sharing)
        exact = {n: left * weights[n] / pool for n in sharing}
        worked = {
            n: f"{words(left)} × {words(weights[n])} / {words(pool)} of {by} = {words(exact[n])}" for n in sharing
        }
        if not (stopped := [n for n in sharing if exact[n] > limits[n]]):
            break
        results |= {
            n: (limits[n], f"{worked[n]}, which is more than it asks, so it stops at {words(limits[n])}")
            for n in stopped
        }
        sharing, left = [n for n in sharing if n not in results], left - sum(limits[n] for n in stopped)
    spare = left - sum(floor(share) for share in exact.values())
    favored = set(sorted(sharing, key=lambda n: -(exact[n] % 1))[:spare])
    taken = (
        f"Other accounts stop at what they ask, {words(amount - left)} in all. Of the rest: " if left < amount else ""
    )
    for n in sharing:
        share = floor(exact[n]) + (n in favored)
        rounding = (
            f"rounded down, plus a spare {unit} for one of the largest remainders" if n in favored else "rounded down"
        )
        results[n] = share, f"{taken}{worked[n]}; {rounding}: {words(share)}"
    return [results[n] for n in range(len(limits))]
