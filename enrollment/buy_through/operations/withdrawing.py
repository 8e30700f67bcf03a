"""Taking back a schedule or a set of tags that should not have been filed."""

from django.utils import timezone
from django_fsm_log.models import StateLog

from enrollment.buy_through.models import Delivery, Sheet
from programs.amendments import deleting
from programs.amendments.operations import checked, tell
from programs.workflow import dry_run
from programs.workflow.cases import Taken
from programs.workflow.models import Act

ANSWERS = {"validate": Delivery.State.FINAL, "settle": Delivery.State.FINAL, "dispute": Delivery.State.DISPUTED}


def withdraw_sheet(sheet: Sheet, taken: Taken) -> None:
    """The caller holds the delivery's lock."""
    delivery = sheet.delivery
    with checked([delivery], taken):
        deleting.take_away([sheet], taken)
        dry_run.say(f"“{sheet}” for {delivery.month.label} is kept, and marked void")
        if sheet.kind == Sheet.Kind.TAGS:
            _replay_the_tags(delivery)
    tell(delivery, f"Withdrawn: {sheet}", taken)


def _replay_the_tags(delivery: Delivery) -> None:
    """Goes through its history without the void tags, and without the answers to them."""
    sent = iter(Sheet._base_manager.filter(delivery=delivery, kind=Sheet.Kind.TAGS).order_by("pk"))
    act_of = {entry: act for act in Act.objects.of(delivery) for entry in act.entries}
    state, latest, final, answered_on = Delivery.State.OPEN, None, None, None
    for entry in StateLog.objects.for_(delivery).filter(transition__in=["send_tags", *ANSWERS]).order_by("pk"):
        act = act_of.get(entry.pk)
        if entry.transition == "send_tags":
            latest = next(sent)
            if not latest.void:
                state, answered_on = Delivery.State.TAGGED, None
        elif act and act.undone_at:
            continue
        elif latest and not latest.void:
            state = ANSWERS[entry.transition]
            final = latest if state == Delivery.State.FINAL else final
            answered_on = entry.timestamp.astimezone(delivery.utility.zone).date()
        elif act:
            Act.objects.filter(pk=act.pk).update(undone_at=timezone.now())
    if latest and latest.void:  # Otherwise the newest tags, and the day of their answer, stand.
        delivery.answered_on = answered_on
    delivery.final_tags = final
    delivery.save(update_fields=["final_tags", "answered_on"])
    delivery.put_in_state(state)
