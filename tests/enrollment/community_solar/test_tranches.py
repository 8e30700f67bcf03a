from contextlib import suppress
from datetime import date, timedelta
from decimal import Decimal
from itertools import product

import pytest
from django.core.exceptions import PermissionDenied
from django.db import IntegrityError, transaction
from pypdf import PdfReader

from enrollment.community_solar import queries
from enrollment.community_solar.models import Project, Tranche
from programs.errors import Refused
from programs.workflow.steps import take_step
from tests.enrollment.community_solar.solar import SIGNED, Solar
from tests.world import JUNE

STAFF, FILERS, ADMIN, AUTO = "administrator program", "administrator program Alder", "administrator", "scheduler"
# From section III: each step, the states that it may start from, and who may take it.
TRANCHE = {
    "give_notice": ("draft", STAFF),
    "open_pris": ("noticed", STAFF),
    "solicit": ("pris", STAFF),
    "evaluate": ("solicitation", STAFF),
    "choose": ("evaluation", STAFF),
    "send_pricing": ("negotiation", STAFF),
    "ask_board": ("dris", STAFF),
    "approve": ("board", STAFF),
    "refuse": ("board", STAFF),
    "set_firm_price": ("firm", STAFF),
    "develop": ("contracting", STAFF),
    "operate": ("development", AUTO),
    "extend": ("pris dris contracting", ADMIN),
    "reopen": ("solicitation evaluation negotiation dris board firm contracting refused", ADMIN),
    "cancel": (
        "draft noticed pris solicitation evaluation negotiation dris board firm contracting development refused",
        STAFF,
    ),
}
PROJECT = {
    "submit": ("draft returned", FILERS),
    "accept": ("submitted", STAFF),
    "send_back": ("submitted", STAFF),
    "keep_confidence": ("accepted dri_due committed asked bound contracted operating", FILERS),
    "ask_for_dri": ("accepted lapsed", AUTO),
    "execute_dri": ("dri_due lapsed", FILERS),
    "lapse": ("dri_due asked", AUTO),
    "bind": ("committed", AUTO),
    "exclude": ("committed", AUTO),
    "ask_to_confirm": ("committed", AUTO),
    "unprice": ("asked bound excluded lapsed", AUTO),
    "confirm": ("asked lapsed", FILERS),
    "contract": ("bound", STAFF),
    "drop": ("bound", STAFF),
    "review_diagram": ("contracted", FILERS),
    "record_study": ("contracted", STAFF),
    "record_agreement": ("contracted", STAFF),
    "operate": ("contracted", STAFF),
    "correct": ("operating", ADMIN),
    "abandon": ("contracted", STAFF),
    "finish": ("operating", AUTO),
    "attest": ("operating ended", STAFF),
    "withdraw": ("draft returned submitted accepted dri_due", FILERS),
    "close": ("draft returned submitted accepted dri_due committed asked bound contracted", AUTO),
}


@pytest.fixture
def sun(grda):
    return Solar(grda)


def words(document):
    return " ".join(PdfReader(document.file).pages[0].extract_text().split())


class Reached(Exception):
    pass


@pytest.mark.parametrize(("model", "allowed"), [(Tranche, TRANCHE), (Project, PROJECT)])
def test_every_transition_from_every_state_as_every_role(sun, grda, monkeypatch, model, allowed):
    sun.bound()
    grda.add_customer("Beech")
    case, passed = model.objects.get(), set()

    def reached(case, on):
        raise Reached  # Conditions are checked only once the role, the scope and the state have passed.

    for step in model.steps().values():
        monkeypatch.setattr(step, "conditions", [reached])
    users = [None, *grda.utility.users.all()]
    for state in model.State.values:
        model.objects.update(state=state)
        for name, user in product(model.steps(), users):
            try:
                with suppress(PermissionDenied, Refused):
                    take_step(case, name, by=user, on=sun.today)
            except Reached:
                passed.add((name, state, user.name if user else AUTO))
    assert passed == {
        (name, *pair) for name, (states, who) in allowed.items() for pair in product(states.split(), who.split())
    }


def test_a_dri_is_in_time_on_day_30_and_lapses_on_day_31(sun, grda):
    sun.open()
    prompt, late = sun.accepted("Prompt"), sun.accepted("Late")
    sun.to_dris()
    sun.go_to(30)
    sun.dri(prompt, by=grda.customer)
    with pytest.raises(Refused, match="1 project has not yet returned a DRI: Late"):
        sun.step(sun.tranche, "ask_board")
    sun.today += timedelta(days=1)
    with pytest.raises(Refused, match="due by Jul 1"):
        sun.dri(late, by=grda.customer, received_on=date(2021, 7, 1))
    sun.go_to(0)
    assert (sun.state(prompt), sun.state(late)) == ("committed", "lapsed")
    for expected in ("A. Signer", "Mayor", "$35.00 to $45.00 per MWh", f"In the portal by {grda.customer.email}"):
        assert expected in words(prompt.document("dri"))
    assert "On paper, received Jul 1" in words(sun.dri(late, received_on=date(2021, 7, 1)).document("dri"))


def test_an_extension_moves_the_lapse(sun, grda):
    sun.open()
    project = sun.accepted()
    sun.to_dris()
    sun.step(sun.tranche, "extend", grda.admin, due_on=date(2021, 7, 20))
    sun.go_to(49)
    assert sun.state(project) == "dri_due"
    sun.go_to(1)
    with pytest.raises(Refused, match="No customer has executed"):
        sun.step(sun.tranche, "ask_board")
    sun.step(sun.tranche, "extend", grda.admin, due_on=date(2021, 8, 1))
    assert sun.state(project) == "dri_due"


def test_an_amendment_signed_at_another_price_does_not_count(sun, grda):
    sun.attach(project := sun.bound(), "final_control", "point", "amendment")
    sun.step(sun.tranche, "reopen", grda.admin, stage="firm")
    sun.step(sun.tranche, "set_firm_price", price=Decimal(44))
    with pytest.raises(Refused, match="amendment is missing"):
        sun.step(project, "contract")


def test_the_firm_price_binds_excludes_or_asks_and_contracting_has_30_days(sun, grda):
    sun.open()
    ranges = {"Top": (30, 42), "Bottom": (42, 50), "Over": (30, "41.99"), "Under": ("42.01", 50), "Silent": (43, 50)}
    sites = {name: sun.accepted(name) for name in ranges}
    sun.to_dris()
    for name, (least, most) in ranges.items():
        sun.dri(sites[name], least, most)
    sun.to_contracting("42")
    assert [sun.state(site) for site in sites.values()] == ["bound", "bound", "excluded", "asked", "asked"]
    for expected in ("Builder", "Over 2 $30.00 to $41.99", "Total 10"):
        assert expected in words(sun.tranche.document("packet"))
    sun.go_to(30)
    sun.step(sites["Under"], "confirm", grda.customer)
    assert sun.contract(sites["Top"]).ppsa_ends_on == date(2046, 12, 31)
    sun.go_to(1)
    assert [sun.state(sites[name]) for name in ("Under", "Silent")] == ["bound", "lapsed"]
    with pytest.raises(Refused, match="due by Jul 1"):
        sun.contract(sites["Bottom"])
    assert sun.step(sites["Silent"], "confirm", received_on=date(2021, 7, 1)).state == "bound"


def test_board_approval_cannot_be_skipped_by_reopening(sun, grda):
    project = sun.bound()
    sun.step(sun.tranche, "reopen", grda.admin, stage="dris", due_on=sun.today)
    assert (sun.state(), sun.state(project)) == ("dris", "committed")
    sun.step(sun.tranche, "ask_board")
    sun.step(sun.tranche, "refuse", decided_on=sun.today, resolution="R-2")
    with pytest.raises(Refused, match="Only an earlier stage"):
        sun.step(sun.tranche, "reopen", grda.admin, stage="firm")
    with pytest.raises(IntegrityError), transaction.atomic():
        Tranche.objects.update(state="firm")
    sun.step(sun.tranche, "cancel")
    assert sun.state(project) == "closed"


def test_the_meeting_is_held_or_its_absence_explained(sun):
    sun.open()
    sun.accepted()
    sun.step(sun.tranche, "solicit")
    bid = sun.bid()
    sun.step(sun.tranche, "evaluate")
    with pytest.raises(Refused, match="customer meeting"):
        sun.step(sun.tranche, "choose", bid=bid, note="")


def test_a_confidential_bid_is_seen_only_after_signing(sun, grda, visit):
    sun.open()
    account, other = grda.add_customer("Beech", grda.schedule)
    ours, theirs = sun.accepted(), sun.accepted(account=account)
    sun.accepted("Second")
    sun.step(sun.tranche, "solicit")
    sun.bid(notes="Open terms"), sun.bid(confidential=True, notes="Hidden terms")

    def seen(user, project):
        return [
            visit(user).get(project.get_absolute_url()).text.count(notes) for notes in ("Open terms", "Hidden terms")
        ]

    assert seen(grda.customer, ours) == [0, 0]
    sun.step(sun.tranche, "evaluate")
    sun.step(ours, "keep_confidence", grda.customer, **SIGNED)
    assert (seen(grda.customer, ours), seen(other, theirs)) == ([1, 1], [1, 0])
    sun.step(theirs, "withdraw")
    assert seen(other, theirs) == [0, 0]
    sun.step(sun.tranche, "reopen", grda.admin, stage="solicitation")
    assert seen(grda.customer, ours) == [0, 0]


@pytest.mark.parametrize(
    ("owned_kw", "eligible", "class_one"), [(500, True, True), ("500.001", True, False), (0, False, False)]
)
def test_the_20_percent_test_counts_all_generation(sun, grda, owned_kw, eligible, class_one):
    grda.facility(1500)
    sun.contract(sun.bound(kw=8000))
    project, test = sun.bound(), {"owned_kw": Decimal(owned_kw), "eligible": eligible}  # 20% of 60,000 is 12,000.
    with pytest.raises(Refused, match="the amendment must agree"):
        sun.contract(project, not class_one, **test)
    assert sun.contract(project, class_one, **test).class_one is class_one


def test_operation_waits_for_the_requirements_and_the_right_metering(sun):
    project, start = sun.ready(kw=2001), {"starts_on": date(2022, 1, 1)}
    sun.step(project, "record_study", open_requirements="A recloser")
    with pytest.raises(Refused, match="requirements are not all met"):
        sun.step(project, "operate", metering="telemetry", **start)
    sun.step(project, "record_study")
    with pytest.raises(Refused, match="needs telemetry"):
        sun.step(project, "operate", metering="interval", **start)
    sun.step(project, "operate", metering="telemetry", **start)
    assert sun.state() == "operation"


def test_no_mwh_is_attested_twice_even_after_a_correction(sun, grda):
    project = sun.operating()
    grda.readings(project.meter, JUNE - 1, 1000)
    grda.readings(project.meter, JUNE, lambda at: None if at.day == 3 else 1000)
    assert "Certificates for 744 MWh" in words(
        sun.step(project, "attest", through=JUNE, retired=True).document("attestation")
    )
    with pytest.raises(Refused, match="no metered MWh"):
        sun.step(project, "attest", through=JUNE, retired=False)
    grda.readings(project.meter, JUNE - 1, 900)
    grda.readings(project.meter, JUNE, 1000)
    assert "645.6 MWh" in words(sun.step(project, "attest", through=JUNE, retired=False).document("attestation"))
    assert [(month.attested_wh, month.open_wh) for month in queries.ledger(project)] == [
        (669_600_000, 0),
        (720_000_000, 0),
    ]
