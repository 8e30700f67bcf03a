from typing import Any

from django.contrib import admin
from django.http import HttpResponse
from django.shortcuts import redirect

from enrollment.community_solar.models import Developer, Project, Tranche
from programs.pages import columns
from programs.pages.console import PageAdmin, ScopedAdmin
from programs.pages.shortcuts import Request
from programs.roles import PROGRAM_STAFF


@admin.register(Tranche)
class TrancheAdmin(PageAdmin):
    editors = PROGRAM_STAFF
    list_display = ["name", "state"]

    def add_view(self, request: Request, *args: Any, **kwargs: Any) -> HttpResponse:
        return redirect("community_solar:start_tranche")


@admin.register(Project)
class ProjectAdmin(PageAdmin):
    list_display = ["name", columns.customer(), "tranche", "state"]
    list_filter = ["state"]
    list_select_related = ["customer", "tranche"]
    search_fields = ["name", "customer__name"]


@admin.register(Developer)
class DeveloperAdmin(ScopedAdmin):
    editors = PROGRAM_STAFF
    fields = list_display = ["name", "contact"]
