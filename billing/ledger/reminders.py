"""Reminders of overdue balances. Running this twice, or late, sends each once."""

from datetime import date, timedelta

from django.db import transaction
from django.db.models import Q, QuerySet

from billing.delivery import dispatch
from billing.ledger import aging
from billing.models import Balance, BillSettings
from programs.models import Utility
from programs.rules.periods import day_label
from programs.templatetags.figures import cents as in_dollars

BETWEEN_REMINDERS = timedelta(days=30)


def overdue(utility: Utility, today: date) -> QuerySet[Balance]:
    return Balance.objects.filter(account__utility=utility, first_due_on__lt=today)


def remind(utility: Utility, today: date) -> None:
    settings = BillSettings.of(utility)
    if not (settings.keeps_balances and settings.remind_after_days):
        return
    late = overdue(utility, today - timedelta(days=settings.remind_after_days - 1))
    unreminded = late.filter(Q(reminded_on=None) | Q(reminded_on__lte=today - BETWEEN_REMINDERS))
    for balance in unreminded.select_related("account", "customer"):
        charges = [charge for charge in aging.of(balance) if charge.due_on < today]
        total = in_dollars(sum(charge.cents for charge in charges))
        paragraphs = [
            f"{total} is overdue on account {balance.account.number}:",
            "\n".join(f"{one.label}: {in_dollars(one.cents)}, due {day_label(one.due_on)}" for one in charges),
            settings.how_to_pay,
            "If you have just paid, thank you, and please disregard this.",
        ]
        with transaction.atomic():
            is_ours = unreminded.filter(pk=balance.pk).update(reminded_on=today)
            if is_ours and not dispatch.write_to(
                balance.account, f"Overdue: {total}", "\n\n".join(filter(None, paragraphs)), balance.customer
            ):
                transaction.set_rollback(True)  # It has no email, and staff's list says so.
