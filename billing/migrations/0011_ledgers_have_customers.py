import django.db.models.deletion
from django.db import migrations

import billing.models.money


class Migration(migrations.Migration):
    dependencies = [("billing", "0010_facts_of_earlier_money")]
    operations = [
        migrations.AlterField(
            model_name=name,
            name="customer",
            field=billing.models.money.CustomerOfAccount(on_delete=on_delete, related_name="+", to="programs.customer"),
        )
        for name, on_delete in (
            ("balance", django.db.models.deletion.CASCADE),
            ("entry", django.db.models.deletion.PROTECT),
        )
    ]
