from celery import shared_task

from metering import uploads
from metering.many import inbox
from programs.models import Utility


@shared_task(name="riderdesk.discard_uploads")
def discard_uploads() -> None:
    uploads.discard_abandoned()


@shared_task(name="riderdesk.look_in_inbox")
def look_in_inbox() -> None:
    for utility in Utility.objects.all():
        inbox.look(utility)
