from django.http import Http404, HttpResponse
from django.urls import reverse

from programs.pages.plausibility import far_in_the_future, namesakes, unprintable
from programs.pages.shortcuts import Request, bound, form_page, require
from programs.registry import PROGRAMS
from programs.roles import ADMINISTRATORS, WORKING_STAFF
from riderdesk.starting import forms, operations


def turn_on(request: Request, key: str) -> HttpResponse:
    user = request.user
    require(user, ADMINISTRATORS)
    if key not in PROGRAMS:
        raise Http404
    spec = PROGRAMS[key]
    form = forms.ProgramForm(spec, user, **bound(request))
    is_on = "starts_on" not in form.fields
    return form_page(
        request,
        form,
        lambda data: operations.turn_on(key, starts_on=data.get("starts_on"), prices=form.prices(), by=user),
        cautions=form.cautions,
        title=f"{spec.short_name} is on" if is_on else f"Turn on {spec.short_name}",
        about=spec.name,
        template="home/turn_on.html",
        submit="Save" if is_on else "Turn it on",
        back=reverse("setup"),
        done=f"{spec.short_name} is on, with its tariff's published values.",
    )


def add_customer(request: Request) -> HttpResponse:
    user = request.user
    require(user, WORKING_STAFF)
    today = user.utility.today()
    return form_page(
        request,
        forms.CustomerForm(user, **bound(request)),
        lambda data: operations.add_customer(by=user, on=today, **data),
        cautions=lambda data: [
            namesakes(user.utility.customers, data["name"]),
            unprintable(data["name"], data["address"]),
            far_in_the_future("The first day", data["starts_on"], today),
        ],
        title="Add a customer",
        submit="Add the customer",
        back=reverse("admin:programs_customer_changelist"),
        follow=True,
        done="The customer is added.",
    )
