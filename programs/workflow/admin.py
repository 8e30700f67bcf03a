from django.contrib import admin

from programs.pages.console import PageAdmin
from programs.workflow.models import Notice


@admin.register(Notice)
class NoticeAdmin(PageAdmin):
    list_display = ["subject", "to", "created_at", "sent"]
    list_select_related = ["recipient"]
    search_fields = ["subject", "recipient__email", "address"]
