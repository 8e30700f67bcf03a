from itertools import groupby

from django.http import HttpResponse
from django.urls import reverse

from enrollment.community_solar import display, forms, queries
from enrollment.community_solar.models import Bid, Project, Repa, Tranche
from enrollment.community_solar.operations import existing, projects, tranches
from programs.pages.display import Fact
from programs.pages.plausibility import far_from
from programs.pages.shortcuts import Request, bound, fetch, fetch_program, form_page, page, require
from programs.roles import ADMINISTRATORS, FILERS, PROGRAM_STAFF
from programs.scope import visible
from programs.workflow.documents import attachable
from programs.workflow.views import case_page


def start_tranche(request: Request) -> HttpResponse:
    program = fetch_program(request, "community_solar")
    require(request.user, PROGRAM_STAFF)
    return form_page(
        request,
        forms.TrancheForm(**bound(request)),
        lambda data: tranches.start(program, by=request.user, on=request.user.utility.today(), **data),
        title="Start a tranche",
        submit="Save the draft",
        back=reverse("admin:community_solar_tranche_changelist"),
        follow=True,
    )


def tranche(request: Request, pk: int) -> HttpResponse:
    found, may_edit = fetch(request, Tranche, pk), request.user.role in PROGRAM_STAFF
    members = sorted(found.projects.select_related("customer"), key=lambda one: Project.State.values.index(one.state))
    trial = forms.TrialForm(request.GET if "price" in request.GET else None)
    price = trial.cleaned_data["price"] if trial.is_valid() else None
    return case_page(
        request,
        found,
        "community_solar/tranche.html",
        seen=None if price is None else {"price": price},
        board=[(Project.State(state).label, list(group)) for state, group in groupby(members, lambda one: one.state)],
        facts=display.tranche_facts(found),
        bids=display.marked_bids(found.bids.select_related("developer"), found),
        may_request=may_edit and found.state == Tranche.State.PRIS,
        trial=trial,
        may_edit=may_edit,
        may_bid=may_edit and found.state in tranches.BIDDING,
        may_agree=may_edit and found.state in tranches.AGREEING,
        **queries.ranges([one for one in members if one.state == Project.State.COMMITTED], price),
    )


def _bid_page(request: Request, found: Tranche, bid: Bid | None) -> HttpResponse:
    require(request.user, PROGRAM_STAFF)
    others = found.bids.exclude(pk=bid.pk if bid else 0).values_list("price_per_mwh", flat=True)
    return form_page(
        request,
        forms.BidForm(request.user, instance=bid, **bound(request)),
        lambda data: tranches.save_bid(found, data, bid=bid, by=request.user),
        cautions=lambda data: [far_from("The price", data["price_per_mwh"], others, than="the other bids")],
        title="A developer's bid",
        about=found,
        submit="Save the bid",
        back=found.get_absolute_url(),
    )


def add_bid(request: Request, pk: int) -> HttpResponse:
    return _bid_page(request, fetch(request, Tranche, pk), None)


def edit_bid(request: Request, pk: int) -> HttpResponse:
    bid = fetch(request, Bid.objects.distinct(), pk)
    return _bid_page(request, fetch(request, Tranche, bid.tranche_id), bid)


def add_repa(request: Request, pk: int) -> HttpResponse:
    found = fetch(request, Tranche, pk)
    require(request.user, PROGRAM_STAFF)
    return form_page(
        request,
        forms.RepaForm(found, **bound(request)),
        lambda data: tranches.add_repa(found, by=request.user, on=request.user.utility.today(), **data),
        title="Enter a Renewable Energy Purchase Agreement (REPA)",
        about=found,
        intro="It is with the chosen developer, and starts at its sites' firm price. Later prices are added afterward.",
        submit="Save the REPA",
        back=found.get_absolute_url(),
    )


def repa_price(request: Request, pk: int) -> HttpResponse:
    repa = fetch(request, Repa, pk)
    require(request.user, PROGRAM_STAFF)
    return form_page(
        request,
        forms.RepaPriceForm(**bound(request)),
        lambda data: tranches.set_repa_price(repa, by=request.user, on=request.user.utility.today(), **data),
        cautions=lambda data: [far_from("The price", data["per_mwh"], repa.prices.values_list("per_mwh", flat=True))],
        title="Add or change a price",
        about=repa,
        submit="Save the price",
        back=repa.tranche.get_absolute_url(),
    )


def start_request(request: Request) -> HttpResponse:
    user = request.user
    require(user, FILERS)
    form = forms.RequestForm(user, **bound(request))
    if not queries.announced(user).filter(state=Tranche.State.PRIS).exists():
        return page(request, "community_solar/closed.html", "Community Solar")
    return form_page(
        request,
        form,
        lambda data: projects.start(by=user, on=user.utility.today(), **data),
        title="Preliminary Request for Inclusion (PRI)",
        about="Community Solar",
        intro="This does not bind you. Save the draft, then add the site map and the evidence of site control.",
        submit="Save the draft",
        back="/",
        follow=True,
    )


def edit_request(request: Request, pk: int) -> HttpResponse:
    found = fetch(request, Project, pk)
    require(request.user, FILERS)
    return form_page(
        request,
        forms.RequestForm(request.user, instance=found, **bound(request)),
        lambda data: projects.edit(found, by=request.user, on=request.user.utility.today(), **data),
        title="Change the request",
        about=found,
        submit="Save",
        back=found.get_absolute_url(),
    )


def project(request: Request, pk: int) -> HttpResponse:
    found, user = fetch(request, Project, pk), request.user
    bids = visible(Bid, user).filter(tranche=found.tranche_id).distinct().select_related("developer")
    return case_page(
        request,
        found,
        "community_solar/project.html",
        facts=display.project_facts(found, user),
        class_name="Class I" if found.class_one else "Class II",
        class_test=[Fact(label, value) for label, value in found.class_test],
        bids=display.marked_bids(bids, found.tranche),
        hidden_bids=display.hidden_bids(found, len(bids)),
        editable=found.state in found.EDITABLE and user.role in FILERS,
        wanted=[
            (kind, label)
            for kind, label in attachable(found, user).items()
            if kind != "other" and not found.document(kind)
        ],
        ledger=queries.ledger(found)[::-1],
    )


def record_existing(request: Request) -> HttpResponse:
    program, user = fetch_program(request, "community_solar"), request.user
    require(user, ADMINISTRATORS)
    return form_page(
        request,
        forms.ExistingForm(user, **bound(request)),
        lambda data: existing.record(program, by=user, on=user.utility.today(), **data),
        title="Record an existing project",
        intro="For a project that the board approved and that is already in operation.",
        submit="Record it",
        back=reverse("admin:community_solar_project_changelist"),
        follow=True,
    )
