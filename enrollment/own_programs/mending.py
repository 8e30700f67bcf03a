"""What can be put right on an application, and what must hold afterwards."""

from collections.abc import Iterator
from datetime import date

from enrollment.own_programs import operations, owners
from enrollment.own_programs.models import Application
from programs.errors import Refused
from programs.mending.ending import ending_of
from programs.mending.facts import Facts, facts_of
from programs.mending.frame import after_mending
from programs.rules.exact import rounded
from programs.workflow.cases import Taken

State = Application.State


@facts_of(Application)
def _application(application: Application) -> Iterator[Facts]:
    labels = {
        "account": "Account",
        "site": "Service address",
        "size_thousandths": f"Size ({application.definition.size_unit})",
        "cost_cents": "Installed cost ($)",
        "starts_on": "First day",
        "ends_on": "Last day",
    }
    yield Facts(application, labels, optional=["ends_on"] * bool(application.starts_on), then=_follow_the_facts)


def _follow_the_facts(application: Application, before: Application, taken: Taken) -> None:
    cap = application.offering.published.cap
    is_resized = application.size != before.size
    if is_resized and (why := application.definition.why_not_this_size(rounded(application.size, 3))):
        raise Refused(why)
    if application.held is not None and application.asks(cap) != before.asks(cap):
        application.held = application.asks(cap)
        application.save(update_fields=["held"])
    _follow_the_last_day(application, taken.on)


def _follow_the_last_day(application: Application, today: date) -> None:
    if application.starts_on:
        application.put_in_state(State.ENDED if (application.last_day or today) < today else State.ACTIVE)


@ending_of(Application, State.ACTIVE)
def _end(application: Application, last_day: date, taken: Taken) -> None:
    application.ends_on = last_day
    application.save(update_fields=["ends_on"])
    _follow_the_last_day(application, taken.on)


@after_mending(Application)
def _settle(application: Application, before: Application, taken: Taken) -> None:
    for own in Application.objects.filter(customer__in=[application.customer, before.customer]):
        owners.bring_along(own)
    if application.starts_on and not application.is_void:
        operations.check_days(application, taken.on)
