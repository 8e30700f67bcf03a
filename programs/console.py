"""The base of every console list and form: scoped rows, scoped drop-downs, rights by role."""

from typing import Any

from django import forms
from django.contrib.admin.utils import unquote
from django.db import models
from django.db.models import QuerySet
from django.http import Http404, HttpResponse
from django.shortcuts import redirect
from unfold.admin import ModelAdmin, TabularInline
from unfold.widgets import INPUT_CLASSES

from programs.doubts import Doubts, question
from programs.fields import input_for
from programs.mending import remedies
from programs.models import User
from programs.pages import Request, page
from programs.roles import NOBODY, Roles
from programs.scope import visible


class ScopedForm(forms.ModelForm):
    """Puts a new row in the user's utility, and checks the constraints that involve it."""

    user: User

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        if getattr(self.instance, "utility_id", 0) is None:
            self.instance.utility = self.user.utility

    def doubts(self, data: dict[str, Any]) -> Doubts:
        """What to ask again about."""
        return ()

    def _post_clean(self) -> None:
        super()._post_clean()  # type: ignore[misc]
        if not self.errors and (html := question(self.data, self.doubts(self.cleaned_data))):
            self.add_error(None, html)

    def _get_validation_exclusions(self) -> set[str]:
        return super()._get_validation_exclusions() - {"utility"}  # type: ignore[misc]


class Scoped:
    """For admins and inlines. All staff may look; `editors` may add and change."""

    model: type[models.Model]
    editors: Roles = NOBODY

    def get_queryset(self, request: Request) -> QuerySet[Any]:
        return visible(super().get_queryset(request), request.user)  # type: ignore[misc]

    def formfield_for_foreignkey(self, db_field: Any, request: Request, **kwargs: Any) -> Any:
        rows = kwargs.get("queryset", db_field.related_model._default_manager.select_related())
        kwargs["queryset"] = visible(rows, request.user)
        return super().formfield_for_foreignkey(db_field, request, **kwargs)  # type: ignore[misc]

    def formfield_for_dbfield(self, db_field: Any, request: Request, **kwargs: Any) -> Any:
        if not (field := input_for(db_field)):
            field = super().formfield_for_dbfield(db_field, request, **kwargs)  # type: ignore[misc]
            for shortcut in ("add", "change", "delete", "view") if field else ():
                setattr(field.widget, f"can_{shortcut}_related", False)
            return field
        field.widget.attrs["class"] = " ".join(INPUT_CLASSES)
        return field

    def has_module_permission(self, request: Request) -> bool:
        return getattr(request.user, "is_staff", False)

    def has_view_permission(self, request: Request, obj: Any = None) -> bool:
        return request.user.is_staff

    def has_add_permission(self, request: Request, obj: Any = None) -> bool:
        return request.user.role in self.editors

    def has_change_permission(self, request: Request, obj: Any = None) -> bool:
        return request.user.role in self.editors


class ScopedInline(Scoped, TabularInline):
    extra = 0
    hide_title = True

    def has_delete_permission(self, request: Request, obj: Any = None) -> bool:
        return request.user.role in self.editors


class ScopedAdmin(Scoped, ModelAdmin):
    form: type[forms.ModelForm] = ScopedForm
    actions = None
    view_on_site = False
    list_per_page = 50
    show_full_result_count = False
    fixed_after_adding: tuple[str, ...] = ()
    change_form_after_template = "mending/console_links.html"

    def render_change_form(self, request: Request, context: dict[str, Any], *args: Any, **kwargs: Any) -> Any:
        row = kwargs.get("obj")
        context["remedies"] = remedies.links(row, request.user) if row else []
        return super().render_change_form(request, context, *args, **kwargs)

    def get_queryset(self, request: Request) -> QuerySet[Any]:
        """A column is drawn without the request, so each row says whether to offer links that change things."""
        return super().get_queryset(request).annotate(editable=models.Value(request.user.role in self.editors))

    def get_form(self, request: Request, obj: Any = None, **kwargs: Any) -> type[forms.ModelForm]:
        form = super().get_form(request, obj, **kwargs)
        form.user = request.user  # The admin makes a new class for each request.
        return form

    def get_readonly_fields(self, request: Request, obj: Any = None) -> tuple[str, ...]:
        return (*self.readonly_fields, *(self.fixed_after_adding if obj else ()))

    def has_delete_permission(self, request: Request, obj: Any = None) -> bool:
        return False

    def history_view(self, request: Request, object_id: str, extra_context: Any = None) -> HttpResponse:
        """Who changed what, with no way to revert: a revert would go around every check."""
        row = self.get_object(request, unquote(object_id))
        if row is None or not hasattr(row, "history"):
            raise Http404
        changes = _changes(row.history.all())
        for inline in self.inlines:
            link = next(f for f in inline.model._meta.fields if f.related_model is self.model)
            if hasattr(inline.model, "history"):
                changes += _changes(inline.model.history.filter(**{link.attname: row.pk}))
        changes.sort(key=lambda change: change["when"], reverse=True)
        return page(request, "console/history.html", f"History of {row}", changes=changes)


def _changes(records: QuerySet[Any]) -> list[dict[str, Any]]:
    changes, before = [], {}  # type: ignore[var-annotated]
    for record in records.select_related("history_user").order_by("history_date", "history_id"):
        fields = [field for field in record.tracked_fields if not field.primary_key]
        values = ((field, getattr(record, field.attname)) for field in fields)
        now = {field.verbose_name: dict(field.flatchoices).get(value, value) for field, value in values}
        old = before.get(record.id, {})
        differences = [(name, old.get(name), value) for name, value in now.items() if value != old.get(name)]
        before[record.id] = now
        if differences or record.history_type == "-":
            what = f"{record.get_history_type_display()} {record.instance_type._meta.verbose_name}"
            changes.append(
                {"when": record.history_date, "who": record.history_user, "what": what, "differences": differences}
            )
    return changes


class PageAdmin(ScopedAdmin):
    """A list whose rows open on pages of their own, not on an admin form."""

    def change_view(self, request: Request, object_id: str, *args: Any, **kwargs: Any) -> HttpResponse:
        row = self.get_object(request, unquote(object_id))
        if row is None:
            raise Http404
        return redirect(row)
