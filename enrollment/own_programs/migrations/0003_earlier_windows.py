"""What each application asked for in its window, and what was shared, from the record of its admission."""

import json
import re
import zlib
from decimal import Decimal

from django.db import migrations


def state_the_windows(apps, schema_editor):
    applications = apps.get_model("own_programs", "Application")._base_manager
    acts = apps.get_model("workflow", "Act").objects.filter(case_type__app_label="own_programs", undone_at=None)
    free = {}
    for application in applications.exclude(share=""):
        if not (shared := re.match(r"\$?([\d,.]+)", application.share)):
            continue
        free[application.offering_id] = int(Decimal(shared[1].replace(",", "")) * 1000)
        facts = {"window_free": free[application.offering_id], "window_share": application.held}
        for act in acts.filter(key="admit", case_id=application.pk):
            for label, pk, before, after in json.loads(zlib.decompress(act.packed_changes)):
                if (label, pk) == ("own_programs.application", application.pk):
                    facts |= {"asked_thousandths": before.get("size_thousandths"), "window_share": after.get("held")}
        applications.filter(pk=application.pk).update(**facts)
    for offering, window_free in free.items():
        too_small = acts.filter(key="wait").values("case_id")
        applications.filter(offering=offering, pk__in=too_small).update(window_free=window_free)


class Migration(migrations.Migration):
    dependencies = [("own_programs", "0002_windows_and_promises"), ("workflow", "0007_mail_to_send")]
    operations = [migrations.RunPython(state_the_windows, migrations.RunPython.noop)]
