"""A true-up's figures take their turn among its steps, so that none is undone from under its approval."""

from django.db import migrations


def put_in_order(apps, schema_editor):
    acts = apps.get_model("workflow", "Act").objects.filter(case_type__app_label="small_supplier", what="Figures saved")
    acts.update(in_order=True)


class Migration(migrations.Migration):
    dependencies = [("small_supplier", "0002_mending"), ("workflow", "0007_mail_to_send")]
    operations = [migrations.RunPython(put_in_order, migrations.RunPython.noop)]
