"""Links each stored version of a month to the upload that made it, so that older uploads can be undone too."""

from django.db import migrations


def link(apps, schema_editor):
    uploads = apps.get_model("metering", "Upload").objects.filter(kind__in=["meter", "prices"]).exclude(stored_at=None)
    versions = apps.get_model("metering", "SeriesMonth").objects.filter(upload=None, note__startswith="Uploaded ")
    # An upload made the versions after the one that its preview rested on. The newest takes its own first.
    for pk, series_id, result in uploads.order_by("-stored_at").values_list("pk", "target_id", "result").iterator():
        versions.filter(series=series_id, pk__gt=result["basis"]).update(upload=pk)


class Migration(migrations.Migration):
    dependencies = [("metering", "0005_mending")]

    operations = [migrations.RunPython(link, migrations.RunPython.noop)]
