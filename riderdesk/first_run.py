"""An empty site's first administrator and utility, and the way from there to a first bill."""

from dataclasses import dataclass
from typing import Any

from django import forms
from django.apps import apps
from django.contrib.auth import login
from django.contrib.auth.decorators import login_not_required
from django.contrib.auth.password_validation import validate_password
from django.db import transaction
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse
from django.utils.crypto import constant_time_compare, salted_hmac

from billing import close
from billing.models import Bill
from billing.queries import ISSUED
from programs.models import RateVersion, User, Utility
from programs.pages import Request, page, require
from programs.roles import ALL_STAFF, Role
from programs.rules.periods import Month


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


@dataclass(frozen=True)
class Task:
    title: str
    done: bool
    links: list[tuple[str, str]]
    hint: str = ""


def checklist(utility: Utility) -> list[Task]:
    """From an empty utility to its first bill."""
    programs, last = list(utility.programs.order_by("pk")), Month.of(utility.today()) - 1
    has_rates = RateVersion.objects.filter(schedule__utility=utility, charges__isnull=False).exists()
    enrolled = any(
        apps.get_model(p.spec.enrollment).objects.filter(utility=utility).exists()
        for p in programs
        if p.spec.enrollment
    )
    rates = [("Add a schedule", reverse("admin:programs_rateschedule_add"))]
    rates += [
        (f"Add the rates of {one}", f"{reverse('admin:programs_rateversion_add')}?schedule={one.pk}")
        for one in utility.schedules.filter(versions=None)
    ]
    needs = close.inputs(utility, last)
    tasks = [
        Task(
            "Turn on your programs",
            bool(programs),
            [("Turn on a program", reverse("admin:programs_program_add"))],
            "Each comes with its tariff's published values. Give the day on which it really began.",
        ),
        Task("Enter your rate schedules", has_rates, rates),
        Task(
            "Bring in customers and accounts",
            utility.accounts.exists(),
            [
                ("Import a spreadsheet", reverse("import_accounts", args=[utility.pk])),
                ("Add one customer", reverse("admin:programs_customer_add")),
            ],
        ),
        Task(
            "Record who is already enrolled",
            enrolled,
            [(f"Enroll in {p}", reverse(p.spec.existing_url_name)) for p in programs if p.spec.existing_url_name],
            "Give their real start dates.",
        ),
        Task(
            f"Supply the inputs for {last.label}",
            bool(needs) and all(one.present >= one.wanted for one in needs),
            [(one.label, one.url) for one in needs if one.present < one.wanted],
        ),
        Task(
            f"Issue a first {utility.bill_word}",
            Bill.objects.filter(ISSUED, utility=utility).exists(),
            [(f"Open {last.label}", reverse("billing_month", args=[last]))],
        ),
        Task("Invite staff and customers", utility.users.count() > 1, [("Invite a user", reverse("invite"))]),
    ]
    return [tasks[0], *tasks[2:]] if utility.only_statements else tasks


def setup(request: Request) -> HttpResponse:
    require(request.user, ALL_STAFF)
    return page(request, "home/setup.html", "Getting started", checklist=checklist(request.user.utility))
