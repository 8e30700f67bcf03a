from celery import shared_task

from metering import uploads


@shared_task(name="riderdesk.discard_uploads")
def discard_uploads() -> None:
    uploads.discard_abandoned()
