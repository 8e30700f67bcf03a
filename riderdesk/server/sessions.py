"""Ends a user's sessions when they should no longer be trusted."""

from typing import Any

from allauth.account.models import EmailAddress
from allauth.mfa.models import Authenticator
from allauth.mfa.signals import authenticator_added
from django.contrib.auth import SESSION_KEY
from django.contrib.sessions.models import Session
from django.db.models.signals import pre_save
from django.dispatch import receiver
from django.http import HttpRequest
from django.utils import timezone

from programs.amendments.operations import after_amendment
from programs.models import User
from programs.workflow.cases import Taken
from riderdesk.api.tokens import revoke


def end_sessions(user: User, *, keep: str | None = None) -> None:
    for session in Session.objects.filter(expire_date__gt=timezone.now()).exclude(pk=keep):
        if session.get_decoded().get(SESSION_KEY) == str(user.pk):
            session.delete()


@receiver(authenticator_added)
def _end_other_sessions(sender: Any, request: HttpRequest, user: User, **_: Any) -> None:
    """They got in on the password alone, and would otherwise pass for having given a code."""
    end_sessions(user, keep=request.session.session_key)


@receiver(pre_save, sender=User)
def _end_with_the_user(sender: Any, instance: User, **_: Any) -> None:
    """On reactivation too, for a user whom an earlier release or a bulk update deactivated."""
    if instance.pk and User.objects.filter(pk=instance.pk).exclude(is_active=instance.is_active).exists():
        end_sessions(instance)


@after_amendment(User)
def _forget_the_old_address(user: User, before: User, taken: Taken) -> None:
    if user.email == before.email:
        return
    EmailAddress.objects.filter(user=user).delete()  # django-allauth would still sign it in, and reset its password.
    if user != taken.by:
        Authenticator.objects.filter(user=user).delete()
        for token in user.tokens.filter(revoked_at=None):
            revoke(token)
