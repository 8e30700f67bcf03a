from typing import Any

from django.contrib import admin
from django.http import HttpResponse
from django.shortcuts import redirect
from django.urls import reverse
from django.utils.html import format_html
from django.utils.http import urlencode

from programs.models import User
from programs.pages import columns
from programs.pages.console import ScopedAdmin
from programs.pages.shortcuts import Request
from programs.roles import ADMINISTRATORS, ALL_STAFF, WORKING_STAFF


@admin.register(User)
class UserAdmin(ScopedAdmin):
    editors = WORKING_STAFF
    fields = ["name", "email", "role", "organization", "is_active", "status"]
    list_display = ["name", "email", "role", columns.customer(), "provider", "standing"]
    list_filter = ["role"]
    list_select_related = ["customer", "provider", "utility"]
    search_fields = ["name", "email", "customer__name"]

    def add_view(self, request: Request, *args: Any, **kwargs: Any) -> HttpResponse:
        return redirect("invite")

    def has_change_permission(self, request: Request, obj: User | None = None) -> bool:
        return request.user.role in (ADMINISTRATORS if obj and obj.is_staff else WORKING_STAFF)

    def get_readonly_fields(self, request: Request, obj: User | None = None) -> tuple[str, ...]:
        fixed = ("email", "organization", "status")
        if obj == request.user:
            return (*fixed, "role", "is_active")  # So a utility always keeps an administrator.
        return fixed if obj and obj.is_staff else (*fixed, "role")

    def formfield_for_choice_field(self, db_field: Any, request: Request, **kwargs: Any) -> Any:
        kwargs["choices"] = [choice for choice in db_field.choices if choice[0] in ALL_STAFF]
        return super().formfield_for_choice_field(db_field, request, **kwargs)

    def status(self, user: Any) -> str:
        if user.has_usable_password():
            return "Has a password"
        if not user.editable:
            return "Invited"
        query = urlencode(
            {
                "email": user.email,
                "name": user.name,
                "role": user.role,
                "customer": user.customer_id or "",
                "provider": user.provider_id or "",
            }
        )
        return format_html('Invited. <a class="rd-link" href="{}?{}">Send again</a>', reverse("invite"), query)
