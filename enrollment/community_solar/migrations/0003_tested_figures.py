"""Takes the figures that each project's class was tested on from the working that it kept."""

from decimal import Decimal

from django.db import migrations


def in_kw(text):
    return Decimal(text.partition(" kW")[0].replace(",", ""))


def fill(apps, schema_editor):
    projects = apps.get_model("community_solar", "Project").objects
    for pk, class_test in projects.values_list("pk", "class_test"):
        working = dict(class_test)
        if peak := working.get("Peak demand in the previous 12 months"):
            owned = working["Other owned generation"]
            projects.filter(pk=pk).update(tested_peak_kw=in_kw(peak), tested_owned_kw=in_kw(owned))


class Migration(migrations.Migration):
    dependencies = [("community_solar", "0002_mending")]

    operations = [migrations.RunPython(fill, migrations.RunPython.noop)]
