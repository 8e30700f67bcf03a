from django.db import migrations, models


def check_issued_bills(apps, schema_editor):
    """Bills that format 1 worked out wrongly get a correction, once a worker has compared them with their inputs."""
    Change = apps.get_model("billing", "Change")
    issued = apps.get_model("billing", "Bill").objects.filter(state="issued").order_by()
    Change.objects.bulk_create(Change(utility_id=pk) for pk in issued.values_list("utility", flat=True).distinct())


class Migration(migrations.Migration):
    dependencies = [
        ("billing", "0002_close"),
    ]

    operations = [
        migrations.AddField(
            model_name="correction",
            name="forgiven_cents",
            field=models.BigIntegerField(default=0),
        ),
        migrations.AddField(
            model_name="correction",
            name="left_before_cents",
            field=models.BigIntegerField(default=0),
        ),
        migrations.RunPython(check_issued_bills, migrations.RunPython.noop),
    ]
