from django.contrib import admin

from enrollment.small_supplier.models import Supplier
from programs.pages import columns
from programs.pages.console import PageAdmin


@admin.register(Supplier)
class SupplierAdmin(PageAdmin):
    list_display = [
        "site",
        columns.customer(),
        columns.account(),
        columns.kilowatts("Size", "nameplate_w"),
        "state",
        "starts_on",
        "ends_on",
    ]
    list_filter = ["state"]
    list_select_related = ["account", "customer"]
    search_fields = ["customer__name", "account__number", "site"]
