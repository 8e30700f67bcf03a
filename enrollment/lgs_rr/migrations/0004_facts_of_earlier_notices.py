"""Earlier releases kept what a notice's first day rests on only in its reasons."""

import re
import time
from datetime import date

from django.db import migrations

from programs.rules.periods import Month


def _day_after(words, reasons):
    found = re.search(rf"{words} (\w+ \d+, \d+)", reasons)
    return date(*time.strptime(found[1], "%b %d, %Y")[:3]) if found else None


def state_the_facts(apps, schema_editor):
    notices = apps.get_model("lgs_rr", "SupplyNotice")._base_manager
    for pk, reasons in notices.values_list("pk", "reasons"):
        said = " ".join(reasons)
        waits_until = _day_after("chose to wait until", said)
        notices.filter(pk=pk).update(
            not_before=Month.of(waits_until) if waits_until else None,
            in_place_on=_day_after("was in place only on", said),
            dated_by_hand="Corrected by the utility" in said,
        )


class Migration(migrations.Migration):
    dependencies = [("lgs_rr", "0003_facts_of_a_notice")]
    operations = [migrations.RunPython(state_the_facts, migrations.RunPython.noop)]
