"""What the program's pages say."""

from django.urls import reverse

from enrollment.small_supplier.models import Supplier, TrueUp
from enrollment.small_supplier.models.supplier import CLERKS
from enrollment.small_supplier.queries import Preview
from programs.models import User
from programs.pages.display import BUTTON, PRIMARY, Fact, Link, Remark, link_to
from programs.roles import ADMINISTRATORS
from programs.rules.exact import kilo, number


def supplier_remarks(supplier: Supplier, user: User) -> list[Remark]:
    if supplier.state == Supplier.State.APPLIED and not user.is_staff:
        return [Remark("The town has your application, and will email you when it has decided.")]
    return []


def supplier_facts(supplier: Supplier, user: User) -> list[Fact]:
    rates = []
    for rate in supplier.rates.all():
        estimate = "" if rate.avoided_kw is None else f", on an estimated {number(rate.avoided_kw)} kW"
        rates.append(Fact(f"From {rate.effective_from.label}", f"{rate}{estimate}"))
    asked_for = Fact("Asked to be paid for", "Energy and demand credit" if supplier.wants_demand else "Energy only")
    return [
        Fact("Account", supplier.account.number, link_to(supplier.account, user).url),
        Fact("Size", f"{number(kilo(supplier.nameplate_w))} kW"),
        *(rates or [asked_for]),
        Fact("Demand meter installed", supplier.demand_meter_on),
        Fact("First day of sales", supplier.starts_on),
        Fact("Last day of sales", supplier.ends_on),
    ]


def supplier_links(supplier: Supplier, user: User) -> list[Link]:
    if supplier.starts_on and not user.is_staff:
        return [Link("See your statements", reverse("bills"))]
    if supplier.starts_on and user.role in CLERKS:
        url = reverse("small_supplier:upload_meter", args=[supplier.pk])
        return [Link("Upload hourly meter data", url, posts=True)]
    return []


def true_up_heading(true_up: TrueUp) -> str:
    return "Preview" if true_up.state == TrueUp.State.OPEN else f"On the statements for {true_up.applied_in.label}"


def true_up_links(true_up: TrueUp, preview: Preview, user: User) -> list[Link]:
    is_open = true_up.state == TrueUp.State.OPEN
    links = [] if is_open else [Link("The statements", reverse("billing_month", args=[true_up.applied_in]))]
    if user.role in (CLERKS if is_open else ADMINISTRATORS):
        url = reverse("small_supplier:figures", args=[true_up.pk])
        links.append(Link("Enter Duke's final rates and actual demands", url, PRIMARY if preview.unfilled else BUTTON))
    return links


def why_no_amounts(true_up: TrueUp, preview: Preview) -> str:
    if preview.months:
        return "Each household's amount shows here once every figure is in."
    return f"Nobody sold to the town in {true_up.year}."
