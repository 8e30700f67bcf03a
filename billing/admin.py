from django.contrib import admin
from django.db.models import QuerySet
from django.utils.html import format_html

from billing.models import Bill, Correction, LedgerCode
from programs.console import PageAdmin, ScopedAdmin
from programs.pages import Request
from programs.roles import BILLING_STAFF
from programs.templatetags.figures import cents


@admin.register(Bill)
class BillAdmin(PageAdmin):
    list_display = ["account", "month", "status", "number", "issued_on", "total"]
    list_filter = ["state"]
    list_select_related = ["account__customer"]
    ordering = ["-month", "-pk"]
    search_fields = ["number", "month", "customer__name", "account__number"]

    def get_queryset(self, request: Request) -> QuerySet[Bill]:
        return super().get_queryset(request).defer(*Bill.DETAIL, "blockers")

    @admin.display(ordering="total_cents")
    def total(self, bill: Bill) -> str:
        return format_html('<span class="rd-amount">{}</span>', cents(bill.total_cents))


@admin.register(Correction)
class CorrectionAdmin(PageAdmin):
    list_display = ["__str__", "customer", "state", "difference"]
    list_filter = ["state"]
    list_select_related = ["bill", "customer"]
    search_fields = ["bill__number", "bill__month", "customer__name"]

    @admin.display(ordering="difference_cents")
    def difference(self, correction: Correction) -> str:
        return format_html('<span class="rd-amount">{}</span>', cents(correction.difference_cents))


@admin.register(LedgerCode)
class LedgerCodeAdmin(ScopedAdmin):
    editors = BILLING_STAFF
    fields = list_display = search_fields = ["line", "code"]
