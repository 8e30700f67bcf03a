"""An enrollment that ended with its account runs again when the account's closing is taken back."""

from contextlib import suppress
from typing import Any

from django.db import transaction
from django.db.models.signals import post_save
from django.dispatch import receiver

from enrollment.own_programs.models import Application
from programs.amendments import undoing
from programs.amendments.operations import checked, tell
from programs.errors import Refused
from programs.models import Account
from programs.workflow.cases import Taken

WHY = "Its account is in service after all."


@transaction.atomic
def run_again(application: Application, taken: Taken) -> None:
    """Those who were given its place go back to the wait list, unless their review has gone on."""
    application = application.locked()
    if not application.has_ended_too_soon(taken.on):
        return
    act = undoing.last_act(application)
    if act and act.key == "finish":
        with suppress(Refused), transaction.atomic():
            undoing.reverse(act, taken)
            return
    with checked([application], taken):
        application.put_in_state(Application.State.ACTIVE)
    tell(application, "It runs again", taken)


@receiver(post_save, sender=Account)
def _follow_the_account(instance: Account, created: bool, **_: Any) -> None:
    ended = Application.objects.filter(account=instance, state=Application.State.ENDED)
    for application in () if created else ended:
        run_again(application, Taken(getattr(instance, "_history_user", None), instance.utility.today(), WHY))
