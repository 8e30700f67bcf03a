"""What the program's pages say."""

from collections.abc import Iterable
from decimal import Decimal

from enrollment.community_solar.models import Bid, Project, Tranche
from programs.models import User
from programs.pages.display import GOOD, WARN, Badge, Fact, from_through
from programs.rules.exact import count_of, dollars, kilo, number
from programs.rules.periods import day_label


def _per_mwh(price: Decimal) -> str:
    return f"{dollars(price, 4)}/MWh"


def _negotiated_price(tranche: Tranche) -> Fact:
    return Fact("Negotiated price", f"{_per_mwh(tranche.expected_per_mwh)}. {tranche.pricing_terms}")


def tranche_facts(tranche: Tranche) -> list[Fact]:
    facts = [Fact("Preliminary requests (PRIs) by", tranche.pris_due_on)]
    if tranche.chosen_bid:
        facts.append(Fact("Customer meeting", tranche.meeting_on or "Skipped; the history says why"))
    if tranche.dris_due_on:
        facts += [_negotiated_price(tranche), Fact("Definitive requests (DRIs) by", tranche.dris_due_on)]
    if tranche.decided_on:
        decision = "Approved" if tranche.board_approved else "Refused"
        facts.append(Fact("Board", f"{decision} on {day_label(tranche.decided_on)}, resolution {tranche.resolution}"))
    facts.append(Fact("Final contracting by", tranche.contracts_due_on))
    return facts


def project_facts(project: Project, user: User) -> list[Fact]:
    tranche = project.tranche
    tranche_url = tranche.get_absolute_url() if user.is_staff else ""
    nameplate = f"{number(kilo(project.desired_w))} kW asked for"
    if project.approved_w:
        nameplate = f"{number(kilo(project.approved_w))} kW approved; {nameplate}"
    facts = [
        Fact("Tranche", tranche, tranche_url, Badge(tranche.state_label(user))),
        Fact("Nameplate", nameplate),
        Fact("Studies needed", project.studies),
    ]
    if project.approved_w and tranche.dris_due_on:
        facts.append(_negotiated_price(tranche))
    if project.dri:
        prices = f"{dollars(project.least_per_mwh, 4)} to {_per_mwh(project.most_per_mwh)}"
        signature = f"signed by {project.dri['signer']}, {project.dri['title']}"
        facts.append(Fact("Definitive Request for Inclusion (DRI)", f"{prices}, {signature}"))
    if project.firm_per_mwh is not None:
        facts.append(Fact("Firm price", _per_mwh(project.firm_per_mwh)))
    if project.repa:
        prices = "; ".join(map(str, project.repa.prices.all()))
        facts.append(Fact("Purchase agreement (REPA)", f"Through {day_label(project.repa.ends_on)}: {prices}"))
    if project.ppsa_ends_on:
        facts.append(Fact("Point of interconnection", project.interconnection_point))
        facts.append(
            Fact("Power Purchase and Sale Agreement (PPSA)", f"Runs through {day_label(project.ppsa_ends_on)}")
        )
    facts.append(Fact("Requirements to meet", project.open_requirements))
    if project.meter and project.starts_on:
        days = from_through(project.starts_on, project.ends_on)
        facts.append(Fact("Operating from", f"{days}, with {project.metering} metering"))
        facts.append(Fact("Output", "See or upload its output", project.meter.get_absolute_url()))
    return facts


def marked_bids(bids: Iterable[Bid], tranche: Tranche) -> list[tuple[Bid, list[Badge]]]:
    marked = []
    for bid in bids:
        badges = [Badge("Chosen", GOOD)] if bid.pk == tranche.chosen_bid_id else []
        if bid.confidential:
            badges.append(Badge("Confidential", WARN))
        marked.append((bid, badges))
    return marked


def hidden_bids(project: Project, shown: int) -> str:
    takes_part = project.tranche.evaluation_begun and project.approved_w and project.state not in project.OUT
    hidden = project.tranche.bids.count() - shown if takes_part else 0
    if not hidden:
        return ""
    bids = count_of(hidden, "confidential bid is", "confidential bids are")
    return f"{bids} shown once the confidentiality agreement is signed."
