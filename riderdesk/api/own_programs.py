"""The endpoints of a utility's own programs."""

from decimal import Decimal
from typing import Any

from django.db.models import Q, QuerySet
from ninja import Field, Query, Schema
from ninja.pagination import paginate

from enrollment.own_programs.models import Carry, Offering
from programs.pages.shortcuts import Request, require
from programs.roles import ALL_STAFF
from programs.rules.exact import rounded
from programs.scope import visible
from riderdesk.api import schemas
from riderdesk.api.plumbing import After
from riderdesk.api.v1 import ERRORS, api


class OwnProgramOut(Schema):
    id: int
    name: str
    version: int = Field(alias="latest.number")
    definition: dict[str, Any] = Field(alias="published.as_fields")


class BankOut(Schema):
    id: int
    enrollment_id: int = Field(alias="application_id")
    month: str
    kwh: Decimal
    dollars: Decimal

    @staticmethod
    def resolve_month(carry: Carry) -> str:
        return str(carry.month)

    @staticmethod
    def resolve_kwh(carry: Carry) -> Decimal:
        return rounded(carry.total_kwh, 3)

    @staticmethod
    def resolve_dollars(carry: Carry) -> Decimal:
        return Decimal(carry.cents).scaleb(-2)


@api.get("/own-programs", response={200: list[OwnProgramOut], **ERRORS})
@paginate(After)
def own_programs(request: Request) -> QuerySet[Offering]:
    """For staff: each published program. Its `definition` is what Export writes."""
    require(request.user, ALL_STAFF)
    return visible(Offering, request.user).filter(versions__number=1).prefetch_related("versions")


@api.get("/banks", response={200: list[BankOut], **ERRORS})
@paginate(After)
def banks(request: Request, enrollment_id: Query[schemas.Id | None] = None) -> QuerySet[Carry]:
    """What an enrollment in an own program has banked after each month, on today's inputs."""
    return visible(Carry, request.user).filter(Q(application=enrollment_id) if enrollment_id else Q())
