from collections.abc import Callable

from django.http import HttpRequest, HttpResponse
from django.template.loader import render_to_string
from django.utils import timezone
from django.utils.deprecation import MiddlewareMixin

from metering.readers.files import MOST_UPLOAD_BYTES, TOO_LARGE
from programs.errors import Refused

View = Callable[[HttpRequest], HttpResponse]
ROOM_FOR_FORM_BYTES = 1_000_000


def refuse_oversize(respond: View) -> View:
    """Answers from the declared length, before anything is parsed."""

    def middleware(request: HttpRequest) -> HttpResponse:
        length = str(request.META.get("CONTENT_LENGTH", ""))
        if length.isdecimal() and int(length) > MOST_UPLOAD_BYTES + ROOM_FOR_FORM_BYTES:
            return _error("Too large", TOO_LARGE, 413)
        return respond(request)

    return middleware


def utility_time(respond: View) -> View:
    """Pages show times on the clock of the user's utility."""

    def middleware(request: HttpRequest) -> HttpResponse:
        with timezone.override(request.user.utility.zone if request.user.is_authenticated else None):
            return respond(request)

    return middleware


class ShowRefusals(MiddlewareMixin):
    """A page that cannot be drawn for a reason that staff can mend says the reason."""

    def process_exception(self, request: HttpRequest, exception: Exception) -> HttpResponse | None:
        return _error("Something is missing", str(exception), 409) if isinstance(exception, Refused) else None


def _error(title: str, text: str, status: int) -> HttpResponse:
    return HttpResponse(render_to_string("error.html", {"title": title, "text": text}), status=status)
