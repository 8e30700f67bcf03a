"""The rows that belong to a customer, or to one of its accounts."""

from collections.abc import Collection
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from django.apps import apps
from django.contrib.contenttypes.models import ContentType
from django.db.models import Q, QuerySet

from billing.models import Bill
from metering.models import Series, Upload
from programs.models import Account, Customer, User
from programs.scope import ids_leading_to, visible
from programs.workflow.cases import Case, CustomerCase, cases_with_ids, kinds_of_case_at

# How a case leads to its account, by the first field on the way.
WAYS_TO_AN_ACCOUNT = (
    "account",
    "participation__account",
    "enrollment__account",
    "bill__account",
    "resource__enrollment__account",
)


def _way_to_account(kind: type[Case]) -> str | None:
    fields = {one.name for one in kind._meta.fields}
    return next((way for way in WAYS_TO_AN_ACCOUNT if way.partition("__")[0] in fields), None)


@dataclass(frozen=True)
class Holdings:
    user: User
    customer: Customer
    account: Account | None = None
    _loaded: dict[type[Case], dict[int, Case]] = field(default_factory=dict, init=False, compare=False)

    def accounts(self) -> QuerySet[Account]:
        accounts = visible(Account, self.user).filter(customer=self.customer)
        return accounts.filter(pk=self.account.pk) if self.account else accounts

    def meters(self) -> QuerySet[Series]:
        return visible(Series, self.user).filter(account__in=self.accounts())

    def _way_from(self, kind: type[Case]) -> str | None:
        return _way_to_account(kind) if self.account else "customer"

    def bills(self) -> QuerySet[Bill]:
        bills = visible(Bill, self.user)
        return bills.filter(account=self.account) if self.account else bills.filter(customer=self.customer)

    def cases(self, kind: type[Case], ids: Collection[int]) -> list[Case]:
        """The latest first. Each is read once, however many parts of the page name it."""
        loaded = self._loaded.setdefault(kind, {})
        loaded |= {case.pk: case for case in cases_with_ids(kind, set(ids) - loaded.keys())}
        return [loaded[pk] for pk in sorted(ids, reverse=True) if pk in loaded]

    def enrollments(self) -> list[tuple[str, Case]]:
        """Each with its program's name."""
        found = []
        for program in self.user.utility.all_programs():
            if program.spec.enrollment:
                kind = apps.get_model(program.spec.enrollment)
                found += [(str(program), case) for case in self.cases(kind, self._case_ids.get(kind, []))]
        return found

    def on_its_cases(self, type_field: str = "case_type", id_field: str = "case_id") -> Q:
        """For rows that hang on a case of any kind."""
        attached = Q(pk__in=[])
        for kind, ids in self._case_ids.items():
            attached |= Q(**{type_field: ContentType.objects.get_for_model(kind).pk, f"{id_field}__in": ids})
        return attached

    @cached_property
    def _case_ids(self) -> dict[type[Case], list[int]]:
        """Given as subqueries, they would make the database read all of the history."""
        kinds = [kind for kind in kinds_of_case_at(self.user.utility) if issubclass(kind, CustomerCase)]
        ways: dict[type[Case], str] = {kind: way for kind in kinds if (way := self._way_from(kind))}
        return ids_leading_to(self.account or self.customer, ways, self.user)

    def attached(self, rows: QuerySet[Any]) -> QuerySet[Any]:
        """Deadlines, documents or comments."""
        rows = rows.filter(customer=self.customer)
        return rows.filter(self.on_its_cases()) if self.account else rows

    def uploads(self) -> QuerySet[Upload]:
        uploads = visible(Upload, self.user).filter(customer=self.customer).exclude(stored_at=None)
        if not self.account:
            return uploads
        to_a_meter = Q(target_type=ContentType.objects.get_for_model(Series), target_id__in=self.meters().values("pk"))
        return uploads.filter(to_a_meter | self.on_its_cases("target_type", "target_id"))
