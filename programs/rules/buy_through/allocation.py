"""Who gets how much of the program's capacity, in whole kW (2.3 and Appendix B)."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from math import floor

from programs.rules.buy_through.terms import Terms
from programs.rules.exact import Exact, count_of, percent
from programs.rules.lines import Figure
from programs.rules.sharing import in_kw
from programs.rules.sharing import share_out as share_out


@dataclass(frozen=True)
class Claim:
    customer: object
    baseline_kw: Exact
    concurrent_kw: Exact = 0


@dataclass(frozen=True)
class Allotment:
    """One account's result. Its steps give totals for the others, and never who they are."""

    preliminary_kw: int
    capped_kw: int
    load_kw: int
    large: bool
    steps: Sequence[Figure]


kw = in_kw


def preliminary_load(claim: Claim, terms: Terms) -> int:
    free_kw = max(Fraction(claim.baseline_kw) - Fraction(claim.concurrent_kw), Fraction())
    return floor(min(free_kw, Fraction(terms.account_cap_kw)))  # Appendix B, step 2


def is_large(baseline_kw: Exact, terms: Terms) -> bool:
    return baseline_kw > terms.large_above_kw


def preliminary_steps(claim: Claim, terms: Terms) -> list[Figure]:
    worked = f"The lesser of {kw(claim.baseline_kw)} less {kw(claim.concurrent_kw)} in concurrent programs, and "
    return [
        Figure("Baseline Peak Demand", kw(claim.baseline_kw)),
        Figure(
            "Preliminary load", f"{worked}the cap of {kw(terms.account_cap_kw)}: {kw(preliminary_load(claim, terms))}"
        ),
    ]


def result_steps(load_kw: int, baseline_kw: Exact) -> list[Figure]:
    factor = percent(load_kw / Fraction(baseline_kw)) if baseline_kw else "none"
    return [
        Figure("Customer Participating Load", kw(load_kw)),
        Figure(
            "Customer Participation Factor", f"{kw(load_kw)} / {kw(baseline_kw)} = {factor}. Bills use the exact ratio"
        ),
    ]


def allocate(claims: Sequence[Claim], terms: Terms) -> list[Allotment]:
    """The initial window's allocation. Claims are in order of application."""
    preliminary = [preliminary_load(claim, terms) for claim in claims]
    steps = [preliminary_steps(claim, terms) for claim in claims]

    def limit_to(amount: int, members: list[int], loads: list[int], label: str, situation: str) -> None:
        if sum(loads[n] for n in members) > amount:
            shares = share_out(amount, [claims[n].baseline_kw for n in members], [loads[n] for n in members])
        else:
            shares = [(loads[n], f"That fits, so this account keeps {kw(loads[n])}") for n in members]
        for n, (share, working) in zip(members, shares, strict=True):
            loads[n] = share
            steps[n].append(Figure(label, f"{situation}. {working}"))

    capped, accounts_of = list(preliminary), defaultdict(list)
    for n, claim in enumerate(claims):
        accounts_of[claim.customer].append(n)
    for members in accounts_of.values():
        asks = f"With {count_of(len(members), 'account')}, the customer asks for {kw(sum(capped[n] for n in members))}"
        limit_to(
            int(terms.customer_cap_kw),
            members,
            capped,
            "Customer cap",
            f"{asks} and may have {kw(terms.customer_cap_kw)}",
        )

    loads, large, cap = (
        list(capped),
        [is_large(claim.baseline_kw, terms) for claim in claims],
        int(terms.program_cap_kw),
    )
    allotment = min(int(terms.group_allotment_kw), cap // 2)
    for group in (True, False):
        members = [n for n in range(len(claims)) if large[n] == group]
        asked = sum(capped[n] for n in members)
        other = sum(capped) - asked
        amount = max(allotment, cap - other)
        situation = (
            f"Accounts {'above' if group else 'of up to'} {kw(terms.large_above_kw)} ask for {kw(asked)}, and the "
            f"others for {kw(other)}. This group may use the greater of {kw(allotment)} and what the others leave "
            f"of {kw(cap)}: {kw(amount)}"
        )
        limit_to(amount, members, loads, "Program cap", situation)
    return [
        Allotment(
            preliminary[n], capped[n], loads[n], large[n], [*steps[n], *result_steps(loads[n], claim.baseline_kw)]
        )
        for n, claim in enumerate(claims)
    ]


def later_offer(claim: Claim, free_kw: int, room_kw: int, terms: Terms) -> tuple[int, list[Figure]]:
    """After the window: the least of the preliminary load, the free capacity and the customer's room."""
    load_kw = max(min(preliminary_load(claim, terms), free_kw, room_kw), 0)
    limits = [
        Figure("Capacity available", kw(free_kw)),
        Figure(f"The customer's room under {kw(terms.customer_cap_kw)}", kw(room_kw)),
    ]
    return load_kw, [*preliminary_steps(claim, terms), *limits, *result_steps(load_kw, claim.baseline_kw)]
