from django.contrib import admin
from django.db.models import QuerySet
from django.utils.html import format_html

from billing.models import Bill
from programs.console import PageAdmin
from programs.pages import Request
from programs.templatetags.figures import cents


@admin.register(Bill)
class BillAdmin(PageAdmin):
    list_display = ["account", "month", "status", "number", "issued_on", "total"]
    list_filter = ["state"]
    list_select_related = ["account__customer"]
    search_fields = ["number", "month", "customer__name", "account__number"]

    def get_queryset(self, request: Request) -> QuerySet[Bill]:
        return super().get_queryset(request).defer(*Bill.DETAIL, "blockers")

    @admin.display(ordering="total_cents")
    def total(self, bill: Bill) -> str:
        return format_html('<span class="rd-amount">{}</span>', cents(bill.total_cents))
