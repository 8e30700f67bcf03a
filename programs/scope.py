"""Who may see which rows. Every page, download and drop-down asks `visible`."""

from dataclasses import dataclass, field
from functools import cache
from typing import Any, TypeVar

from django.db.models import Model, Q, QuerySet

from programs.roles import ALL_STAFF, Role

M = TypeVar("M", bound=Model)
VOID = "void"  # The state of a case that should never have existed.


@dataclass(frozen=True)
class Scope:
    """A model's `scope`: the lookups that lead from a row to its owners.

    Without a customer lookup, customers see none of the rows, and likewise providers.
    """

    utility: str = "utility"
    customer: str | None = None
    customer_only: Q = field(default_factory=Q)
    provider: str | None = None


@cache
def _cases_above(model: Any) -> list[str]:
    """The lookups to each case on the way from a row to its utility."""
    found, names = [], model.scope.utility.split("__")[:-1]
    for depth, name in enumerate(names, 1):
        model = model._meta.get_field(name).related_model
        if hasattr(model, "with_void"):
            found.append("__".join(names[:depth]))
    return found


def visible(rows: type[M] | QuerySet[M], user: Any) -> QuerySet[M]:
    """The rows this user may see. A model that declares no scope shows nothing."""
    rows = rows if isinstance(rows, QuerySet) else rows._default_manager.all()
    scope: Scope | None = getattr(rows.model, "scope", None)
    if scope is None or not user.is_authenticated or not user.is_active:
        return rows.none()
    for case in _cases_above(rows.model):
        rows = rows.exclude(**{f"{case}__state": VOID})
    if user.role in ALL_STAFF:
        return rows.filter(**{scope.utility: user.utility_id})
    if user.role == Role.CUSTOMER and scope.customer:
        return rows.filter(scope.customer_only, **{scope.customer: user.customer_id})
    if user.role == Role.PROVIDER and scope.provider:
        return rows.filter(**{scope.provider: user.provider_id})
    return rows.none()


def shown_to_their_customers(rows: QuerySet[M]) -> QuerySet[M]:
    """Of cases, those that `visible` would show to their own customers."""
    scope: Scope = rows.model.scope  # type: ignore[attr-defined]
    return rows.filter(scope.customer_only) if scope.customer else rows.none()
