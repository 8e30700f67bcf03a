import django.db.models.deletion
import django.utils.timezone
import simple_history.models
from django.conf import settings
from django.db import migrations, models

import programs.fields
import programs.workflow.models


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("contenttypes", "0002_remove_content_type_name"),
        ("programs", "0001_initial"),
        ("workflow", "0001_initial"),
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.CreateModel(
            name="HistoricalSeries",
            fields=[
                ("id", models.BigIntegerField(auto_created=True, blank=True, db_index=True, verbose_name="ID")),
                ("name", models.CharField(max_length=200)),
                (
                    "kind",
                    models.CharField(
                        choices=[("load", "Load"), ("generation", "Generator output"), ("price", "Prices")],
                        default="load",
                        max_length=20,
                        verbose_name="measures",
                    ),
                ),
                (
                    "nameplate_w",
                    models.PositiveBigIntegerField(
                        blank=True,
                        help_text="For a generator. Output above it is flagged.",
                        null=True,
                        verbose_name="nameplate (kW)",
                    ),
                ),
                (
                    "starts_on",
                    models.DateField(
                        blank=True, help_text="No data is expected before it.", null=True, verbose_name="first day"
                    ),
                ),
                (
                    "ends_on",
                    models.DateField(
                        blank=True, help_text="No data is expected after it.", null=True, verbose_name="last day"
                    ),
                ),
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
                        help_text="Leave blank for prices.",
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
                (
                    "utility",
                    models.ForeignKey(
                        blank=True,
                        db_constraint=False,
                        null=True,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="programs.utility",
                    ),
                ),
            ],
            options={
                "verbose_name": "historical meter or price series",
                "verbose_name_plural": "historical meters and price series",
                "ordering": ("-history_date", "-history_id"),
                "get_latest_by": ("history_date", "history_id"),
            },
            bases=(simple_history.models.HistoricalChanges, models.Model),
        ),
        migrations.CreateModel(
            name="Series",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("name", models.CharField(max_length=200)),
                (
                    "kind",
                    models.CharField(
                        choices=[("load", "Load"), ("generation", "Generator output"), ("price", "Prices")],
                        default="load",
                        max_length=20,
                        verbose_name="measures",
                    ),
                ),
                (
                    "nameplate_w",
                    models.PositiveBigIntegerField(
                        blank=True,
                        help_text="For a generator. Output above it is flagged.",
                        null=True,
                        verbose_name="nameplate (kW)",
                    ),
                ),
                (
                    "starts_on",
                    models.DateField(
                        blank=True, help_text="No data is expected before it.", null=True, verbose_name="first day"
                    ),
                ),
                (
                    "ends_on",
                    models.DateField(
                        blank=True, help_text="No data is expected after it.", null=True, verbose_name="last day"
                    ),
                ),
                ("answers", models.JSONField(default=dict, editable=False)),
                (
                    "account",
                    models.ForeignKey(
                        blank=True,
                        help_text="Leave blank for prices.",
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="meters",
                        to="programs.account",
                    ),
                ),
                (
                    "utility",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="series", to="programs.utility"
                    ),
                ),
            ],
            options={
                "verbose_name": "meter or price series",
                "verbose_name_plural": "meters and price series",
                "ordering": ["account__customer__name", "name"],
            },
        ),
        migrations.CreateModel(
            name="SeriesMonth",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("channel", models.CharField(default="main", max_length=10)),
                ("month", programs.fields.MonthField(max_length=40)),
                ("version", models.PositiveIntegerField()),
                ("current", models.BooleanField(default=True)),
                ("minutes", models.PositiveSmallIntegerField()),
                ("packed_values", models.BinaryField()),
                ("packed_flags", models.BinaryField()),
                ("packed_uploaded", models.BinaryField(default=b"")),
                ("total", models.BigIntegerField()),
                ("peak", models.BigIntegerField()),
                ("present", models.PositiveIntegerField()),
                ("missing", models.PositiveIntegerField()),
                ("doubtful", models.PositiveIntegerField()),
                ("estimated", models.PositiveIntegerField()),
                ("note", models.CharField(max_length=1000)),
                ("created_at", models.DateTimeField(default=django.utils.timezone.now)),
                (
                    "created_by",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
                (
                    "series",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="months", to="metering.series"
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Upload",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("kind", models.CharField(max_length=30)),
                ("target_id", models.PositiveBigIntegerField()),
                ("options", models.JSONField(default=dict)),
                ("result", models.JSONField(default=dict)),
                ("prepared", models.FileField(blank=True, upload_to=programs.workflow.models.stored_name)),
                ("created_at", models.DateTimeField(default=django.utils.timezone.now)),
                ("stored_at", models.DateTimeField(null=True)),
                (
                    "created_by",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
                (
                    "customer",
                    models.ForeignKey(
                        null=True, on_delete=django.db.models.deletion.PROTECT, related_name="+", to="programs.customer"
                    ),
                ),
                (
                    "job",
                    models.ForeignKey(
                        null=True, on_delete=django.db.models.deletion.PROTECT, related_name="+", to="workflow.job"
                    ),
                ),
                (
                    "target_type",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="+", to="contenttypes.contenttype"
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
            name="UploadedFile",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("name", models.CharField(max_length=200)),
                ("file", models.FileField(upload_to=programs.workflow.models.stored_name)),
                (
                    "upload",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE, related_name="files", to="metering.upload"
                    ),
                ),
            ],
            options={
                "ordering": ["pk"],
            },
        ),
        migrations.AddConstraint(
            model_name="series",
            constraint=models.UniqueConstraint(
                fields=("account", "name"),
                name="one_meter_a_name",
                violation_error_message="This account already has a meter with this name.",
            ),
        ),
        migrations.AddConstraint(
            model_name="series",
            constraint=models.UniqueConstraint(
                condition=models.Q(("kind", "price")),
                fields=("utility", "name"),
                name="one_price_series_a_name",
                violation_error_message="There is already a price series with this name.",
            ),
        ),
        migrations.AddConstraint(
            model_name="series",
            constraint=models.CheckConstraint(
                condition=models.Q(
                    models.Q(("account", None), ("kind", "price")),
                    models.Q(models.Q(("kind", "price"), _negated=True), ("account__isnull", False)),
                    _connector="OR",
                ),
                name="meters_have_accounts",
                violation_error_message="A meter needs an account, and a price series cannot have one.",
            ),
        ),
        migrations.AddConstraint(
            model_name="series",
            constraint=models.CheckConstraint(
                condition=models.Q(
                    ("ends_on", None), ("starts_on", None), ("ends_on__gte", models.F("starts_on")), _connector="OR"
                ),
                name="series_ends_after_it_starts",
                violation_error_message="The last day is before the first.",
            ),
        ),
        migrations.AddConstraint(
            model_name="seriesmonth",
            constraint=models.UniqueConstraint(
                fields=("series", "channel", "month", "version"), name="one_row_a_version"
            ),
        ),
        migrations.AddConstraint(
            model_name="seriesmonth",
            constraint=models.UniqueConstraint(
                condition=models.Q(("current", True)), fields=("series", "channel", "month"), name="one_current_version"
            ),
        ),
    ]
