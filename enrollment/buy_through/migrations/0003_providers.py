from django.db import migrations


def give_each_gsp_a_provider(apps, schema_editor):
    for gsp in apps.get_model("buy_through", "Gsp").objects.filter(provider=None):
        gsp.provider = apps.get_model("programs", "Provider").objects.create(utility_id=gsp.utility_id, name=gsp.name)
        gsp.save()


class Migration(migrations.Migration):
    dependencies = [("buy_through", "0002_deliveries")]
    operations = [migrations.RunPython(give_each_gsp_a_provider, migrations.RunPython.noop)]
