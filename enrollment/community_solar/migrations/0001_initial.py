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
        ("workflow", "0001_initial"),
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.CreateModel(
            name="Developer",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("name", models.CharField(max_length=200)),
                ("contact", models.TextField(blank=True, max_length=500)),
                (
                    "utility",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="+", to="programs.utility"
                    ),
                ),
            ],
            options={
                "ordering": ["name"],
            },
        ),
        migrations.CreateModel(
            name="Bid",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("price_per_mwh", programs.fields.ExactField(max_length=40, verbose_name="first-year price ($/MWh)")),
                ("escalator_percent", programs.fields.ExactField(max_length=40, verbose_name="yearly rise (%)")),
                ("term_years", models.PositiveSmallIntegerField(verbose_name="term (years)")),
                ("notes", models.TextField(blank=True, max_length=2000)),
                (
                    "confidential",
                    models.BooleanField(
                        default=False, verbose_name="confidential: only customers that have signed the agreement see it"
                    ),
                ),
                (
                    "developer",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="+", to="community_solar.developer"
                    ),
                ),
            ],
            options={
                "ordering": ["pk"],
            },
        ),
        migrations.CreateModel(
            name="HistoricalDeveloper",
            fields=[
                ("id", models.BigIntegerField(auto_created=True, blank=True, db_index=True, verbose_name="ID")),
                ("name", models.CharField(max_length=200)),
                ("contact", models.TextField(blank=True, max_length=500)),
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
                "verbose_name": "historical developer",
                "verbose_name_plural": "historical developers",
                "ordering": ("-history_date", "-history_id"),
                "get_latest_by": ("history_date", "history_id"),
            },
            bases=(simple_history.models.HistoricalChanges, models.Model),
        ),
        migrations.CreateModel(
            name="Project",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "state",
                    django_fsm.FSMField(
                        choices=[
                            ("draft", "Draft"),
                            ("submitted", "PRI submitted"),
                            ("returned", "PRI returned"),
                            ("accepted", "PRI accepted"),
                            ("dri_due", "DRI due"),
                            ("committed", "DRI executed"),
                            ("asked", "Asked to confirm"),
                            ("bound", "Bound"),
                            ("contracted", "Contracted"),
                            ("operating", "Operating"),
                            ("withdrawn", "Withdrawn"),
                            ("lapsed", "Lapsed"),
                            ("excluded", "Excluded by price"),
                            ("closed", "Closed"),
                        ],
                        db_index=True,
                        default="draft",
                        editable=False,
                        max_length=50,
                        protected=True,
                        verbose_name="status",
                    ),
                ),
                ("name", models.CharField(max_length=100, verbose_name="site name")),
                ("desired_w", models.PositiveBigIntegerField()),
                (
                    "studies",
                    models.TextField(
                        help_text="Write “None” if there are none.",
                        max_length=4000,
                        verbose_name="interconnection studies or requirements that you will need",
                    ),
                ),
                ("received_on", models.DateField(null=True)),
                ("comments", models.TextField(blank=True)),
                ("approved_w", models.PositiveBigIntegerField(null=True)),
                ("confidentiality_on", models.DateField(null=True)),
                ("dri", models.JSONField(default=dict)),
                ("least_per_mwh", programs.fields.ExactField(max_length=40, null=True)),
                ("most_per_mwh", programs.fields.ExactField(max_length=40, null=True)),
                ("firm_per_mwh", programs.fields.ExactField(max_length=40, null=True)),
                ("interconnection_point", models.CharField(blank=True, max_length=200)),
                ("class_one", models.BooleanField(null=True)),
                ("class_test", models.JSONField(default=list)),
                ("ppsa_ends_on", models.DateField(null=True)),
                ("diagram_reviewed_on", models.DateField(null=True)),
                ("study_on", models.DateField(null=True)),
                ("open_requirements", models.TextField(blank=True)),
                ("agreement_on", models.DateField(null=True)),
                ("metering", models.CharField(blank=True, max_length=20)),
                ("utility_meter", models.BooleanField(default=False)),
                ("starts_on", models.DateField(null=True)),
                ("repriced_after", models.PositiveBigIntegerField(default=0)),
                (
                    "account",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="programs.account",
                        verbose_name="billed on account",
                    ),
                ),
                (
                    "customer",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="+", to="programs.customer"
                    ),
                ),
                (
                    "meter",
                    models.OneToOneField(
                        null=True, on_delete=django.db.models.deletion.PROTECT, related_name="+", to="metering.series"
                    ),
                ),
                (
                    "prices",
                    models.ForeignKey(
                        null=True, on_delete=django.db.models.deletion.PROTECT, related_name="+", to="metering.series"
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
                "ordering": ["pk"],
            },
        ),
        migrations.CreateModel(
            name="Attested",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("month", programs.fields.MonthField(max_length=40)),
                ("wh", models.BigIntegerField()),
                ("retired", models.BooleanField()),
                (
                    "document",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="+", to="workflow.document"
                    ),
                ),
                (
                    "project",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="attested",
                        to="community_solar.project",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Repa",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("name", models.CharField(max_length=100)),
                ("starts_on", models.DateField(verbose_name="first day")),
                ("ends_on", models.DateField(verbose_name="last day")),
                (
                    "developer",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="+", to="community_solar.developer"
                    ),
                ),
            ],
        ),
        migrations.AddField(
            model_name="project",
            name="repa",
            field=models.ForeignKey(
                null=True,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="projects",
                to="community_solar.repa",
            ),
        ),
        migrations.CreateModel(
            name="HistoricalRepaPrice",
            fields=[
                ("id", models.BigIntegerField(auto_created=True, blank=True, db_index=True, verbose_name="ID")),
                ("effective_from", programs.fields.MonthField(max_length=40)),
                ("per_mwh", programs.fields.ExactField(max_length=40)),
                ("reason", models.CharField(blank=True, max_length=500)),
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
                    "repa",
                    models.ForeignKey(
                        blank=True,
                        db_constraint=False,
                        null=True,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="community_solar.repa",
                    ),
                ),
            ],
            options={
                "verbose_name": "historical repa price",
                "verbose_name_plural": "historical repa prices",
                "ordering": ("-history_date", "-history_id"),
                "get_latest_by": ("history_date", "history_id"),
            },
            bases=(simple_history.models.HistoricalChanges, models.Model),
        ),
        migrations.CreateModel(
            name="RepaPrice",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("effective_from", programs.fields.MonthField(max_length=40)),
                ("per_mwh", programs.fields.ExactField(max_length=40)),
                ("reason", models.CharField(blank=True, max_length=500)),
                (
                    "repa",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="prices", to="community_solar.repa"
                    ),
                ),
            ],
            options={
                "ordering": ["effective_from"],
            },
        ),
        migrations.CreateModel(
            name="Tranche",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("name", models.CharField(max_length=100)),
                ("description", models.TextField(max_length=4000, verbose_name="notice to customers")),
                (
                    "state",
                    django_fsm.FSMField(
                        choices=[
                            ("draft", "Draft"),
                            ("noticed", "Notice given"),
                            ("pris", "PRIs open"),
                            ("solicitation", "Solicitation"),
                            ("evaluation", "Evaluation"),
                            ("negotiation", "Negotiation"),
                            ("dris", "DRIs due"),
                            ("board", "Before the board"),
                            ("firm", "Firm pricing"),
                            ("contracting", "Final contracting"),
                            ("development", "Development"),
                            ("operation", "Operation"),
                            ("refused", "Refused by the board"),
                            ("canceled", "Canceled"),
                        ],
                        db_index=True,
                        default="draft",
                        editable=False,
                        max_length=50,
                        protected=True,
                        verbose_name="status",
                    ),
                ),
                ("pris_due_on", models.DateField(null=True)),
                ("evaluation_begun", models.BooleanField(default=False)),
                ("meeting_on", models.DateField(null=True)),
                ("expected_per_mwh", programs.fields.ExactField(max_length=40, null=True)),
                ("pricing_terms", models.TextField(blank=True)),
                ("pricing_sent_on", models.DateField(null=True)),
                ("dris_due_on", models.DateField(null=True)),
                ("board_approved", models.BooleanField(default=False)),
                ("decided_on", models.DateField(null=True)),
                ("resolution", models.CharField(blank=True, max_length=200)),
                ("contracts_due_on", models.DateField(null=True)),
                (
                    "chosen_bid",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="community_solar.bid",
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
                "ordering": ["-pk"],
            },
        ),
        migrations.AddField(
            model_name="repa",
            name="tranche",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.PROTECT, related_name="repas", to="community_solar.tranche"
            ),
        ),
        migrations.AddField(
            model_name="project",
            name="tranche",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.PROTECT, related_name="projects", to="community_solar.tranche"
            ),
        ),
        migrations.CreateModel(
            name="HistoricalRepa",
            fields=[
                ("id", models.BigIntegerField(auto_created=True, blank=True, db_index=True, verbose_name="ID")),
                ("name", models.CharField(max_length=100)),
                ("starts_on", models.DateField(verbose_name="first day")),
                ("ends_on", models.DateField(verbose_name="last day")),
                ("history_id", models.AutoField(primary_key=True, serialize=False)),
                ("history_date", models.DateTimeField(db_index=True)),
                ("history_change_reason", models.CharField(max_length=100, null=True)),
                (
                    "history_type",
                    models.CharField(choices=[("+", "Created"), ("~", "Changed"), ("-", "Deleted")], max_length=1),
                ),
                (
                    "developer",
                    models.ForeignKey(
                        blank=True,
                        db_constraint=False,
                        null=True,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="community_solar.developer",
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
                    "tranche",
                    models.ForeignKey(
                        blank=True,
                        db_constraint=False,
                        null=True,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="community_solar.tranche",
                    ),
                ),
            ],
            options={
                "verbose_name": "historical repa",
                "verbose_name_plural": "historical repas",
                "ordering": ("-history_date", "-history_id"),
                "get_latest_by": ("history_date", "history_id"),
            },
            bases=(simple_history.models.HistoricalChanges, models.Model),
        ),
        migrations.CreateModel(
            name="HistoricalBid",
            fields=[
                ("id", models.BigIntegerField(auto_created=True, blank=True, db_index=True, verbose_name="ID")),
                ("price_per_mwh", programs.fields.ExactField(max_length=40, verbose_name="first-year price ($/MWh)")),
                ("escalator_percent", programs.fields.ExactField(max_length=40, verbose_name="yearly rise (%)")),
                ("term_years", models.PositiveSmallIntegerField(verbose_name="term (years)")),
                ("notes", models.TextField(blank=True, max_length=2000)),
                (
                    "confidential",
                    models.BooleanField(
                        default=False, verbose_name="confidential: only customers that have signed the agreement see it"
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
                    "developer",
                    models.ForeignKey(
                        blank=True,
                        db_constraint=False,
                        null=True,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="community_solar.developer",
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
                    "tranche",
                    models.ForeignKey(
                        blank=True,
                        db_constraint=False,
                        null=True,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="community_solar.tranche",
                    ),
                ),
            ],
            options={
                "verbose_name": "historical bid",
                "verbose_name_plural": "historical bids",
                "ordering": ("-history_date", "-history_id"),
                "get_latest_by": ("history_date", "history_id"),
            },
            bases=(simple_history.models.HistoricalChanges, models.Model),
        ),
        migrations.AddField(
            model_name="bid",
            name="tranche",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.PROTECT, related_name="bids", to="community_solar.tranche"
            ),
        ),
        migrations.AddConstraint(
            model_name="developer",
            constraint=models.UniqueConstraint(
                fields=("utility", "name"),
                name="one_developer_a_name",
                violation_error_message="This developer is already listed.",
            ),
        ),
        migrations.AddConstraint(
            model_name="repaprice",
            constraint=models.UniqueConstraint(fields=("repa", "effective_from"), name="one_repa_price_a_month"),
        ),
        migrations.AddConstraint(
            model_name="tranche",
            constraint=models.CheckConstraint(
                condition=models.Q(
                    ("board_approved", True),
                    models.Q(("state__in", ["firm", "contracting", "development", "operation"]), _negated=True),
                    _connector="OR",
                ),
                name="board_approval_is_never_skipped",
            ),
        ),
    ]
