"""Django answers some errors itself, before or after any endpoint. Under /api/ those are JSON too."""

from django.conf import settings
from django.http import HttpRequest, HttpResponse, JsonResponse

from metering.readers.files.unpacking import TOO_LARGE
from riderdesk.server.middleware import CANNOT_SAVE, View, declared_length

DETAILS = {
    400: "The request cannot be read.",
    404: "There is no such endpoint. They are listed at /api/v1/docs.",
    405: "This endpoint does not take that method.",
    413: TOO_LARGE,
    500: "The fault is ours, and it is in the server's log.",
    503: CANNOT_SAVE,
}


def always_json(respond: View) -> View:
    def middleware(request: HttpRequest) -> HttpResponse:
        if not f"{request.path}/".startswith("/api/"):
            return respond(request)

        most = settings.DATA_UPLOAD_MAX_MEMORY_SIZE
        if request.content_type != "multipart/form-data" and declared_length(request) > most:
            return JsonResponse({"detail": f"The body is over {most // 10**6} MB. Send it in parts."}, status=400)

        response = respond(request)
        if response.status_code < 400 or "json" in response.get("Content-Type", ""):
            return response
        detail = DETAILS.get(response.status_code, response.reason_phrase)
        allowed = {"Allow": response["Allow"]} if "Allow" in response else {}
        return JsonResponse({"detail": detail}, status=response.status_code, headers=allowed)

    return middleware
