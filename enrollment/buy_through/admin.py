from typing import Any

from django.contrib import admin
from django.urls import reverse

from enrollment.buy_through.models import Delivery, Gsp, Participation, PrescheduleDay
from programs.admin.organizations import links
from programs.pages import columns
from programs.pages.console import PageAdmin, ScopedAdmin
from programs.pages.shortcuts import Request
from programs.roles import PROGRAM_STAFF, WORKING_STAFF


@admin.register(Participation)
class ParticipationAdmin(PageAdmin):
    list_display = ["__str__", columns.customer(), "state", "received_at", "starts_on", "canceled_from"]
    list_filter = ["state"]
    list_select_related = ["account", "customer"]
    search_fields = ["customer__name", "account__number"]


@admin.register(Gsp)
class GspAdmin(ScopedAdmin):
    editors = PROGRAM_STAFF
    list_display = ["name", "wspp_member", "credit_approved", "ineligible_because"]
    readonly_fields = ["portal_users"]
    search_fields = ["name"]

    def get_fields(self, request: Request, obj: Any = None) -> list[str]:
        return [*self.list_display, *(self.readonly_fields if obj else ())]

    def portal_users(self, gsp: Gsp) -> str:
        url = f"{reverse('invite')}?role=provider&provider={gsp.provider_id}"
        return links(gsp, gsp.provider.users.all() if gsp.provider else [], url, "+ Invite a user")


@admin.register(Delivery)
class DeliveryAdmin(PageAdmin):
    list_display = ["__str__", columns.customer(), "gsp", "state", "invoiced"]
    list_filter = ["state"]
    list_select_related = ["customer", "gsp", "participation__account"]
    search_fields = ["month", "customer__name", "participation__account__number", "gsp__name"]

    @admin.display(boolean=True)
    def invoiced(self, delivery: Delivery) -> bool:
        return delivery.is_invoiced


@admin.register(PrescheduleDay)
class PrescheduleDayAdmin(ScopedAdmin):
    editors = WORKING_STAFF
    fields = list_display = ["flow_day", "trade_day"]

    def has_delete_permission(self, request: Request, obj: Any = None) -> bool:
        return request.user.role in self.editors
