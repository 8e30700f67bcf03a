"""What every view shares. One page serves both audiences: staff get it in the console, others in the portal."""

import io
import re
from collections.abc import Callable, Sequence
from datetime import datetime
from typing import Any

from django import forms
from django.apps import apps
from django.contrib import admin, messages
from django.core.exceptions import PermissionDenied
from django.core.paginator import Page, Paginator
from django.db.models import QuerySet
from django.http import FileResponse, Http404, HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse
from django_htmx.http import HttpResponseClientRefresh

from programs.errors import Refused
from programs.jobs.progress import Progress, time_left
from programs.models import Program, User
from programs.pages.display import Link, trail
from programs.pages.plausibility import Cautions, question
from programs.roles import Roles
from programs.rules.periods import Month
from programs.scope import VOID, M, find, visible


class Request(HttpRequest):
    """A request that has passed the sign-in check."""

    user: User


class MonthConverter:
    regex = r"\d{4}-\d{2}"

    def to_python(self, value: str) -> Month:
        return Month.parse(value)

    def to_url(self, value: Month | str) -> str:
        return str(value)


class RecordConverter:
    """A kind of row in a URL, such as `programs.account`."""

    regex = r"\w+\.\w+"

    def accepts(self, model: Any) -> bool:
        return hasattr(model, "scope")

    def to_python(self, value: str) -> Any:
        try:
            model = apps.get_model(value)
        except LookupError:
            raise ValueError(value) from None
        if not self.accepts(model):
            raise ValueError(value)
        return model

    def to_url(self, value: Any) -> str:
        return value if isinstance(value, str) else value._meta.label_lower


class IsVoid(Http404):
    """The case is void. Staff are led to its record, whose URL this carries."""


def fetch(request: Request, rows: type[M] | QuerySet[M], pk: int, related: Sequence[str] = ()) -> M:
    """A row out of scope is a 404, the same as one that does not exist. `related` rows are read with a model's."""
    user = request.user
    if isinstance(rows, QuerySet):
        model, found = rows.model, visible(rows, user).filter(pk=pk).first()
    else:
        model, found = rows, find(rows, user, *related, pk=pk)
    if found:
        return found
    every = getattr(model, "with_void", None)
    if every and user.is_staff and visible(every.filter(pk=pk, state=VOID), user).exists():
        raise IsVoid(reverse("void_case", args=[model._meta.label_lower, pk]))
    raise Http404


def require(user: User, roles: Roles) -> None:
    if user.role not in roles:
        raise PermissionDenied


def page(request: Request, template: str, title: str, **context: Any) -> HttpResponse:
    """`about` is what the page belongs to, for the line above its title. See `display.trail`."""
    user = request.user
    about = context.get("about")
    if context.get("about_url"):
        about = Link(str(about), context["about_url"])
    shared = {"shell": "shells/portal.html", "title": title, "trail": trail(about, user), "today": user.utility.today()}
    if user.is_staff:
        shared = {**admin.site.each_context(request), **shared, "shell": "shells/console.html"}
    return render(request, template, {**shared, **context})


def paged(request: Request, rows: Any, size: int = 50) -> "Page[Any]":
    """The part of a list that the request asks for."""
    return Paginator(rows, size).get_page(request.GET.get("page"))


def neighbors(url_name: str, *arguments: Any, month: Month) -> list[Link]:
    """The same page for the month before and the month after."""
    return [Link(other.label, reverse(url_name, args=[*arguments, other])) for other in (month - 1, month + 1)]


def bound(request: Request) -> dict[str, Any]:
    """The arguments that bind a form to a submission, if this is one."""
    return {"data": request.POST, "files": request.FILES} if request.method == "POST" else {}


def form_page(
    request: Request,
    form: forms.BaseForm,
    action: Callable[[dict[str, Any]], Any],
    *,
    title: str,
    submit: str,
    back: str,
    done: str = "",
    follow: bool = False,
    template: str = "form.html",
    when_drawn: Callable[[], dict[str, Any]] = dict,
    cautions: Callable[[dict[str, Any]], Cautions] = lambda data: (),
    **context: Any,
) -> HttpResponse:
    """Shows a form, and hands valid input to one operation. A refusal keeps the input on the page.

    Success leads back, or with `follow` to whatever the operation returned. `when_drawn` gives context that is
    too slow to work out for a page that may not be drawn. `cautions` says what to ask again about.
    """
    if form.is_valid() and (html := question(request.POST, cautions(form.cleaned_data))):
        form.add_error(None, html)
    if form.is_valid():
        try:
            result = action(form.cleaned_data)
        except Refused as refusal:
            form.add_error(None, str(refusal))
        else:
            if done:
                messages.success(request, done)
            return redirect(result if follow else back)
    return page(request, template, title, form=form, submit=submit, back=back, **context, **when_drawn())


def attempt(
    request: Request, action: Callable[[], Any], *, back: str, done: str = "", follow: bool = False
) -> HttpResponse:
    """As `form_page`, for a button with no fields."""
    try:
        result = action()
    except Refused as refusal:
        messages.error(request, str(refusal))
        return redirect(back)
    if done:
        messages.success(request, done)
    return redirect(result if follow else back)


def safe_name(name: str) -> str:
    """A file name with nothing that a header or a file system would act on."""
    return re.sub(r"[^\w .,()+-]", "_", name).strip(" .")[-150:] or "file"


def download(content: Any, name: str) -> FileResponse:
    """Always a download and never a page, whatever the content is."""
    stream = io.BytesIO(content) if isinstance(content, bytes) else content
    response = FileResponse(stream, as_attachment=True, filename=safe_name(name))
    response["Content-Security-Policy"] = "sandbox"
    response["Cache-Control"] = "private, no-store"
    return response


def progress_poll(
    request: Request, done: int, total: int, *, working: bool, since: datetime | None = None
) -> HttpResponse | None:
    """Answers a progress bar that asks how far the work is, and reloads its page when the work is over."""
    if "HX-Request" not in request.headers:
        return None
    if not working:
        return HttpResponseClientRefresh()
    return render(request, "parts/progress.html", {"done": done, "total": total, "left": time_left(done, total, since)})


def poll(request: Request, work: Progress) -> HttpResponse | None:
    return progress_poll(request, work.done, work.total, working=work.working, since=work.since)


def month_asked(request: Request, parameter: str) -> Month | None:
    try:
        return Month.parse(request.GET.get(parameter, ""))
    except ValueError:
        return None


def row_asked(request: Request, rows: type[M], parameter: str) -> M | None:
    pk = request.GET.get(parameter, "")
    return fetch(request, rows, int(pk)) if re.fullmatch(r"[0-9]{1,18}", pk) else None


def search_text(request: Request) -> str:
    return request.GET.get("q", "").replace("\0", "").strip()


def owned(row: Any) -> str:
    """A case or a meter, with whose it is."""
    return f"{row} · {row.owner}" if row.owner else str(row)


def fetch_program(request: Request, key: str) -> Program:
    if not (program := find(Program, request.user, key=key)):
        raise Http404
    return program
