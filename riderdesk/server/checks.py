"""What must hold before the site serves real people."""

from typing import Any

from django.conf import settings
from django.core import checks
from django.core.checks.security.base import check_secret_key

from programs.errors import Refused
from programs.models import User


def _faults() -> list[str]:
    faults = {
        "SECRET_KEY is short, simple or a default. Unset it to have one generated, or give 50 random "
        "characters.": check_secret_key(None),
        "RIDERDESK_DEBUG is on, which shows the site's insides to anyone.": settings.PRODUCTION and settings.DEBUG,
        "The demo's passwords are public, so it cannot be served in production.": settings.PRODUCTION and settings.DEMO,
    }
    return [message for message, found in faults.items() if found]


@checks.register(checks.Tags.security, deploy=True)
def _deployment(**_: Any) -> list[checks.CheckMessage]:
    return [checks.Error(message, id="riderdesk.E001") for message in _faults()]


def refuse_unsafe_start() -> None:
    faults = _faults()
    if not settings.DEMO and User.objects.filter(utility__sample=True, is_active=True).exists():
        faults.append("This database holds the demo's users, whose passwords are public. Use an empty one.")
    if faults:
        raise Refused(" ".join(faults))
