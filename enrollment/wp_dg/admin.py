from typing import Any

from django.contrib import admin
from django.db.models import Count, Q, QuerySet, Sum
from django.http import HttpResponse
from django.shortcuts import redirect

from enrollment.wp_dg import queries
from enrollment.wp_dg.models import AnnualReport, Enrollment, Interconnection
from programs.models import User
from programs.pages import columns
from programs.pages.console import PageAdmin
from programs.pages.display import Link
from programs.pages.shortcuts import Request
from programs.roles import PROGRAM_STAFF


@admin.register(Enrollment)
class EnrollmentAdmin(PageAdmin):
    editors = PROGRAM_STAFF
    list_display = [
        "register",
        columns.customer(),
        "state",
        "starts_on",
        "facility_count",
        columns.kilowatts("Nameplate", "watts"),
    ]
    list_select_related = ["customer", "account"]
    search_fields = ["customer__name", "account__number"]
    ordering = ["customer__name"]

    def get_queryset(self, request: Request) -> QuerySet[Enrollment]:
        standing = Q(facilities__retired_on=None)
        totals = {
            "count": Count("facilities", filter=standing),
            "watts": Sum("facilities__nameplate_w", filter=standing),
        }
        return super().get_queryset(request).annotate(**totals)

    def add_view(self, request: Request, *args: Any, **kwargs: Any) -> HttpResponse:
        return redirect("wp_dg:enroll")

    @admin.display(description="Facilities", ordering="count")
    def facility_count(self, enrollment: Any) -> int:
        return enrollment.count

    @admin.display(ordering="account__number")
    def register(self, enrollment: Enrollment) -> str:
        return f"Register on account {enrollment.account.number}"


class OverdueFilter(admin.SimpleListFilter):
    title = parameter_name = "due"

    def lookups(self, request: Any, model_admin: Any) -> list[tuple[str, str]]:
        return [("overdue", "Overdue")]

    def queryset(self, request: Any, queryset: QuerySet[Any]) -> QuerySet[Any]:
        return queries.overdue(queryset, request.user.utility.today()) if self.value() else queryset


@admin.register(AnnualReport)
class AnnualReportAdmin(PageAdmin):
    list_display = ["for_year", columns.customer(), "state", "due", "received_on"]
    list_filter = [OverdueFilter, "state"]
    list_select_related = ["customer", "utility"]
    search_fields = ["customer__name", "year"]

    def shortcuts_for(self, user: User) -> list[Link]:
        return [
            Link("All reports", "?"),
            Link("To review", "?state__exact=submitted"),
            Link("Overdue", "?due=overdue"),
        ]

    def get_queryset(self, request: Request) -> QuerySet[AnnualReport]:
        return super().get_queryset(request).defer("packed_plan", "summary")

    @admin.display(description="Report", ordering="year")
    def for_year(self, report: AnnualReport) -> str:
        return str(report)

    def due(self, report: AnnualReport) -> str:
        late = report.state in report.UNFILED and report.due_on < report.utility.today()
        return f"Dec 31, {report.year}" + (" (overdue)" if late else "")


@admin.register(Interconnection)
class InterconnectionAdmin(PageAdmin):
    list_display = [
        "name",
        columns.customer(),
        columns.kilowatts("Nameplate", "nameplate_w"),
        "state",
        "received_on",
        "review_due_on",
    ]
    list_filter = ["state"]
    list_select_related = ["customer"]
    search_fields = ["name", "customer__name"]
