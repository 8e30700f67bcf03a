from celery import shared_task

from enrollment.own_programs import owners
from enrollment.own_programs.door import links
from enrollment.own_programs.editor import operations
from enrollment.own_programs.models import PublicPage


@shared_task(name="riderdesk.tend_the_front_door")
def tend_the_front_door() -> None:
    owners.clear_abandoned()
    links.clear_expired()
    for public in PublicPage.objects.filter(is_on=True):
        operations.offer_the_tariffs(public.utility)
