"""Loading the samples. A real site never imports this, since the stories set the clock."""

from importlib import import_module

from django.db import transaction
from django.utils import timezone

from programs.errors import Refused
from programs.models import Utility
from programs.workflow.models import Notice
from riderdesk import PROGRAMS
from riderdesk.demo import money, stories


@transaction.atomic
def load_once() -> None:
    """Loads each program that has no samples yet, all or nothing."""
    if Utility.objects.filter(sample=False).exists():
        raise Refused("This database holds a real utility, and the demo's passwords are public. Use another.")
    missing = [program for program in PROGRAMS if not Utility.objects.filter(programs__key=program).exists()]
    if not missing:
        return
    now = timezone.now()
    own_stories = [import_module(f"riderdesk.demo.{program}").story(now) for program in missing]
    if not Utility.objects.exists():
        own_stories.append(money.story(now))
    stories.play(stories.together(*own_stories), until=now)

    Notice.objects.exclude(next_attempt_at=None).update(next_attempt_at=now)  # It was never held up by a server.
