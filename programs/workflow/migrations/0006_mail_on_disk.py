"""A site with no mail server has only ever written its mail to disk."""

from django.conf import settings
from django.db import migrations


def mark(apps, schema_editor):
    if ".filebased." in settings.EMAIL_BACKEND:
        apps.get_model("workflow", "Notice").objects.exclude(sent_at=None).update(on_disk=True)


class Migration(migrations.Migration):
    dependencies = [("workflow", "0005_delivery")]
    operations = [migrations.RunPython(mark, migrations.RunPython.noop)]
