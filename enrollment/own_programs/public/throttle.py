"""The limits themselves are in the setting ACCOUNT_RATE_LIMITS, since django-allauth does the counting."""

from allauth.core import ratelimit
from django.http import HttpRequest

from programs.errors import Refused


def count(request: HttpRequest, action: str, key: str | None = None) -> None:
    if not getattr(request.user, "is_staff", False) and not ratelimit.consume(request, action=action, key=key):
        raise Refused("That has been tried too often. Wait an hour, and try again.")
