from django.contrib import admin

from enrollment.own_programs.models import Application
from programs.pages import columns
from programs.pages.console import PageAdmin


@admin.register(Application)
class ApplicationAdmin(PageAdmin):
    list_display = ["applicant", "offering", "site", "state", "submitted_at", "starts_on", columns.customer()]
    list_filter = ["state"]
    list_select_related = ["offering", "customer"]
    search_fields = ["applicant", "customer__name", "account__number", "claimed_number", "site", "offering__name"]
