"""Making slips and mending them as people do: through the pages, with each field as the page filled it in."""

from django.core.files.uploadedfile import SimpleUploadedFile
from django.urls import reverse
from django.utils import timezone

from billing.drafts.compute import Computation, billable
from enrollment.buy_through.capacity import Capacity
from metering.models import Upload
from programs.amendments import remedies, undoing
from programs.jobs import operations as jobs
from riderdesk.demo.samples import as_csv
from tests.conftest import client_for
from tests.world import JUNE


def as_shown(form):
    """What a browser would send if nothing were touched."""
    sent = {}
    for field in form:
        if field.widget_type == "checkbox":
            sent |= {field.html_name: "on"} if field.value() else {}
        else:
            shown = field.field.widget.format_value(field.value())
            sent[field.html_name] = "" if shown is None else shown
    return sent


def with_changes(form, changes):
    """A change goes by a field's name, or by its label. Of fields with one label, it takes the last."""
    names = {field.label: field.html_name for field in form} | {name: name for name in form.fields}
    sent = as_shown(form) | {names[key]: getattr(value, "pk", value) for key, value in changes.items()}
    return {name: value for name, value in sent.items() if value is not False}


def ticked(response):
    text = response.content.decode()
    return {"sure": text.split('name="sure" value="')[1].split('"')[0]} if 'name="sure"' in text else {}


def fill_in(user, url, **changes):
    """Saves a form, insisting if need be. Returns the page on which it asked again, or an empty text."""
    client = client_for(user)
    context = client.get(url).context
    sent = with_changes(context["adminform"].form if "adminform" in context else context["form"], changes)
    response = first = client.post(url, sent)
    if sure := ticked(first):
        response = client.post(url, sent | sure)
    assert response.status_code == 302, response.context["form"].errors
    return first.content.decode() if sure else ""


def take(user, case, name, **changes):
    return fill_in(user, reverse("step", args=[case, case.pk, name]), note="As typed", **changes)


def upload(user, url, rows, **fields):
    """Returns the stored upload, with `asked` as for `fill_in`."""
    client = client_for(user)
    page = client.post(url, {"chosen": SimpleUploadedFile("sent.csv", as_csv(rows)), **fields})["Location"]
    jobs.run_waiting()
    preview = client.get(page)
    client.post(page, as_shown(preview.context["form"]) | {"confirm": ""} | ticked(preview))
    jobs.run_waiting()
    stored = Upload.objects.latest("pk")
    assert stored.stored_at, stored.result
    stored.asked = preview.content.decode() if ticked(preview) else ""
    return stored


def look(user, row, action, changes=None):
    """The page that shows what would follow, and what was sent to get it."""
    client, url = client_for(user), remedies.url_for(row, action)
    form = client.get(url).context["form"]
    with timezone.override(user.utility.zone):
        sent = with_changes(form, {"reason": "A slip", **(changes or {})})
    return client.post(url, sent), sent


def obstacle(user, row, action, changes=None):
    return look(user, row, action, changes)[0].context["obstacle"]


def mend(user, row, action, changes=None):
    """Looks, confirms, and returns what the page said would follow."""
    response, sent = look(user, row, action, changes)
    assert remedies.url_for(row, action) in client_for(user).get(response.context["back"], follow=True).text
    trial = response.context["trial"]
    assert trial, (response.context["obstacle"], response.context["form"].errors)
    confirmed = client_for(user).post(remedies.url_for(row, action), sent | {"confirm": trial.digest})
    assert confirmed.status_code == 302, confirmed.context["obstacle"]
    return trial


def undo(user, case):
    return mend(user, undoing.last_act(case), "undo")


def outcome(utility, months=(JUNE,)):
    """Every account's lines as they would be billed now, and the capacity that each customer holds."""
    found = {}
    for month in months:
        accounts = list(billable(utility, month).select_related("customer", "schedule"))
        computation = Computation(utility, month, accounts)
        for account in accounts:
            bill = computation.bill(account)
            lines = [(line["label"], line["amount"]) for line in bill["lines"]]
            found[account.number, month] = "blocked" if bill["blockers"] else lines
    for program in utility.programs.filter(key="buy_through"):
        found["capacity"] = +Capacity(program, utility.today()).by_customer
    return found
