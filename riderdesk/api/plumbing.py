"""What every endpoint shares: tokens, exact JSON, paging, errors and retries."""

import json
from collections.abc import Callable
from typing import Any

from django.core.exceptions import PermissionDenied
from django.db import transaction
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from ninja import Field, NinjaAPI, Schema
from ninja.errors import HttpError
from ninja.pagination import PaginationBase
from ninja.parser import Parser
from ninja.security import HttpBearer

from programs.errors import Refused
from programs.pages.shortcuts import Request
from programs.rules.bounds import json_number
from programs.rules.cases import BadCase
from riderdesk.api.models import Receipt, Token, digest

LARGEST_ID = 2**63 - 1


class Bearer(HttpBearer):
    def __init__(self, scope: str) -> None:
        super().__init__()
        self.scope = scope

    def authenticate(self, request: HttpRequest, token: str) -> Token | None:
        live = Token.objects.filter(revoked_at=None, user__is_active=True).select_related("user__utility")
        if not (found := live.filter(digest=digest(token.encode(errors="replace"))).first()):
            return None
        if self.scope not in found.scopes:
            raise HttpError(403, f"This token lacks the scope '{self.scope}'.")
        if found.used_on != (today := found.user.utility.today()):
            Token.objects.filter(pk=found.pk).update(used_on=today)
        request.user = found.user
        return found


class ExactParser(Parser):
    def parse_body(self, request: HttpRequest) -> Any:
        return json.loads(request.body, parse_float=json_number)


class After(PaginationBase):
    """By ID, so that rows added meanwhile neither repeat nor go missing."""

    class Input(Schema):
        after: int = Field(0, ge=0, le=LARGEST_ID, description="The `next_after` of the page before.")
        limit: int = Field(100, ge=1, le=500)

    class Output(Schema):
        items: list[Any]
        next_after: int | None

    def paginate_queryset(
        self, queryset: QuerySet[Any], pagination: Any, request: HttpRequest, **params: Any
    ) -> dict[str, Any]:
        rows = list(queryset.filter(pk__gt=pagination.after).order_by("pk")[: pagination.limit + 1])
        return {"items": rows[: pagination.limit], "next_after": rows[-2].pk if len(rows) > pagination.limit else None}


class Unreadable(Exception):
    """Carries what was wrong with a file, line by line."""


def _fingerprint(request: Request, content: bytes) -> str:
    return digest(request.get_full_path().encode() + b"\n" + content)


def _answer_on(receipt: Receipt, fingerprint: str) -> dict[str, Any]:
    if receipt.request != fingerprint:
        raise Refused("This Idempotency-Key was used for a different request.")
    return dict(receipt.answer or {})


def earlier_answer(request: Request, key: str | None, content: bytes) -> dict[str, Any] | None:
    """Lets a retry skip slow work that comes before `once`."""
    receipt = Receipt.objects.filter(user=request.user, key=key).first() if key else None
    return _answer_on(receipt, _fingerprint(request, content)) if receipt else None


@transaction.atomic
def once(request: Request, key: str | None, content: bytes, action: Callable[[], dict[str, Any]]) -> dict[str, Any]:
    """The receipt commits with the write. A second request with its key waits for the first, and gets its answer."""
    if not key:
        return action()
    fingerprint = _fingerprint(request, content)
    receipt, new = Receipt.objects.get_or_create(user=request.user, key=key, defaults={"request": fingerprint})
    if new:
        receipt.answer = action()
        receipt.save()
    return _answer_on(receipt, fingerprint)


def explain_errors(api: NinjaAPI) -> None:
    def answer(kind: type[Exception], status: int, detail: Callable[[Any], Any] = str) -> None:
        def respond(request: HttpRequest, error: Any) -> HttpResponse:
            return api.create_response(request, {"detail": detail(error)}, status=status)

        api.add_exception_handler(kind, respond)

    answer(Refused, 409)
    answer(BadCase, 422)
    answer(Unreadable, 422, lambda error: error.args[0])
    answer(PermissionDenied, 403, lambda error: "The token's user may not do this.")
