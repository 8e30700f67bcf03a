from django.contrib import admin

from enrollment.lgs_rr.models import Resource
from programs.pages import columns
from programs.pages.console import PageAdmin


@admin.register(Resource)
class ResourceAdmin(PageAdmin):
    list_display = ["name", columns.customer(), "technology", "state", "signed_on", "approved_on"]
    list_filter = ["state"]
    list_select_related = ["customer"]
    search_fields = ["name", "customer__name", "node"]
