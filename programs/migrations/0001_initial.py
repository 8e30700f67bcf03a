import django.core.validators
import django.db.models.deletion
import django.db.models.functions.text
import simple_history.models
from django.conf import settings
from django.db import migrations, models

import programs.fields
import programs.models.rates
import programs.registry


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("contenttypes", "0002_remove_content_type_name"),
    ]

    operations = [
        migrations.CreateModel(
            name="Customer",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("name", models.CharField(max_length=200)),
                ("address", models.TextField(blank=True, max_length=500, verbose_name="billing address")),
            ],
            options={
                "ordering": ["name"],
            },
        ),
        migrations.CreateModel(
            name="Program",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "key",
                    models.CharField(choices=programs.registry.program_choices, max_length=40, verbose_name="program"),
                ),
                ("starts_on", models.DateField(verbose_name="first day")),
                ("ends_on", models.DateField(blank=True, null=True, verbose_name="last day")),
            ],
        ),
        migrations.CreateModel(
            name="RateSchedule",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("code", models.CharField(help_text="Such as WP or E-65.", max_length=20)),
                ("name", models.CharField(help_text="As bills cite it, such as Schedule WP.", max_length=200)),
            ],
            options={
                "ordering": ["code"],
            },
        ),
        migrations.CreateModel(
            name="Utility",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "code",
                    models.SlugField(
                        help_text="Short, such as GRDA. It starts each bill number.", max_length=16, unique=True
                    ),
                ),
                ("name", models.CharField(max_length=200)),
                (
                    "time_zone",
                    models.CharField(
                        choices=[
                            ("America/New_York", "Eastern"),
                            ("America/Chicago", "Central"),
                            ("America/Denver", "Mountain"),
                            ("America/Phoenix", "Arizona (no daylight saving)"),
                            ("America/Los_Angeles", "Pacific"),
                            ("America/Anchorage", "Alaska"),
                            ("Pacific/Honolulu", "Hawaii"),
                            ("America/Puerto_Rico", "Atlantic"),
                        ],
                        max_length=64,
                    ),
                ),
                (
                    "federal_holidays",
                    models.BooleanField(
                        default=True,
                        help_text="Add the utility's other holidays below.",
                        verbose_name="observes US federal holidays",
                    ),
                ),
                (
                    "data_due_days",
                    models.PositiveSmallIntegerField(
                        default=5,
                        help_text="Meter data and prices show as late this many days after their month ends.",
                        verbose_name="days to supply a month's data",
                    ),
                ),
                ("sample", models.BooleanField(default=False, editable=False)),
            ],
            options={
                "verbose_name_plural": "utilities",
            },
        ),
        migrations.CreateModel(
            name="Account",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("number", models.CharField(max_length=40)),
                ("name", models.CharField(blank=True, help_text="The site or delivery point.", max_length=200)),
                ("starts_on", models.DateField(verbose_name="first day of service")),
                ("ends_on", models.DateField(blank=True, null=True, verbose_name="last day of service")),
                (
                    "customer",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="accounts", to="programs.customer"
                    ),
                ),
                (
                    "schedule",
                    models.ForeignKey(
                        blank=True,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="accounts",
                        to="programs.rateschedule",
                        verbose_name="rate schedule",
                    ),
                ),
                (
                    "utility",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="accounts", to="programs.utility"
                    ),
                ),
            ],
            options={
                "ordering": ["number"],
            },
        ),
        migrations.CreateModel(
            name="User",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("password", models.CharField(max_length=128, verbose_name="password")),
                ("last_login", models.DateTimeField(blank=True, null=True, verbose_name="last login")),
                ("email", models.EmailField(max_length=254, unique=True)),
                ("name", models.CharField(max_length=200)),
                (
                    "role",
                    models.CharField(
                        choices=[
                            ("administrator", "Staff administrator"),
                            ("program", "Program staff"),
                            ("billing", "Billing staff"),
                            ("auditor", "Read-only auditor"),
                            ("customer", "Customer user"),
                        ],
                        max_length=20,
                    ),
                ),
                ("is_active", models.BooleanField(default=True, verbose_name="can sign in")),
                (
                    "customer",
                    models.ForeignKey(
                        blank=True,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="users",
                        to="programs.customer",
                    ),
                ),
                (
                    "utility",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="users", to="programs.utility"
                    ),
                ),
            ],
            options={
                "ordering": ["name"],
            },
        ),
        migrations.CreateModel(
            name="HistoricalOneOffCharge",
            fields=[
                ("id", models.BigIntegerField(auto_created=True, blank=True, db_index=True, verbose_name="ID")),
                (
                    "month",
                    programs.fields.MonthField(
                        help_text="If that month's bill is already issued, the charge goes on the next one.",
                        max_length=40,
                    ),
                ),
                ("description", models.CharField(max_length=200)),
                ("amount_cents", models.BigIntegerField(help_text="A credit is negative.", verbose_name="amount ($)")),
                ("clause", models.CharField(max_length=200, verbose_name="clause or authority")),
                ("taxable", models.BooleanField(default=True)),
                ("billed_in", programs.fields.MonthField(editable=False, max_length=40, null=True)),
                ("origin_id", models.PositiveBigIntegerField(editable=False, null=True)),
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
                (
                    "origin_type",
                    models.ForeignKey(
                        blank=True,
                        db_constraint=False,
                        editable=False,
                        null=True,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="contenttypes.contenttype",
                    ),
                ),
            ],
            options={
                "verbose_name": "historical one-off charge",
                "verbose_name_plural": "historical one-off charges",
                "ordering": ("-history_date", "-history_id"),
                "get_latest_by": ("history_date", "history_id"),
            },
            bases=(simple_history.models.HistoricalChanges, models.Model),
        ),
        migrations.CreateModel(
            name="HistoricalUtility",
            fields=[
                ("id", models.BigIntegerField(auto_created=True, blank=True, db_index=True, verbose_name="ID")),
                ("code", models.SlugField(help_text="Short, such as GRDA. It starts each bill number.", max_length=16)),
                ("name", models.CharField(max_length=200)),
                (
                    "time_zone",
                    models.CharField(
                        choices=[
                            ("America/New_York", "Eastern"),
                            ("America/Chicago", "Central"),
                            ("America/Denver", "Mountain"),
                            ("America/Phoenix", "Arizona (no daylight saving)"),
                            ("America/Los_Angeles", "Pacific"),
                            ("America/Anchorage", "Alaska"),
                            ("Pacific/Honolulu", "Hawaii"),
                            ("America/Puerto_Rico", "Atlantic"),
                        ],
                        max_length=64,
                    ),
                ),
                (
                    "federal_holidays",
                    models.BooleanField(
                        default=True,
                        help_text="Add the utility's other holidays below.",
                        verbose_name="observes US federal holidays",
                    ),
                ),
                (
                    "data_due_days",
                    models.PositiveSmallIntegerField(
                        default=5,
                        help_text="Meter data and prices show as late this many days after their month ends.",
                        verbose_name="days to supply a month's data",
                    ),
                ),
                ("sample", models.BooleanField(default=False, editable=False)),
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
            ],
            options={
                "verbose_name": "historical utility",
                "verbose_name_plural": "historical utilities",
                "ordering": ("-history_date", "-history_id"),
                "get_latest_by": ("history_date", "history_id"),
            },
            bases=(simple_history.models.HistoricalChanges, models.Model),
        ),
        migrations.CreateModel(
            name="OneOffCharge",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "month",
                    programs.fields.MonthField(
                        help_text="If that month's bill is already issued, the charge goes on the next one.",
                        max_length=40,
                    ),
                ),
                ("description", models.CharField(max_length=200)),
                ("amount_cents", models.BigIntegerField(help_text="A credit is negative.", verbose_name="amount ($)")),
                ("clause", models.CharField(max_length=200, verbose_name="clause or authority")),
                ("taxable", models.BooleanField(default=True)),
                ("billed_in", programs.fields.MonthField(editable=False, max_length=40, null=True)),
                ("origin_id", models.PositiveBigIntegerField(editable=False, null=True)),
                (
                    "account",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="one_off_charges",
                        to="programs.account",
                    ),
                ),
                (
                    "origin_type",
                    models.ForeignKey(
                        editable=False,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="contenttypes.contenttype",
                    ),
                ),
            ],
            options={
                "verbose_name": "one-off charge",
                "ordering": ["-month", "pk"],
            },
        ),
        migrations.CreateModel(
            name="HistoricalParameter",
            fields=[
                ("id", models.BigIntegerField(auto_created=True, blank=True, db_index=True, verbose_name="ID")),
                (
                    "effective_from",
                    programs.fields.MonthField(
                        help_text="From its 1st. For a new value, choose its month and press “Save as new”.",
                        max_length=40,
                        verbose_name="in force from",
                    ),
                ),
                (
                    "reason",
                    models.CharField(blank=True, help_text="Needed when the month is in the past.", max_length=500),
                ),
                (
                    "illustrative",
                    models.BooleanField(
                        default=False, help_text="An invented value. It is marked as such wherever it shows."
                    ),
                ),
                ("name", models.CharField(max_length=60, verbose_name="parameter")),
                ("value", programs.fields.ExactField(max_length=40)),
                (
                    "clause",
                    models.CharField(blank=True, help_text="Leave blank to cite the tariff's clause.", max_length=200),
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
                        help_text="For a contract that overrides the tariff. Leave blank for all accounts.",
                        null=True,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="programs.account",
                        verbose_name="only for account",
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
                    "program",
                    models.ForeignKey(
                        blank=True,
                        db_constraint=False,
                        null=True,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="programs.program",
                    ),
                ),
            ],
            options={
                "verbose_name": "historical parameter",
                "verbose_name_plural": "historical parameters",
                "ordering": ("-history_date", "-history_id"),
                "get_latest_by": ("history_date", "history_id"),
            },
            bases=(simple_history.models.HistoricalChanges, models.Model),
        ),
        migrations.CreateModel(
            name="HistoricalRateVersion",
            fields=[
                ("id", models.BigIntegerField(auto_created=True, blank=True, db_index=True, verbose_name="ID")),
                (
                    "effective_from",
                    programs.fields.MonthField(
                        help_text="From its 1st. For a new value, choose its month and press “Save as new”.",
                        max_length=40,
                        verbose_name="in force from",
                    ),
                ),
                (
                    "reason",
                    models.CharField(blank=True, help_text="Needed when the month is in the past.", max_length=500),
                ),
                (
                    "illustrative",
                    models.BooleanField(
                        default=False, help_text="An invented value. It is marked as such wherever it shows."
                    ),
                ),
                (
                    "demand_minutes",
                    models.PositiveSmallIntegerField(
                        choices=[(60, "An hour"), (30, "Half an hour")],
                        default=60,
                        verbose_name="demand is measured over",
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
                    "schedule",
                    models.ForeignKey(
                        blank=True,
                        db_constraint=False,
                        null=True,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="programs.rateschedule",
                    ),
                ),
            ],
            options={
                "verbose_name": "historical set of rates",
                "verbose_name_plural": "historical rates",
                "ordering": ("-history_date", "-history_id"),
                "get_latest_by": ("history_date", "history_id"),
            },
            bases=(simple_history.models.HistoricalChanges, models.Model),
        ),
        migrations.CreateModel(
            name="RateVersion",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "effective_from",
                    programs.fields.MonthField(
                        help_text="From its 1st. For a new value, choose its month and press “Save as new”.",
                        max_length=40,
                        verbose_name="in force from",
                    ),
                ),
                (
                    "reason",
                    models.CharField(blank=True, help_text="Needed when the month is in the past.", max_length=500),
                ),
                (
                    "illustrative",
                    models.BooleanField(
                        default=False, help_text="An invented value. It is marked as such wherever it shows."
                    ),
                ),
                (
                    "demand_minutes",
                    models.PositiveSmallIntegerField(
                        choices=[(60, "An hour"), (30, "Half an hour")],
                        default=60,
                        verbose_name="demand is measured over",
                    ),
                ),
                (
                    "schedule",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="versions", to="programs.rateschedule"
                    ),
                ),
            ],
            options={
                "verbose_name": "set of rates",
                "verbose_name_plural": "rates",
                "ordering": ["schedule", "-effective_from"],
            },
        ),
        migrations.CreateModel(
            name="PeakWindow",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "hours",
                    models.CharField(
                        choices=[("on_peak", "On-peak"), ("shoulder", "Shoulder")],
                        default="on_peak",
                        max_length=20,
                        verbose_name="period",
                    ),
                ),
                (
                    "season",
                    models.CharField(
                        blank=True,
                        help_text="Months, such as May-Oct or Nov-Feb, Apr. Blank is all year.",
                        max_length=80,
                        validators=[programs.models.rates.valid_season],
                    ),
                ),
                (
                    "weekdays",
                    models.CharField(
                        blank=True,
                        help_text="Such as Mon-Fri. Blank is every day.",
                        max_length=80,
                        validators=[programs.models.rates.valid_weekdays],
                    ),
                ),
                (
                    "first_hour_ending",
                    models.PositiveSmallIntegerField(
                        validators=[
                            django.core.validators.MinValueValidator(1),
                            django.core.validators.MaxValueValidator(24),
                        ]
                    ),
                ),
                (
                    "last_hour_ending",
                    models.PositiveSmallIntegerField(
                        validators=[
                            django.core.validators.MinValueValidator(1),
                            django.core.validators.MaxValueValidator(24),
                        ]
                    ),
                ),
                ("skips_holidays", models.BooleanField(default=False, verbose_name="not on holidays")),
                (
                    "version",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE, related_name="windows", to="programs.rateversion"
                    ),
                ),
            ],
            options={
                "ordering": ["pk"],
            },
        ),
        migrations.CreateModel(
            name="HistoricalPeakWindow",
            fields=[
                ("id", models.BigIntegerField(auto_created=True, blank=True, db_index=True, verbose_name="ID")),
                (
                    "hours",
                    models.CharField(
                        choices=[("on_peak", "On-peak"), ("shoulder", "Shoulder")],
                        default="on_peak",
                        max_length=20,
                        verbose_name="period",
                    ),
                ),
                (
                    "season",
                    models.CharField(
                        blank=True,
                        help_text="Months, such as May-Oct or Nov-Feb, Apr. Blank is all year.",
                        max_length=80,
                        validators=[programs.models.rates.valid_season],
                    ),
                ),
                (
                    "weekdays",
                    models.CharField(
                        blank=True,
                        help_text="Such as Mon-Fri. Blank is every day.",
                        max_length=80,
                        validators=[programs.models.rates.valid_weekdays],
                    ),
                ),
                (
                    "first_hour_ending",
                    models.PositiveSmallIntegerField(
                        validators=[
                            django.core.validators.MinValueValidator(1),
                            django.core.validators.MaxValueValidator(24),
                        ]
                    ),
                ),
                (
                    "last_hour_ending",
                    models.PositiveSmallIntegerField(
                        validators=[
                            django.core.validators.MinValueValidator(1),
                            django.core.validators.MaxValueValidator(24),
                        ]
                    ),
                ),
                ("skips_holidays", models.BooleanField(default=False, verbose_name="not on holidays")),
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
                    "version",
                    models.ForeignKey(
                        blank=True,
                        db_constraint=False,
                        null=True,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="programs.rateversion",
                    ),
                ),
            ],
            options={
                "verbose_name": "historical peak window",
                "verbose_name_plural": "historical peak windows",
                "ordering": ("-history_date", "-history_id"),
                "get_latest_by": ("history_date", "history_id"),
            },
            bases=(simple_history.models.HistoricalChanges, models.Model),
        ),
        migrations.CreateModel(
            name="HistoricalCharge",
            fields=[
                ("id", models.BigIntegerField(auto_created=True, blank=True, db_index=True, verbose_name="ID")),
                ("name", models.CharField(max_length=100)),
                (
                    "kind",
                    models.CharField(
                        choices=[
                            ("fixed", "Fixed, $ per month"),
                            ("demand", "Demand, $ per kW"),
                            ("energy", "Energy, $ per kWh"),
                            ("tax", "Tax, % of the bill"),
                        ],
                        max_length=20,
                    ),
                ),
                (
                    "hours",
                    models.CharField(
                        choices=[
                            ("all", "All hours"),
                            ("on_peak", "On-peak"),
                            ("shoulder", "Shoulder"),
                            ("off_peak", "Off-peak"),
                        ],
                        default="all",
                        max_length=20,
                        verbose_name="period",
                    ),
                ),
                (
                    "season",
                    models.CharField(
                        blank=True,
                        help_text="Months, such as May-Oct or Nov-Feb, Apr. Blank is all year.",
                        max_length=80,
                        validators=[programs.models.rates.valid_season],
                    ),
                ),
                ("rate", programs.fields.ExactField(blank=True, max_length=40, null=True)),
                (
                    "monthly_value",
                    models.CharField(
                        blank=True,
                        help_text="Its name, such as PCA, in place of a rate.",
                        max_length=60,
                        verbose_name="or monthly value",
                    ),
                ),
                (
                    "component",
                    models.CharField(
                        blank=True,
                        choices=[
                            ("capacity", "Capacity"),
                            ("delivery", "Delivery"),
                            ("generation", "Generation"),
                            ("transmission", "Transmission"),
                            ("fppam", "FPPAM"),
                            ("pca", "PCA"),
                            ("meter", "Meter"),
                        ],
                        max_length=20,
                    ),
                ),
                ("clause", models.CharField(blank=True, max_length=200)),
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
                    "version",
                    models.ForeignKey(
                        blank=True,
                        db_constraint=False,
                        null=True,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="programs.rateversion",
                    ),
                ),
            ],
            options={
                "verbose_name": "historical charge",
                "verbose_name_plural": "historical charges",
                "ordering": ("-history_date", "-history_id"),
                "get_latest_by": ("history_date", "history_id"),
            },
            bases=(simple_history.models.HistoricalChanges, models.Model),
        ),
        migrations.CreateModel(
            name="Charge",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("name", models.CharField(max_length=100)),
                (
                    "kind",
                    models.CharField(
                        choices=[
                            ("fixed", "Fixed, $ per month"),
                            ("demand", "Demand, $ per kW"),
                            ("energy", "Energy, $ per kWh"),
                            ("tax", "Tax, % of the bill"),
                        ],
                        max_length=20,
                    ),
                ),
                (
                    "hours",
                    models.CharField(
                        choices=[
                            ("all", "All hours"),
                            ("on_peak", "On-peak"),
                            ("shoulder", "Shoulder"),
                            ("off_peak", "Off-peak"),
                        ],
                        default="all",
                        max_length=20,
                        verbose_name="period",
                    ),
                ),
                (
                    "season",
                    models.CharField(
                        blank=True,
                        help_text="Months, such as May-Oct or Nov-Feb, Apr. Blank is all year.",
                        max_length=80,
                        validators=[programs.models.rates.valid_season],
                    ),
                ),
                ("rate", programs.fields.ExactField(blank=True, max_length=40, null=True)),
                (
                    "monthly_value",
                    models.CharField(
                        blank=True,
                        help_text="Its name, such as PCA, in place of a rate.",
                        max_length=60,
                        verbose_name="or monthly value",
                    ),
                ),
                (
                    "component",
                    models.CharField(
                        blank=True,
                        choices=[
                            ("capacity", "Capacity"),
                            ("delivery", "Delivery"),
                            ("generation", "Generation"),
                            ("transmission", "Transmission"),
                            ("fppam", "FPPAM"),
                            ("pca", "PCA"),
                            ("meter", "Meter"),
                        ],
                        max_length=20,
                    ),
                ),
                ("clause", models.CharField(blank=True, max_length=200)),
                (
                    "version",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE, related_name="charges", to="programs.rateversion"
                    ),
                ),
            ],
            options={
                "ordering": ["pk"],
            },
        ),
        migrations.AddField(
            model_name="rateschedule",
            name="utility",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.PROTECT, related_name="schedules", to="programs.utility"
            ),
        ),
        migrations.AddField(
            model_name="program",
            name="utility",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.PROTECT, related_name="programs", to="programs.utility"
            ),
        ),
        migrations.CreateModel(
            name="MonthlyValue",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "name",
                    models.CharField(help_text="As a rate schedule's charge names it, such as PCA.", max_length=60),
                ),
                ("month", programs.fields.MonthField(max_length=40)),
                (
                    "value",
                    programs.fields.ExactField(
                        help_text="In the unit of the charge that uses it, such as $ per kWh. It may be negative.",
                        max_length=40,
                    ),
                ),
                (
                    "illustrative",
                    models.BooleanField(
                        default=False, help_text="An invented value. It is marked as such wherever it shows."
                    ),
                ),
                (
                    "utility",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="monthly_values",
                        to="programs.utility",
                    ),
                ),
            ],
            options={
                "ordering": ["-month", "name"],
            },
        ),
        migrations.CreateModel(
            name="Holiday",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("day", models.DateField()),
                ("name", models.CharField(max_length=100)),
                (
                    "utility",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE, related_name="own_holidays", to="programs.utility"
                    ),
                ),
            ],
            options={
                "ordering": ["day"],
            },
        ),
        migrations.CreateModel(
            name="HistoricalUser",
            fields=[
                ("id", models.BigIntegerField(auto_created=True, blank=True, db_index=True, verbose_name="ID")),
                ("email", models.EmailField(db_index=True, max_length=254)),
                ("name", models.CharField(max_length=200)),
                (
                    "role",
                    models.CharField(
                        choices=[
                            ("administrator", "Staff administrator"),
                            ("program", "Program staff"),
                            ("billing", "Billing staff"),
                            ("auditor", "Read-only auditor"),
                            ("customer", "Customer user"),
                        ],
                        max_length=20,
                    ),
                ),
                ("is_active", models.BooleanField(default=True, verbose_name="can sign in")),
                ("history_id", models.AutoField(primary_key=True, serialize=False)),
                ("history_date", models.DateTimeField(db_index=True)),
                ("history_change_reason", models.CharField(max_length=100, null=True)),
                (
                    "history_type",
                    models.CharField(choices=[("+", "Created"), ("~", "Changed"), ("-", "Deleted")], max_length=1),
                ),
                (
                    "customer",
                    models.ForeignKey(
                        blank=True,
                        db_constraint=False,
                        null=True,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="programs.customer",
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
                "verbose_name": "historical user",
                "verbose_name_plural": "historical users",
                "ordering": ("-history_date", "-history_id"),
                "get_latest_by": ("history_date", "history_id"),
            },
            bases=(simple_history.models.HistoricalChanges, models.Model),
        ),
        migrations.CreateModel(
            name="HistoricalRateSchedule",
            fields=[
                ("id", models.BigIntegerField(auto_created=True, blank=True, db_index=True, verbose_name="ID")),
                ("code", models.CharField(help_text="Such as WP or E-65.", max_length=20)),
                ("name", models.CharField(help_text="As bills cite it, such as Schedule WP.", max_length=200)),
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
                "verbose_name": "historical rate schedule",
                "verbose_name_plural": "historical rate schedules",
                "ordering": ("-history_date", "-history_id"),
                "get_latest_by": ("history_date", "history_id"),
            },
            bases=(simple_history.models.HistoricalChanges, models.Model),
        ),
        migrations.CreateModel(
            name="HistoricalProgram",
            fields=[
                ("id", models.BigIntegerField(auto_created=True, blank=True, db_index=True, verbose_name="ID")),
                (
                    "key",
                    models.CharField(choices=programs.registry.program_choices, max_length=40, verbose_name="program"),
                ),
                ("starts_on", models.DateField(verbose_name="first day")),
                ("ends_on", models.DateField(blank=True, null=True, verbose_name="last day")),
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
                "verbose_name": "historical program",
                "verbose_name_plural": "historical programs",
                "ordering": ("-history_date", "-history_id"),
                "get_latest_by": ("history_date", "history_id"),
            },
            bases=(simple_history.models.HistoricalChanges, models.Model),
        ),
        migrations.CreateModel(
            name="HistoricalMonthlyValue",
            fields=[
                ("id", models.BigIntegerField(auto_created=True, blank=True, db_index=True, verbose_name="ID")),
                (
                    "name",
                    models.CharField(help_text="As a rate schedule's charge names it, such as PCA.", max_length=60),
                ),
                ("month", programs.fields.MonthField(max_length=40)),
                (
                    "value",
                    programs.fields.ExactField(
                        help_text="In the unit of the charge that uses it, such as $ per kWh. It may be negative.",
                        max_length=40,
                    ),
                ),
                (
                    "illustrative",
                    models.BooleanField(
                        default=False, help_text="An invented value. It is marked as such wherever it shows."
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
                "verbose_name": "historical monthly value",
                "verbose_name_plural": "historical monthly values",
                "ordering": ("-history_date", "-history_id"),
                "get_latest_by": ("history_date", "history_id"),
            },
            bases=(simple_history.models.HistoricalChanges, models.Model),
        ),
        migrations.CreateModel(
            name="HistoricalHoliday",
            fields=[
                ("id", models.BigIntegerField(auto_created=True, blank=True, db_index=True, verbose_name="ID")),
                ("day", models.DateField()),
                ("name", models.CharField(max_length=100)),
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
                "verbose_name": "historical holiday",
                "verbose_name_plural": "historical holidays",
                "ordering": ("-history_date", "-history_id"),
                "get_latest_by": ("history_date", "history_id"),
            },
            bases=(simple_history.models.HistoricalChanges, models.Model),
        ),
        migrations.CreateModel(
            name="HistoricalCustomer",
            fields=[
                ("id", models.BigIntegerField(auto_created=True, blank=True, db_index=True, verbose_name="ID")),
                ("name", models.CharField(max_length=200)),
                ("address", models.TextField(blank=True, max_length=500, verbose_name="billing address")),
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
                "verbose_name": "historical customer",
                "verbose_name_plural": "historical customers",
                "ordering": ("-history_date", "-history_id"),
                "get_latest_by": ("history_date", "history_id"),
            },
            bases=(simple_history.models.HistoricalChanges, models.Model),
        ),
        migrations.CreateModel(
            name="HistoricalAccount",
            fields=[
                ("id", models.BigIntegerField(auto_created=True, blank=True, db_index=True, verbose_name="ID")),
                ("number", models.CharField(max_length=40)),
                ("name", models.CharField(blank=True, help_text="The site or delivery point.", max_length=200)),
                ("starts_on", models.DateField(verbose_name="first day of service")),
                ("ends_on", models.DateField(blank=True, null=True, verbose_name="last day of service")),
                ("history_id", models.AutoField(primary_key=True, serialize=False)),
                ("history_date", models.DateTimeField(db_index=True)),
                ("history_change_reason", models.CharField(max_length=100, null=True)),
                (
                    "history_type",
                    models.CharField(choices=[("+", "Created"), ("~", "Changed"), ("-", "Deleted")], max_length=1),
                ),
                (
                    "customer",
                    models.ForeignKey(
                        blank=True,
                        db_constraint=False,
                        null=True,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="programs.customer",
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
                    "schedule",
                    models.ForeignKey(
                        blank=True,
                        db_constraint=False,
                        null=True,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="programs.rateschedule",
                        verbose_name="rate schedule",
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
                "verbose_name": "historical account",
                "verbose_name_plural": "historical accounts",
                "ordering": ("-history_date", "-history_id"),
                "get_latest_by": ("history_date", "history_id"),
            },
            bases=(simple_history.models.HistoricalChanges, models.Model),
        ),
        migrations.AddField(
            model_name="customer",
            name="utility",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.PROTECT, related_name="customers", to="programs.utility"
            ),
        ),
        migrations.CreateModel(
            name="Parameter",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "effective_from",
                    programs.fields.MonthField(
                        help_text="From its 1st. For a new value, choose its month and press “Save as new”.",
                        max_length=40,
                        verbose_name="in force from",
                    ),
                ),
                (
                    "reason",
                    models.CharField(blank=True, help_text="Needed when the month is in the past.", max_length=500),
                ),
                (
                    "illustrative",
                    models.BooleanField(
                        default=False, help_text="An invented value. It is marked as such wherever it shows."
                    ),
                ),
                ("name", models.CharField(max_length=60, verbose_name="parameter")),
                ("value", programs.fields.ExactField(max_length=40)),
                (
                    "clause",
                    models.CharField(blank=True, help_text="Leave blank to cite the tariff's clause.", max_length=200),
                ),
                (
                    "account",
                    models.ForeignKey(
                        blank=True,
                        help_text="For a contract that overrides the tariff. Leave blank for all accounts.",
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="programs.account",
                        verbose_name="only for account",
                    ),
                ),
                (
                    "program",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="parameters", to="programs.program"
                    ),
                ),
            ],
            options={
                "ordering": ["program", "name", "-effective_from"],
                "constraints": [
                    models.UniqueConstraint(
                        condition=models.Q(("account__isnull", True)),
                        fields=("program", "name", "effective_from"),
                        name="one_value_a_month",
                        violation_error_message="This parameter already has a value from that month.",
                    ),
                    models.UniqueConstraint(
                        condition=models.Q(("account__isnull", False)),
                        fields=("program", "name", "effective_from", "account"),
                        name="one_contract_value_a_month",
                        violation_error_message="This parameter already has a value from that month.",
                    ),
                ],
            },
        ),
        migrations.AddConstraint(
            model_name="rateversion",
            constraint=models.UniqueConstraint(
                fields=("schedule", "effective_from"),
                name="one_version_a_month",
                violation_error_message="This schedule already has rates from that month.",
            ),
        ),
        migrations.AddConstraint(
            model_name="rateschedule",
            constraint=models.UniqueConstraint(
                fields=("utility", "code"),
                name="one_schedule_a_code",
                violation_error_message="There is already a schedule with this code.",
            ),
        ),
        migrations.AddConstraint(
            model_name="program",
            constraint=models.UniqueConstraint(
                fields=("utility", "key"),
                name="one_of_each_program",
                violation_error_message="The utility already runs this program.",
            ),
        ),
        migrations.AddConstraint(
            model_name="program",
            constraint=models.CheckConstraint(
                condition=models.Q(("ends_on", None), ("ends_on__gte", models.F("starts_on")), _connector="OR"),
                name="program_ends_after_it_starts",
                violation_error_message="The last day is before the first.",
            ),
        ),
        migrations.AddConstraint(
            model_name="monthlyvalue",
            constraint=models.UniqueConstraint(
                fields=("utility", "name", "month"),
                name="one_monthly_value",
                violation_error_message="That month already has this value. Edit it instead.",
            ),
        ),
        migrations.AddConstraint(
            model_name="holiday",
            constraint=models.UniqueConstraint(fields=("utility", "day"), name="one_holiday_a_day"),
        ),
        migrations.AddConstraint(
            model_name="customer",
            constraint=models.UniqueConstraint(
                fields=("utility", "name"),
                name="one_customer_a_name",
                violation_error_message="There is already a customer with this name.",
            ),
        ),
        migrations.AddConstraint(
            model_name="account",
            constraint=models.UniqueConstraint(
                fields=("utility", "number"),
                name="one_account_a_number",
                violation_error_message="There is already an account with this number.",
            ),
        ),
        migrations.AddConstraint(
            model_name="account",
            constraint=models.CheckConstraint(
                condition=models.Q(("ends_on", None), ("ends_on__gte", models.F("starts_on")), _connector="OR"),
                name="account_ends_after_it_starts",
                violation_error_message="The last day of service is before the first.",
            ),
        ),
        migrations.AddConstraint(
            model_name="user",
            constraint=models.CheckConstraint(
                condition=models.Q(
                    models.Q(("customer__isnull", False), ("role", "customer")),
                    models.Q(models.Q(("role", "customer"), _negated=True), ("customer", None)),
                    _connector="OR",
                ),
                name="only_customer_users_have_a_customer",
                violation_error_message="A customer user needs a customer, and staff cannot have one.",
            ),
        ),
        migrations.AddConstraint(
            model_name="user",
            constraint=models.CheckConstraint(
                condition=models.Q(("email", django.db.models.functions.text.Lower("email"))),
                name="email_in_lower_case",
            ),
        ),
    ]
