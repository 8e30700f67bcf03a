"""What `verify` holds the banks to."""

from collections.abc import Iterator

from billing.drafts.compute import recomputed
from billing.drafts.riders.own_programs.carries import carries_of
from billing.models import Bill
from enrollment.own_programs.models import Carry
from programs import bulk
from programs.models import Utility

_ACCOUNTS_AT_ONCE = 100


def problems(utility: Utility) -> Iterator[str]:
    """Each month is worked out again from the banks that it opens with, so the whole chain is checked."""
    carries = Carry.objects.filter(application__utility=utility).exclude(application__state="void")
    for month in sorted(set(carries.values_list("month", flat=True))):
        of_the_month = carries.filter(month=month).select_related("application__account", "application__offering")
        for some in bulk.in_chunks(list(of_the_month), _ACCOUNTS_AT_ONCE):
            accounts = [carry.application.account_id for carry in some]
            today = recomputed(list(Bill.objects.filter(Bill.LIVE, account__in=accounts, month=month)))
            right = {
                (carry.application_id, *carry.held)
                for now in filter(None, today.values())
                for carry in carries_of(month, now["lines"], now["inputs"])
            }
            for carry in (carry for carry in some if (carry.application_id, *carry.held) not in right):
                yield f"{carry.application}: its banks after {month.label} do not follow from that month."
