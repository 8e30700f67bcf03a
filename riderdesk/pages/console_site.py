"""The site that the console's lists and forms are registered with."""

from functools import partial
from typing import Any

from django.contrib.admin import apps
from django.http import HttpRequest
from django.utils.functional import SimpleLazyObject
from unfold.sites import UnfoldAdminSite


class ConsoleSite(UnfoldAdminSite):
    def get_app_list(self, request: HttpRequest, app_label: str | None = None) -> Any:
        """Django asks for it on every page, but our sidebar does not show it."""
        return SimpleLazyObject(partial(super().get_app_list, request, app_label))


class ConsoleConfig(apps.AdminConfig):
    default_site = "riderdesk.pages.console_site.ConsoleSite"
