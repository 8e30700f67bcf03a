from celery import shared_task

from metering.many import inbox
from metering.uploads import operations as uploads
from programs.models import Utility


@shared_task(name="riderdesk.discard_uploads")
def discard_uploads() -> None:
    uploads.discard_abandoned()


@shared_task(name="riderdesk.look_in_inbox")
def look_in_inbox() -> None:
    for utility in Utility.objects.all():
        inbox.look(utility)
