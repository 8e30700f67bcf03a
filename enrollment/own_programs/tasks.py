from celery import shared_task

from enrollment.own_programs import owners
from enrollment.own_programs.editor import operations
from enrollment.own_programs.models import PublicPage
from enrollment.own_programs.public import links


@shared_task(name="riderdesk.tend_the_front_door")
def tidy_the_public_page() -> None:
    owners.clear_abandoned()
    links.clear_expired()
    for public in PublicPage.objects.filter(is_on=True):
        operations.offer_the_tariffs(public.utility)
