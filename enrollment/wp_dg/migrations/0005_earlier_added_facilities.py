"""Which requests put their facility in the register, from the record of their authorization."""

import json
import zlib

from django.db import migrations


def mark_them(apps, schema_editor):
    acts = apps.get_model("workflow", "Act").objects.filter(
        case_type__app_label="wp_dg", key="authorize", undone_at=None
    )
    for act in acts:
        changes = json.loads(zlib.decompress(act.packed_changes))
        if any(label == "wp_dg.facility" and before is None for label, _, before, _ in changes):
            apps.get_model("wp_dg", "Interconnection")._base_manager.filter(pk=act.case_id).update(added_facility=True)


class Migration(migrations.Migration):
    dependencies = [("wp_dg", "0004_added_facility"), ("workflow", "0007_mail_to_send")]
    operations = [migrations.RunPython(mark_them, migrations.RunPython.noop)]
