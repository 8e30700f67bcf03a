from django.contrib import admin

from enrollment.buy_through.models import Gsp, Participation
from programs.console import PageAdmin, ScopedAdmin
from programs.roles import PROGRAM_STAFF


@admin.register(Participation)
class ParticipationAdmin(PageAdmin):
    list_display = ["account", "state", "received_at", "starts_on", "canceled_from"]
    list_filter = ["state"]
    list_select_related = ["account__customer"]
    search_fields = ["customer__name", "account__number"]


@admin.register(Gsp)
class GspAdmin(ScopedAdmin):
    editors = PROGRAM_STAFF
    fields = list_display = ["name", "wspp_member", "credit_approved", "ineligible_because"]
    search_fields = ["name"]
