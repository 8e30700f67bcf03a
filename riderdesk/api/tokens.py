"""Making and revoking tokens, and their page."""

import secrets
from collections.abc import Sequence
from typing import Any

from django import forms
from django.db.models import QuerySet
from django.db.models.signals import post_save
from django.dispatch import receiver
from django.http import HttpResponse
from django.shortcuts import get_object_or_404
from django.urls import reverse
from django.utils import timezone
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_POST

from programs.models import User
from programs.pages.shortcuts import Request, attempt, bound, page
from programs.roles import ADMINISTRATORS
from programs.scope import visible
from riderdesk.api.models import Token, digest


def issue(user: User, name: str, scopes: Sequence[str]) -> str:
    """Returns the secret, which is not kept."""
    secret = f"rd_{secrets.token_urlsafe(32)}"
    user.tokens.create(name=name, scopes=list(scopes), digest=digest(secret.encode()))
    return secret


def managed_by(user: User) -> QuerySet[Token]:
    return (visible(Token, user) if user.role in ADMINISTRATORS else user.tokens.all()).filter(revoked_at=None)


def revoke(token: Token) -> None:
    token.revoked_at = timezone.now()
    token.save(update_fields=["revoked_at"])


class TokenForm(forms.Form):
    name = forms.CharField(label="What will use it", max_length=100)
    scopes = forms.MultipleChoiceField(
        label="It may", choices=Token.SCOPES, widget=forms.CheckboxSelectMultiple, help_text="Never more than you may."
    )


@never_cache
def tokens(request: Request) -> HttpResponse:
    form = TokenForm(**bound(request))
    secret = issue(request.user, **form.cleaned_data) if form.is_valid() else ""
    rows = managed_by(request.user).select_related("user")
    return page(
        request, "account/tokens.html", "API tokens", form=TokenForm() if secret else form, secret=secret, rows=rows
    )


@require_POST
def revoke_token(request: Request, pk: int) -> HttpResponse:
    token = get_object_or_404(managed_by(request.user), pk=pk)
    return attempt(request, lambda: revoke(token), back=reverse("tokens"), done="The token no longer works.")


@receiver(post_save, sender=User)
def _revoke_with_the_user(sender: Any, instance: User, **_: Any) -> None:
    """So that they do not come back if the user does."""
    for token in () if instance.is_active else instance.tokens.filter(revoked_at=None):
        revoke(token)
