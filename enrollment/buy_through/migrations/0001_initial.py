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
        ("programs", "0001_initial"),
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.CreateModel(
            name="Gsp",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("name", models.CharField(max_length=200)),
                ("wspp_member", models.BooleanField(default=False, verbose_name="WSPP member")),
                ("credit_approved", models.BooleanField(default=False)),
                (
                    "ineligible_because",
                    models.CharField(
                        blank=True,
                        help_text="Giving a reason bars new contracts. Those in force go on until ended.",
                        max_length=300,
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
                "verbose_name": "Generation Service Provider",
                "ordering": ["name"],
            },
        ),
        migrations.CreateModel(
            name="HistoricalGsp",
            fields=[
                ("id", models.BigIntegerField(auto_created=True, blank=True, db_index=True, verbose_name="ID")),
                ("name", models.CharField(max_length=200)),
                ("wspp_member", models.BooleanField(default=False, verbose_name="WSPP member")),
                ("credit_approved", models.BooleanField(default=False)),
                (
                    "ineligible_because",
                    models.CharField(
                        blank=True,
                        help_text="Giving a reason bars new contracts. Those in force go on until ended.",
                        max_length=300,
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
                "verbose_name": "historical Generation Service Provider",
                "verbose_name_plural": "historical Generation Service Providers",
                "ordering": ("-history_date", "-history_id"),
                "get_latest_by": ("history_date", "history_id"),
            },
            bases=(simple_history.models.HistoricalChanges, models.Model),
        ),
        migrations.CreateModel(
            name="HistoricalStanding",
            fields=[
                ("id", models.BigIntegerField(auto_created=True, blank=True, db_index=True, verbose_name="ID")),
                ("good_standing", models.BooleanField(blank=True, null=True, verbose_name="in good standing")),
                (
                    "metering",
                    models.CharField(
                        blank=True,
                        choices=[
                            ("approved", "The metering in place is approved"),
                            ("install", "Metering will be installed at the customer's expense"),
                        ],
                        max_length=20,
                    ),
                ),
                (
                    "peak_kw",
                    programs.fields.ExactField(
                        blank=True, max_length=40, null=True, verbose_name="Annual Peak Demand (kW)"
                    ),
                ),
                ("peak_on", models.DateField(blank=True, null=True, verbose_name="set on")),
                (
                    "peak_hour_ending",
                    models.PositiveSmallIntegerField(
                        blank=True,
                        null=True,
                        validators=[
                            django.core.validators.MinValueValidator(1),
                            django.core.validators.MaxValueValidator(24),
                        ],
                        verbose_name="in hour ending",
                    ),
                ),
                (
                    "load_factor",
                    programs.fields.ExactField(
                        blank=True, max_length=40, null=True, verbose_name="average monthly load factor (%)"
                    ),
                ),
                ("source", models.CharField(blank=True, max_length=300, verbose_name="where the figures come from")),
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
                "verbose_name": "historical standing",
                "verbose_name_plural": "historical standings",
                "ordering": ("-history_date", "-history_id"),
                "get_latest_by": ("history_date", "history_id"),
            },
            bases=(simple_history.models.HistoricalChanges, models.Model),
        ),
        migrations.CreateModel(
            name="Participation",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "state",
                    django_fsm.FSMField(
                        choices=[
                            ("received", "Received"),
                            ("verified", "Verified"),
                            ("invited", "Invited"),
                            ("active", "Active"),
                            ("canceling", "Cancellation noticed"),
                            ("resupply", "Canceled, on resupply"),
                            ("ended", "Ended"),
                            ("lapsed", "Lapsed"),
                            ("declined", "Declined"),
                            ("rejected", "Rejected"),
                        ],
                        db_index=True,
                        default="received",
                        editable=False,
                        max_length=50,
                        protected=True,
                        verbose_name="status",
                    ),
                ),
                ("received_at", models.DateTimeField()),
                ("ticket", models.PositiveIntegerField()),
                ("baseline_kw", models.PositiveIntegerField(null=True)),
                ("concurrent_kw", models.PositiveIntegerField(default=0)),
                ("available_on", models.DateField(null=True)),
                ("invited_on", models.DateField(null=True)),
                ("sign_by", models.DateField(null=True)),
                ("delivery_points", models.JSONField(default=list)),
                ("executed_on", models.DateField(null=True)),
                ("starts_on", models.DateField(null=True)),
                ("reviewed_on", models.DateField(null=True)),
                ("closed_on", models.DateField(null=True)),
                ("notice_on", models.DateField(null=True)),
                ("notice_number", models.PositiveIntegerField(null=True)),
                ("canceled_by_utility", models.BooleanField(default=False)),
                ("canceled_from", models.DateField(null=True)),
                ("ends_on", models.DateField(null=True)),
                ("waiver_asked_for", models.DateField(null=True)),
                (
                    "account",
                    models.ForeignKey(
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
                "verbose_name": "application",
                "ordering": ["received_at", "ticket"],
            },
        ),
        migrations.CreateModel(
            name="DatedLoad",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("effective_on", models.DateField()),
                ("load_kw", models.PositiveIntegerField()),
                ("peak_kw", models.PositiveIntegerField()),
                ("working", models.JSONField()),
                (
                    "participation",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="loads",
                        to="buy_through.participation",
                    ),
                ),
            ],
            options={
                "ordering": ["effective_on"],
            },
        ),
        migrations.CreateModel(
            name="Contract",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("delivery_point", models.CharField(max_length=200)),
                ("executed_on", models.DateField()),
                ("first_day", models.DateField()),
                ("last_day", models.DateField()),
                ("ended_early_on", models.DateField(null=True)),
                (
                    "gsp",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="contracts", to="buy_through.gsp"
                    ),
                ),
                (
                    "participation",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="contracts",
                        to="buy_through.participation",
                    ),
                ),
            ],
            options={
                "ordering": ["first_day", "pk"],
            },
        ),
        migrations.CreateModel(
            name="Standing",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("good_standing", models.BooleanField(blank=True, null=True, verbose_name="in good standing")),
                (
                    "metering",
                    models.CharField(
                        blank=True,
                        choices=[
                            ("approved", "The metering in place is approved"),
                            ("install", "Metering will be installed at the customer's expense"),
                        ],
                        max_length=20,
                    ),
                ),
                (
                    "peak_kw",
                    programs.fields.ExactField(
                        blank=True, max_length=40, null=True, verbose_name="Annual Peak Demand (kW)"
                    ),
                ),
                ("peak_on", models.DateField(blank=True, null=True, verbose_name="set on")),
                (
                    "peak_hour_ending",
                    models.PositiveSmallIntegerField(
                        blank=True,
                        null=True,
                        validators=[
                            django.core.validators.MinValueValidator(1),
                            django.core.validators.MaxValueValidator(24),
                        ],
                        verbose_name="in hour ending",
                    ),
                ),
                (
                    "load_factor",
                    programs.fields.ExactField(
                        blank=True, max_length=40, null=True, verbose_name="average monthly load factor (%)"
                    ),
                ),
                ("source", models.CharField(blank=True, max_length=300, verbose_name="where the figures come from")),
                (
                    "account",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.PROTECT, related_name="+", to="programs.account"
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Window",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "state",
                    django_fsm.FSMField(
                        choices=[("set", "Not yet allocated"), ("committed", "Allocated")],
                        db_index=True,
                        default="set",
                        editable=False,
                        max_length=50,
                        protected=True,
                        verbose_name="status",
                    ),
                ),
                ("opens_on", models.DateField(verbose_name="applications open on")),
                ("closes_on", models.DateField(verbose_name="last day to apply")),
                ("notices_due_on", models.DateField(verbose_name="notices are due by")),
                ("frozen", models.JSONField(default=dict)),
                (
                    "program",
                    models.OneToOneField(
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
        ),
        migrations.AddConstraint(
            model_name="gsp",
            constraint=models.UniqueConstraint(
                fields=("utility", "name"),
                name="one_gsp_a_name",
                violation_error_message="This provider is already listed.",
            ),
        ),
        migrations.AddIndex(
            model_name="participation",
            index=models.Index(
                fields=["program", "state", "received_at", "ticket"], name="buy_through_program_0025d1_idx"
            ),
        ),
        migrations.AddConstraint(
            model_name="participation",
            constraint=models.UniqueConstraint(fields=("program", "ticket"), name="one_application_a_ticket"),
        ),
        migrations.AddConstraint(
            model_name="participation",
            constraint=models.UniqueConstraint(
                condition=models.Q(("state__in", ["ended", "lapsed", "declined", "rejected"]), _negated=True),
                fields=("account",),
                name="one_live_application_an_account",
            ),
        ),
        migrations.AddConstraint(
            model_name="datedload",
            constraint=models.UniqueConstraint(fields=("participation", "effective_on"), name="one_load_a_day"),
        ),
        migrations.AddConstraint(
            model_name="window",
            constraint=models.CheckConstraint(
                condition=models.Q(
                    ("closes_on__lt", models.F("notices_due_on")), ("opens_on__lte", models.F("closes_on"))
                ),
                name="window_dates_in_order",
                violation_error_message="The window must open, then close, and then its notices fall due.",
            ),
        ),
    ]
