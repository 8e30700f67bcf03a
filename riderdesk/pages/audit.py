"""The utility's whole history: every step on a case, and every change to a record."""

from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from heapq import merge
from itertools import chain, islice
from typing import Any

from django import forms
from django.apps import apps
from django.contrib.contenttypes.models import ContentType
from django.db.models import Q
from django.http import FileResponse, HttpResponse
from django_fsm_log.models import StateLog

from programs.errors import Refused
from programs.fields import DayInput
from programs.models import User
from programs.pages.exports import table_download
from programs.pages.shortcuts import Request, page, require
from programs.roles import ALL_STAFF
from programs.scope import visible
from programs.workflow.cases import Case

HEADER = ["When", "Who", "Kind of record", "Record", "What", "Details"]
MOST_SHOWN = 200
Span = tuple[datetime, datetime]


class SpanForm(forms.Form):
    first = DayInput(label="From")
    last = DayInput(label="Through")


def _steps(model: type[Case], user: User, span: Span) -> Iterator[list[Any]]:
    ours = StateLog.objects.filter(
        content_type=ContentType.objects.get_for_model(model),
        object_id__in=visible(model.with_void.all(), user).values("pk"),
    )
    steps = model.steps()
    for entry in (
        ours.filter(timestamp__range=span).select_related("by").order_by("-timestamp", "-pk").iterator(MOST_SHOWN)
    ):
        what = steps[entry.transition].done if entry.transition in steps else entry.transition
        yield [entry.timestamp, entry.by, model._meta.verbose_name, entry.object_id, what, entry.description or ""]


def _owned(model: Any, lookup: str, utility_id: int) -> Q:
    """Goes through a parent's history where it has one, so that deleting the parent hides nothing."""
    link, _, rest = lookup.partition("__")
    if not rest or not hasattr(parent := model._meta.get_field(link).related_model, "history"):
        return Q(**{lookup: utility_id})
    return Q(**{f"{link}_id__in": parent.history.filter(_owned(parent, rest, utility_id)).values("id")})


def _changes(model: Any, user: User, span: Span) -> Iterator[list[Any]]:
    records = model.history.filter(
        _owned(model, model.scope.utility.replace("pk", "id"), user.utility_id), history_date__range=span
    )
    for record in records.select_related("history_user").iterator(MOST_SHOWN):
        values = (
            (field.verbose_name, getattr(record, field.attname))
            for field in record.tracked_fields
            if not field.primary_key
        )
        details = "; ".join(
            f"{name}: {value}" for name, value in values if value not in (None, "") and name != "utility"
        )
        yield [
            record.history_date,
            record.history_user,
            model._meta.verbose_name,
            record.id,
            record.get_history_type_display(),
            details,
        ]


def entries(user: User, first: date, last: date) -> Iterator[list[Any]]:
    """The latest first."""
    zone, models = user.utility.zone, apps.get_models()
    span = datetime.combine(first, time.min, zone), datetime.combine(last, time.max, zone)
    sources = [_steps(model, user, span) for model in models if issubclass(model, Case)]
    sources += [
        _changes(model, user, span) for model in models if hasattr(model, "history") and hasattr(model, "scope")
    ]
    for when, who, kind, *rest in merge(*sources, key=lambda entry: entry[0], reverse=True):
        yield [when.astimezone(zone).isoformat(" ", "seconds"), who.email if who else "Riderdesk", str(kind), *rest]


def _span(request: Request) -> SpanForm:
    require(request.user, ALL_STAFF)
    today = request.user.utility.today()
    return SpanForm({"first": today - timedelta(days=30), "last": today, **request.GET.dict()})


def history(request: Request) -> HttpResponse:
    form = _span(request)
    rows = list(islice(entries(request.user, **form.cleaned_data), MOST_SHOWN)) if form.is_valid() else []
    return page(
        request, "console/audit.html", "History", form=form, header=HEADER, rows=rows, more=len(rows) == MOST_SHOWN
    )


def export(request: Request, extension: str) -> FileResponse:
    if not (form := _span(request)).is_valid():
        raise Refused("Give the first and the last day.")
    return table_download(chain([HEADER], entries(request.user, **form.cleaned_data)), "History", extension)
