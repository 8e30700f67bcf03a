"""An empty site's first administrator and utility."""

from typing import Any

from django import forms
from django.contrib.auth import login
from django.contrib.auth.decorators import login_not_required
from django.contrib.auth.password_validation import validate_password
from django.db import transaction
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.utils.crypto import constant_time_compare, salted_hmac

from programs.models import User, Utility
from programs.roles import Role


def setup_code() -> str:
    """Shown only in the server's terminal, so that the first visitor cannot simply take the site."""
    return salted_hmac("first run", "", algorithm="sha256").hexdigest()[:16]


class FirstRunForm(forms.ModelForm):
    your_name = forms.CharField(max_length=200)
    email = forms.EmailField(label="Your email", max_length=254)
    password = forms.CharField(widget=forms.PasswordInput, strip=False, validators=[validate_password])
    setup_code = forms.CharField(help_text="The server printed it when it started.")

    class Meta:
        model = Utility
        fields = ["name", "code", "time_zone"]
        labels = {"name": "Utility name", "code": "Utility code"}

    def clean_setup_code(self) -> None:
        if not constant_time_compare(self.cleaned_data["setup_code"], setup_code()):
            raise forms.ValidationError("That is not the code that the server printed.")

    @transaction.atomic
    def create(self) -> User:
        data: dict[str, Any] = self.cleaned_data
        user = User(email=data["email"].lower(), name=data["your_name"], role=Role.ADMINISTRATOR, utility=self.save())
        user.set_password(data["password"])
        user.save()
        return user


@login_not_required
def first_run(request: HttpRequest) -> HttpResponse:
    if User.objects.exists():
        raise Http404
    form = FirstRunForm(request.POST or None, initial={"setup_code": request.GET.get("code")})
    if form.is_valid():
        login(request, form.create())
        return redirect("home")
    return render(request, "account/first_run.html", {"form": form})
