"""The pages that need no sign-in."""

from typing import Any

from django import forms
from django.conf import settings
from django.contrib.auth import login
from django.contrib.auth.decorators import login_not_required
from django.contrib.auth.password_validation import validate_password
from django.contrib.auth.views import redirect_to_login
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import redirect, render

from enrollment.own_programs import queries
from enrollment.own_programs.models import Offering, PublicPage
from enrollment.own_programs.public import links, throttle
from programs.errors import Refused
from programs.models import User


class SignUpForm(forms.Form):
    name = forms.CharField(label="Your name", max_length=180)
    email = forms.EmailField(label="Your email", max_length=254)
    company = forms.CharField(label="Your company", max_length=200)
    offering = forms.IntegerField(widget=forms.HiddenInput, required=False, min_value=0, max_value=2**31 - 1)

    def __init__(self, *, is_installer: bool, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        if not is_installer:
            del self.fields["company"]

    def clean_offering(self) -> int:
        return self.cleaned_data["offering"] or 0

    def clean_email(self) -> str:
        return self.cleaned_data["email"].lower()


class PasswordForm(forms.Form):
    password = forms.CharField(
        label="Choose a password",
        widget=forms.PasswordInput({"autocomplete": "new-password"}),
        strip=False,
        max_length=200,
        validators=[validate_password],
    )


def _public(code: str) -> PublicPage:
    if not (found := PublicPage.objects.filter(utility__code__iexact=code.replace("\0", ""), is_on=True).first()):
        raise Http404
    return found


@login_not_required
def programs_on_offer(request: HttpRequest, code: str) -> HttpResponse:
    public = _public(code)
    is_known = getattr(request.user, "utility_id", None) == public.utility_id
    context = {
        "public": public,
        "title": public.utility.name,
        "offers": queries.on_offer(public.utility),
        "is_known": is_known,
    }
    return render(request, "own_programs/on_offer.html", context)


@login_not_required
def sign_up(request: HttpRequest, code: str) -> HttpResponse:
    public, data = _public(code), request.POST if request.method == "POST" else None
    form = SignUpForm(is_installer="installer" in request.GET, data=data, initial={"offering": request.GET.get("for")})
    is_sent = False
    if form.is_valid():
        try:
            throttle.count(request, "public_sign_up", form.cleaned_data["email"])
            links.sign_up(public.utility, **form.cleaned_data)
            is_sent = True
        except Refused as refusal:
            form.add_error(None, str(refusal))
    return render(
        request, "own_programs/sign_up.html", {"public": public, "title": "Sign up", "form": form, "is_sent": is_sent}
    )


def _onward(invitation: links.Invitation) -> HttpResponse:
    if invitation.application:
        return redirect("own_programs:application", invitation.application)
    chosen = Offering.objects.filter(pk=invitation.offering, utility=invitation.utility, versions__number=1).first()
    return redirect(chosen.apply_url if chosen else "own_programs:mine")


@login_not_required
def confirm(request: HttpRequest, token: str) -> HttpResponse:
    """Opening the link changes nothing for a new user, since a mail scanner may open it first."""
    invitation = links.Invitation.read(token)
    if invitation and (user := User.objects.filter(email=invitation.email).first()):
        if request.user != user:
            return redirect_to_login(request.path if not request.user.is_authenticated else "/")
        links.take_up(invitation, user)
        return _onward(invitation)
    is_good = invitation and (
        links.waiting_for(invitation)
        if invitation.application
        else PublicPage.objects.filter(utility=invitation.utility, is_on=True).exists()
    )
    form = PasswordForm(request.POST if request.method == "POST" else None)
    if invitation and is_good and form.is_valid():
        login(request, links.join(invitation, form.cleaned_data["password"]), settings.AUTHENTICATION_BACKENDS[0])
        return _onward(invitation)
    context = {"title": "Choose a password", "form": form, "invitation": invitation if is_good else None}
    return render(request, "own_programs/confirm.html", context)
