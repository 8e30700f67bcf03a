"""One page for every amendment: it shows what would follow, and then takes a confirmation."""

from operator import attrgetter
from typing import Any

from django.contrib import messages
from django.http import Http404, HttpResponse, HttpResponseBase
from django.shortcuts import redirect
from django.urls import NoReverseMatch, reverse

from programs.amendments import remedies
from programs.amendments.words import name_of
from programs.errors import Refused
from programs.pages import lists
from programs.pages.display import Link
from programs.pages.shortcuts import Request, bound, fetch, page, paged, require
from programs.roles import ADMINISTRATORS, ALL_STAFF
from programs.scope import VOID, visible
from programs.workflow import dry_run
from programs.workflow.cases import Case
from programs.workflow.models import Act, Mend
from programs.workflow.views import case_page

STAND_IN_REASON = "Not yet given"
OUTDATED = "What would follow has changed since you looked. Read it again, and then confirm."


def _console_url(row: Any, view: str, *arguments: Any) -> str:
    try:
        return reverse(f"admin:{row._meta.app_label}_{row._meta.model_name}_{view}", args=arguments)
    except NoReverseMatch:
        return reverse("mends")


def _page_of(row: Any) -> str:
    return row.get_absolute_url() if hasattr(row, "get_absolute_url") else _console_url(row, "change", row.pk)


def mend(request: Request, kind: Any, pk: int, action: str) -> HttpResponse:
    require(request.user, ADMINISTRATORS)
    row, user = fetch(request, kind, pk), request.user
    if not (remedy := remedies.for_row(row).get(action)):
        raise Http404
    form, back, today = remedy.form(row, user, **bound(request)), _page_of(row), user.utility.today()
    trial, obstacle = None, ""
    is_valid = form.is_bound and form.is_valid()
    arguments = form.arguments() if is_valid else {"reason": STAND_IN_REASON}
    try:
        if is_valid or form.asks_only_why:
            trial = dry_run.try_out(lambda: remedy.run(row, by=user, on=today, **arguments))
        if is_valid and trial and request.POST.get("confirm") == trial.digest:
            result = remedy.run(row, by=user, on=today, **arguments)
            messages.success(request, remedy.done)
            if kind._base_manager.filter(pk=pk).exists():
                return redirect(back)
            return redirect(_page_of(result) if result else _console_url(row, "changelist"))
    except Refused as refusal:
        trial, obstacle = None, str(refusal)
    return page(
        request,
        "amendments/mend.html",
        f"Undo: {row}" if isinstance(row, Act) else remedy.label,
        about=_about(row, back),
        remedy=remedy,
        form=form,
        trial=trial,
        obstacle=obstacle,
        outdated=OUTDATED if is_valid and trial and "confirm" in request.POST else "",
        others=remedies.links(row.case if isinstance(row, Act) else row, user) if obstacle else [],
        back=back,
    )


def _about(row: Any, url: str) -> Any:
    row = row.case if isinstance(row, Act) else row
    return row if isinstance(row, Case) else Link(name_of(row), url)


def void_case(request: Request, kind: type[Case], pk: int) -> HttpResponse:
    require(request.user, ALL_STAFF)
    if not (case := visible(kind.with_void.filter(pk=pk), request.user).first()):
        raise Http404
    if case.state != VOID:
        return redirect(case)
    return case_page(request, case, "amendments/void.html", tone="bad")


def mends(request: Request) -> HttpResponseBase:
    require(request.user, ALL_STAFF)
    rows = visible(Mend, request.user).select_related("by")
    if extension := lists.export_asked(request):
        columns = {"When": attrgetter("at"), "Who": attrgetter("by"), "What": str, "Why": attrgetter("reason")}
        return lists.export(rows, columns, "Mistakes put right", extension)  # type: ignore[arg-type]
    shown = paged(request, rows)
    return page(request, "amendments/mends.html", "Mistakes put right", rows=shown)
