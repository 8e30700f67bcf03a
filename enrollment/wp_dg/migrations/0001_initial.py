import django.core.validators
import django.db.models.deletion
import django_fsm
import simple_history.models
from django.conf import settings
from django.db import migrations, models

import programs.fields


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("metering", "0001_initial"),
        ("programs", "0001_initial"),
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.CreateModel(
            name="Enrollment",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "state",
                    django_fsm.FSMField(
                        choices=[("active", "Active"), ("ended", "Ended")],
                        db_index=True,
                        default="active",
                        editable=False,
                        max_length=50,
                        protected=True,
                        verbose_name="status",
                    ),
                ),
                ("starts_on", models.DateField(verbose_name="first day")),
                ("ends_on", models.DateField(null=True, verbose_name="last day")),
                ("threshold_reviewed_on", models.DateField(null=True)),
                ("revision", models.PositiveIntegerField(default=0)),
                (
                    "account",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.PROTECT, related_name="+", to="programs.account"
                    ),
                ),
                (
                    "customer",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="+", to="programs.customer"
                    ),
                ),
                (
                    "program",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="+", to="programs.program"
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
                "verbose_name": "register",
            },
        ),
        migrations.CreateModel(
            name="AnnualReport",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("year", models.PositiveSmallIntegerField()),
                (
                    "state",
                    django_fsm.FSMField(
                        choices=[
                            ("draft", "Draft"),
                            ("submitted", "Submitted"),
                            ("returned", "Returned with comments"),
                            ("accepted", "Accepted"),
                        ],
                        db_index=True,
                        default="draft",
                        editable=False,
                        max_length=50,
                        protected=True,
                        verbose_name="status",
                    ),
                ),
                ("received_on", models.DateField(null=True)),
                ("comments", models.TextField(blank=True)),
                ("register_revision", models.PositiveIntegerField(null=True)),
                ("packed_plan", models.BinaryField(default=b"")),
                ("summary", models.JSONField(default=dict)),
                (
                    "attested_by",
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
                        on_delete=django.db.models.deletion.PROTECT, related_name="+", to="programs.customer"
                    ),
                ),
                (
                    "list_upload",
                    models.ForeignKey(
                        null=True, on_delete=django.db.models.deletion.PROTECT, related_name="+", to="metering.upload"
                    ),
                ),
                (
                    "utility",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="+", to="programs.utility"
                    ),
                ),
                (
                    "enrollment",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="%(class)ss", to="wp_dg.enrollment"
                    ),
                ),
            ],
            options={
                "ordering": ["-year", "customer__name"],
            },
        ),
        migrations.CreateModel(
            name="Facility",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("reference", models.CharField(blank=True, max_length=100, verbose_name="your ID for it")),
                ("name", models.CharField(blank=True, max_length=200)),
                (
                    "technology",
                    models.CharField(
                        choices=[
                            ("solar", "Solar"),
                            ("wind", "Wind"),
                            ("hydro", "Hydro"),
                            ("hybrid", "Hybrid"),
                            ("other", "Other zero-emission"),
                        ],
                        max_length=20,
                    ),
                ),
                ("nameplate_w", models.PositiveBigIntegerField()),
                ("connected_on", models.DateField()),
                ("retired_on", models.DateField(blank=True, null=True)),
                (
                    "metering",
                    models.CharField(
                        blank=True,
                        choices=[("none", "None"), ("interval", "Interval"), ("telemetry", "Telemetry")],
                        max_length=20,
                    ),
                ),
                (
                    "credential",
                    models.CharField(
                        blank=True,
                        choices=[
                            ("engineer", "Licensed professional engineer"),
                            ("electrician", "Licensed electrician"),
                            ("none", "None"),
                        ],
                        max_length=20,
                        verbose_name="installed under",
                    ),
                ),
                (
                    "enrollment",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="facilities", to="wp_dg.enrollment"
                    ),
                ),
                (
                    "meter",
                    models.OneToOneField(
                        null=True, on_delete=django.db.models.deletion.PROTECT, related_name="+", to="metering.series"
                    ),
                ),
            ],
            options={
                "verbose_name_plural": "facilities",
            },
        ),
        migrations.CreateModel(
            name="FacilityEstimate",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("month", programs.fields.MonthField(max_length=40)),
                ("kwh", programs.fields.ExactField(max_length=40, null=True)),
                ("kw_at_peak", programs.fields.ExactField(max_length=40, null=True)),
                ("reason", models.CharField(max_length=500)),
                (
                    "facility",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="estimates", to="wp_dg.facility"
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="HistoricalFacilityEstimate",
            fields=[
                ("id", models.BigIntegerField(auto_created=True, blank=True, db_index=True, verbose_name="ID")),
                ("month", programs.fields.MonthField(max_length=40)),
                ("kwh", programs.fields.ExactField(max_length=40, null=True)),
                ("kw_at_peak", programs.fields.ExactField(max_length=40, null=True)),
                ("reason", models.CharField(max_length=500)),
                ("history_id", models.AutoField(primary_key=True, serialize=False)),
                ("history_date", models.DateTimeField(db_index=True)),
                ("history_change_reason", models.CharField(max_length=100, null=True)),
                (
                    "history_type",
                    models.CharField(choices=[("+", "Created"), ("~", "Changed"), ("-", "Deleted")], max_length=1),
                ),
                (
                    "facility",
                    models.ForeignKey(
                        blank=True,
                        db_constraint=False,
                        null=True,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="wp_dg.facility",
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
                "verbose_name": "historical facility estimate",
                "verbose_name_plural": "historical facility estimates",
                "ordering": ("-history_date", "-history_id"),
                "get_latest_by": ("history_date", "history_id"),
            },
            bases=(simple_history.models.HistoricalChanges, models.Model),
        ),
        migrations.CreateModel(
            name="HistoricalSolarSetting",
            fields=[
                ("id", models.BigIntegerField(auto_created=True, blank=True, db_index=True, verbose_name="ID")),
                ("month", programs.fields.MonthField(max_length=40)),
                (
                    "peak_hour_ending",
                    models.PositiveSmallIntegerField(
                        null=True,
                        validators=[
                            django.core.validators.MinValueValidator(1),
                            django.core.validators.MaxValueValidator(24),
                        ],
                    ),
                ),
                ("factor_percent", programs.fields.ExactField(max_length=40, null=True)),
                ("reason", models.CharField(max_length=500)),
                ("history_id", models.AutoField(primary_key=True, serialize=False)),
                ("history_date", models.DateTimeField(db_index=True)),
                ("history_change_reason", models.CharField(max_length=100, null=True)),
                (
                    "history_type",
                    models.CharField(choices=[("+", "Created"), ("~", "Changed"), ("-", "Deleted")], max_length=1),
                ),
                (
                    "enrollment",
                    models.ForeignKey(
                        blank=True,
                        db_constraint=False,
                        null=True,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="wp_dg.enrollment",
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
                "verbose_name": "historical solar setting",
                "verbose_name_plural": "historical solar settings",
                "ordering": ("-history_date", "-history_id"),
                "get_latest_by": ("history_date", "history_id"),
            },
            bases=(simple_history.models.HistoricalChanges, models.Model),
        ),
        migrations.CreateModel(
            name="Interconnection",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "state",
                    django_fsm.FSMField(
                        choices=[
                            ("draft", "Draft"),
                            ("review", "Under review"),
                            ("amend", "Amendments required"),
                            ("agreement", "Agreement to be signed"),
                            ("signed", "Agreement signed"),
                            ("authorized", "Authorized"),
                            ("withdrawn", "Withdrawn"),
                        ],
                        db_index=True,
                        default="draft",
                        editable=False,
                        max_length=50,
                        protected=True,
                        verbose_name="status",
                    ),
                ),
                ("name", models.CharField(max_length=200, verbose_name="facility name")),
                (
                    "end_use_customer",
                    models.CharField(
                        blank=True,
                        help_text="Your retail customer, who owns the facility.",
                        max_length=200,
                        verbose_name="end-use customer",
                    ),
                ),
                (
                    "technology",
                    models.CharField(
                        choices=[
                            ("solar", "Solar"),
                            ("wind", "Wind"),
                            ("hydro", "Hydro"),
                            ("hybrid", "Hybrid"),
                            ("other", "Other zero-emission"),
                        ],
                        max_length=20,
                    ),
                ),
                ("nameplate_w", models.PositiveBigIntegerField()),
                (
                    "credential",
                    models.CharField(
                        blank=True,
                        choices=[
                            ("engineer", "Licensed professional engineer"),
                            ("electrician", "Licensed electrician"),
                            ("none", "None"),
                        ],
                        max_length=20,
                        verbose_name="designed and installed under",
                    ),
                ),
                (
                    "has_disconnect",
                    models.BooleanField(
                        default=False,
                        verbose_name="it has disconnecting equipment that protects against faults, back-feeds, and voltage and frequency events",
                    ),
                ),
                ("required_by_utility", models.BooleanField(default=False)),
                ("received_on", models.DateField(null=True)),
                ("review_due_on", models.DateField(null=True)),
                ("comments", models.TextField(blank=True)),
                ("approved_on", models.DateField(null=True)),
                ("signed_on", models.DateField(null=True)),
                ("connected_on", models.DateField(null=True)),
                (
                    "customer",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="+", to="programs.customer"
                    ),
                ),
                (
                    "enrollment",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="%(class)ss", to="wp_dg.enrollment"
                    ),
                ),
                (
                    "facility",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="interconnections",
                        to="wp_dg.facility",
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
                "ordering": ["-pk"],
            },
        ),
        migrations.CreateModel(
            name="SolarSetting",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("month", programs.fields.MonthField(max_length=40)),
                (
                    "peak_hour_ending",
                    models.PositiveSmallIntegerField(
                        null=True,
                        validators=[
                            django.core.validators.MinValueValidator(1),
                            django.core.validators.MaxValueValidator(24),
                        ],
                    ),
                ),
                ("factor_percent", programs.fields.ExactField(max_length=40, null=True)),
                ("reason", models.CharField(max_length=500)),
                (
                    "enrollment",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="solar_settings",
                        to="wp_dg.enrollment",
                    ),
                ),
            ],
        ),
        migrations.AddConstraint(
            model_name="enrollment",
            constraint=models.UniqueConstraint(fields=("customer",), name="one_register_a_customer"),
        ),
        migrations.AddConstraint(
            model_name="annualreport",
            constraint=models.UniqueConstraint(fields=("enrollment", "year"), name="one_report_a_year"),
        ),
        migrations.AddConstraint(
            model_name="facility",
            constraint=models.UniqueConstraint(
                condition=models.Q(("reference", ""), _negated=True),
                fields=("enrollment", "reference"),
                name="one_facility_an_id",
            ),
        ),
        migrations.AddConstraint(
            model_name="facility",
            constraint=models.CheckConstraint(
                condition=models.Q(
                    ("retired_on", None), ("retired_on__gte", models.F("connected_on")), _connector="OR"
                ),
                name="retired_after_connected",
            ),
        ),
        migrations.AddConstraint(
            model_name="facilityestimate",
            constraint=models.UniqueConstraint(fields=("facility", "month"), name="one_estimate_a_month"),
        ),
        migrations.AddConstraint(
            model_name="facilityestimate",
            constraint=models.CheckConstraint(
                condition=models.Q(
                    models.Q(("kw_at_peak", None), ("kwh", None)),
                    models.Q(("kw_at_peak__isnull", False), ("kwh__isnull", False)),
                    _connector="OR",
                ),
                name="estimate_has_both_figures",
            ),
        ),
        migrations.AddConstraint(
            model_name="solarsetting",
            constraint=models.UniqueConstraint(fields=("enrollment", "month"), name="one_solar_setting_a_month"),
        ),
    ]
