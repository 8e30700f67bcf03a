from typing import Any

from django.contrib import admin
from django.http import HttpResponse
from django.shortcuts import redirect

from metering.models import PriceChoice, Series
from programs.admin.rates import DatedAdmin
from programs.pages.console import OwnPageAdmin
from programs.pages.shortcuts import Request
from programs.roles import BILLING_STAFF, WORKING_STAFF


@admin.register(Series)
class SeriesAdmin(OwnPageAdmin):
    editors = WORKING_STAFF
    fields = ["name", "kind", "account", "nameplate_w", "starts_on", "ends_on"]
    list_display = ["name", "kind", "account", "starts_on", "ends_on"]
    list_select_related = ["account__customer"]
    fixed_after_adding = ("kind", "account")

    def changelist_view(self, request: Request, extra_context: Any = None) -> HttpResponse:
        return redirect("data_grid")


@admin.register(PriceChoice)
class PriceChoiceAdmin(DatedAdmin):
    editors = BILLING_STAFF
    fields = list_display = ["use", "series", "effective_from", "reason"]
    list_select_related = ["series"]
