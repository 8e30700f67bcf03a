"""Ends a user's sessions when they should no longer be trusted."""

from typing import Any

from allauth.mfa.signals import authenticator_added
from django.contrib.auth import SESSION_KEY
from django.contrib.sessions.models import Session
from django.db.models.signals import pre_save
from django.dispatch import receiver
from django.http import HttpRequest
from django.utils import timezone

from programs.models import User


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
