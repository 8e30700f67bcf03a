from django.contrib import admin

from enrollment.small_supplier.models import Supplier
from programs.console import PageAdmin


@admin.register(Supplier)
class SupplierAdmin(PageAdmin):
    list_display = ["account", "site", "state", "starts_on", "ends_on"]
    list_filter = ["state"]
    list_select_related = ["account__customer"]
    search_fields = ["customer__name", "account__number", "site"]
