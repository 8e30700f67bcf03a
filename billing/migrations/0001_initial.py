import django.core.validators
import django.db.models.deletion
import django.utils.timezone
import django_fsm
import simple_history.models
from django.conf import settings
from django.db import migrations, models

import programs.fields


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("programs", "0001_initial"),
        ("workflow", "0001_initial"),
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.CreateModel(
            name="BillRun",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("month", programs.fields.MonthField(max_length=40)),
                ("issuing", models.BooleanField(default=False)),
                ("started_at", models.DateTimeField(default=django.utils.timezone.now)),
                (
                    "account",
                    models.ForeignKey(
                        null=True, on_delete=django.db.models.deletion.PROTECT, related_name="+", to="programs.account"
                    ),
                ),
                ("jobs", models.ManyToManyField(related_name="+", to="workflow.job")),
                (
                    "started_by",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
                (
                    "utility",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="+", to="programs.utility"
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="HistoricalEnteredQuantity",
            fields=[
                ("id", models.BigIntegerField(auto_created=True, blank=True, db_index=True, verbose_name="ID")),
                ("month", programs.fields.MonthField(max_length=40)),
                (
                    "name",
                    models.CharField(
                        choices=[
                            ("capacity_kw", "Capacity Billing Demand"),
                            ("delivery_kw", "Delivery Billing Demand"),
                            ("all_kw", "Billing demand"),
                            ("on_peak_kw", "On-peak demand"),
                            ("shoulder_kw", "Shoulder demand"),
                            ("off_peak_kw", "Off-peak demand"),
                            ("all_kwh", "Total energy"),
                            ("on_peak_kwh", "On-peak energy"),
                            ("shoulder_kwh", "Shoulder energy"),
                            ("off_peak_kwh", "Off-peak energy"),
                        ],
                        max_length=20,
                    ),
                ),
                ("value", programs.fields.ExactField(max_length=40)),
                ("day", models.DateField(null=True)),
                (
                    "hour_ending",
                    models.PositiveSmallIntegerField(
                        null=True,
                        validators=[
                            django.core.validators.MinValueValidator(1),
                            django.core.validators.MaxValueValidator(24),
                        ],
                    ),
                ),
                ("reason", models.CharField(max_length=500)),
                ("history_id", models.AutoField(primary_key=True, serialize=False)),
                ("history_date", models.DateTimeField(db_index=True)),
                ("history_change_reason", models.CharField(max_length=100, null=True)),
                (
                    "history_type",
                    models.CharField(choices=[("+", "Created"), ("~", "Changed"), ("-", "Deleted")], max_length=1),
                ),
                (
                    "account",
                    models.ForeignKey(
                        blank=True,
                        db_constraint=False,
                        null=True,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="programs.account",
                    ),
                ),
                (
                    "history_user",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.SET_NULL,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
            ],
            options={
                "verbose_name": "historical entered quantity",
                "verbose_name_plural": "historical entered quantitys",
                "ordering": ("-history_date", "-history_id"),
                "get_latest_by": ("history_date", "history_id"),
            },
            bases=(simple_history.models.HistoricalChanges, models.Model),
        ),
        migrations.CreateModel(
            name="Bill",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("month", programs.fields.MonthField(max_length=40)),
                (
                    "state",
                    django_fsm.FSMField(
                        choices=[("draft", "Draft"), ("issued", "Issued")],
                        db_index=True,
                        default="draft",
                        editable=False,
                        max_length=50,
                        protected=True,
                        verbose_name="status",
                    ),
                ),
                ("heading", models.JSONField(default=dict)),
                ("lines", models.JSONField(default=list)),
                ("notes", models.JSONField(default=list)),
                ("blockers", models.JSONField(default=list)),
                ("sources", models.JSONField(default=dict)),
                ("total_cents", models.BigIntegerField(null=True)),
                ("computed_at", models.DateTimeField(default=django.utils.timezone.now)),
                ("sequence", models.PositiveBigIntegerField(null=True)),
                ("number", models.CharField(blank=True, max_length=40)),
                ("issued_on", models.DateField(null=True)),
                (
                    "account",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="bills", to="programs.account"
                    ),
                ),
                (
                    "customer",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="+", to="programs.customer"
                    ),
                ),
                (
                    "utility",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="+", to="programs.utility"
                    ),
                ),
            ],
            options={
                "ordering": ["-month", "account_id"],
                "indexes": [models.Index(fields=["utility", "month", "state"], name="billing_bil_utility_a86b75_idx")],
                "constraints": [
                    models.UniqueConstraint(fields=("account", "month"), name="one_bill_a_month"),
                    models.UniqueConstraint(fields=("utility", "sequence"), name="one_bill_a_number"),
                    models.CheckConstraint(
                        condition=models.Q(
                            models.Q(("sequence", None), ("state", "draft")),
                            models.Q(("sequence__isnull", False), ("total_cents__isnull", False)),
                            _connector="OR",
                        ),
                        name="issued_bills_are_whole",
                    ),
                ],
            },
        ),
        migrations.CreateModel(
            name="EnteredQuantity",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("month", programs.fields.MonthField(max_length=40)),
                (
                    "name",
                    models.CharField(
                        choices=[
                            ("capacity_kw", "Capacity Billing Demand"),
                            ("delivery_kw", "Delivery Billing Demand"),
                            ("all_kw", "Billing demand"),
                            ("on_peak_kw", "On-peak demand"),
                            ("shoulder_kw", "Shoulder demand"),
                            ("off_peak_kw", "Off-peak demand"),
                            ("all_kwh", "Total energy"),
                            ("on_peak_kwh", "On-peak energy"),
                            ("shoulder_kwh", "Shoulder energy"),
                            ("off_peak_kwh", "Off-peak energy"),
                        ],
                        max_length=20,
                    ),
                ),
                ("value", programs.fields.ExactField(max_length=40)),
                ("day", models.DateField(null=True)),
                (
                    "hour_ending",
                    models.PositiveSmallIntegerField(
                        null=True,
                        validators=[
                            django.core.validators.MinValueValidator(1),
                            django.core.validators.MaxValueValidator(24),
                        ],
                    ),
                ),
                ("reason", models.CharField(max_length=500)),
                (
                    "account",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="+", to="programs.account"
                    ),
                ),
            ],
            options={
                "constraints": [
                    models.UniqueConstraint(fields=("account", "month", "name"), name="one_entered_quantity")
                ],
            },
        ),
    ]
