"""The two pages of every upload: choose files, then preview and confirm."""

from collections.abc import Callable
from typing import Any

from django.contrib import messages
from django.http import FileResponse, HttpResponse
from django.shortcuts import redirect
from django.urls import reverse

from metering import uploads
from metering.forms import AnswersForm, FilesForm
from metering.models import Upload
from metering.readers import accounts
from programs.exports import table_download
from programs.models import Utility
from programs.pages import Request, bound, fetch, form_page, owned, page, progress_poll, require
from programs.roles import WORKING_STAFF


def choose_files(
    request: Request, kind: str, target: Any, *, title: str, form: Callable[..., FilesForm] = FilesForm, **context: Any
) -> HttpResponse:
    require(request.user, uploads.KINDS[kind].roles(target))
    return form_page(
        request,
        chosen := form(**bound(request)),
        lambda data: uploads.start(kind, target, data["chosen"], options=chosen.options(), by=request.user),
        title=title,
        about=owned(target),
        submit="Check and preview",
        back=target.get_absolute_url(),
        follow=True,
        **context,
    )


def upload(request: Request, pk: int) -> HttpResponse:
    found = fetch(request, Upload, pk)
    kind, job = uploads.KINDS[found.kind], found.job
    require(request.user, kind.roles(found.target))
    working = bool(job and not job.finished)
    if polled := progress_poll(request, job.done if job else 0, job.total if job else 0, working=working):
        return polled
    if found.stored_at:
        messages.success(request, found.result["outcome"])
        return redirect(found.target)
    form = AnswersForm(found.result.get("questions", []), **bound(request))
    if form.is_valid():
        return redirect(uploads.respond(found, form.answers(), confirm="confirm" in request.POST, by=request.user))
    return page(
        request,
        "metering/upload.html",
        "Preview",
        about=owned(found.target),
        again_url=reverse(kind.url_name, args=[found.target_id]),
        upload=found,
        kind=kind,
        form=form,
        working=working,
        **found.result,
    )


def import_accounts(request: Request, pk: int) -> HttpResponse:
    require(request.user, WORKING_STAFF)
    return choose_files(
        request,
        "accounts",
        fetch(request, Utility, pk),
        title="Import customers and accounts",
        template="metering/import_accounts.html",
    )


def accounts_template(request: Request, extension: str) -> FileResponse:
    return table_download([[heading for heading, _, _ in accounts.COLUMNS.values()]], "Accounts", extension)
