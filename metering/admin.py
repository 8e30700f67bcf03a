from typing import Any

from django.contrib import admin
from django.http import HttpResponse
from django.shortcuts import redirect

from metering.models import PriceChoice, Series
from programs.admin.rates import DatedAdmin
from programs.console import ScopedAdmin
from programs.pages import Request
from programs.roles import BILLING_STAFF, WORKING_STAFF


@admin.register(Series)
class SeriesAdmin(ScopedAdmin):
    editors = WORKING_STAFF
    fields = ["name", "kind", "account", "nameplate_w", "starts_on", "ends_on"]
    fixed_after_adding = ("kind", "account")

    def changelist_view(self, request: Request, extra_context: Any = None) -> HttpResponse:
        return redirect("data_grid")

    def response_post_save_add(self, request: Request, obj: Series) -> HttpResponse:
        return redirect(obj)

    response_post_save_change = response_post_save_add


@admin.register(PriceChoice)
class PriceChoiceAdmin(DatedAdmin):
    editors = BILLING_STAFF
    fields = list_display = ["use", "series", "effective_from", "reason"]
    list_select_related = ["series"]
