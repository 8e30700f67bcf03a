"""A prepared query gives what the same query, written as usual, gives."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from datetime import date, timedelta

import pytest
from django.contrib.auth.models import AnonymousUser
from django.db import connection, transaction
from django.utils import timezone

from metering.models import Series
from programs.models import Account, Parameter, Utility
from programs.prepared import keeping_plans, prepared, row_of, rows_of
from programs.scope import find, ids_leading_to, is_visible
from programs.workflow.models import Notice
from riderdesk import database, search_indexes
from tests.world import JUNE, Wholesale


def test_it_is_built_once_for_a_shape_and_read_afresh_each_time(grda):
    shapes = []

    @prepared
    def field_of(name, *, pk):
        shapes.append(name)
        return Account.objects.filter(pk=pk).values_list(name, flat=True)

    other, _ = grda.add_customer("Other")
    assert field_of("number", pk=grda.account.pk) == [grda.account.number]
    Account.objects.filter(pk=other.pk).update(number="It's 100%")
    assert field_of("number", pk=other.pk) == ["It's 100%"]
    assert field_of("starts_on", pk=other.pk) == [other.starts_on]
    assert shapes == ["number", "starts_on"]


@pytest.fixture(params=[nullcontext, keeping_plans])
def either_way(request):
    with request.param():
        yield


def test_each_kind_of_value_finds_the_same_rows_as_filter(grda, either_way):
    now, start = timezone.now(), grda.account.starts_on
    Notice.objects.all().delete()
    Notice.objects.create(utility=grda.utility, address="a@example.com", subject="It's 100%", next_attempt_at=now)
    first_month = Parameter.objects.earliest("effective_from").effective_from
    for model, lookup, matching, missing in [
        (Account, "starts_on__lte", start, start - timedelta(days=1)),
        (Account, "starts_on__gte", date.min, date.max),
        (Parameter, "effective_from__lte", JUNE, first_month - 1),
        (Notice, "next_attempt_at", now.astimezone(grda.utility.zone), now + timedelta(microseconds=1)),
        (Notice, "subject", "It's 100%", "It's 100"),
        (Account, "pk", grda.account.pk, 10**30),
    ]:
        assert rows_of(model, **{lookup: matching}) == list(model.objects.filter(**{lookup: matching})) != []
        assert rows_of(model, **{lookup: missing}) == []


@pytest.mark.services
def test_postgresql_keeps_a_plan_only_where_it_is_asked_to(grda):
    def kept_after_a_few_runs():
        for _ in range(5):
            assert rows_of(Account, number__exact=grda.account.number) == [grda.account]
        with connection.cursor() as cursor:
            cursor.execute("SELECT count(*) FROM pg_prepared_statements WHERE statement LIKE '%\"number\" = %'")
            return cursor.fetchone()[0]

    assert kept_after_a_few_runs() == 0
    with keeping_plans():
        assert kept_after_a_few_runs() == 1


@pytest.mark.services
def test_postgresql_can_answer_a_search_from_its_index(grda):
    with connection.cursor() as cursor:
        cursor.execute("SET LOCAL enable_seqscan = off")
    assert search_indexes.PREFIX in Account.objects.filter(name__icontains="lder").order_by().explain()


def test_none_matches_no_row_and_a_missing_row_is_an_error(grda):
    assert grda.account.ends_on is None
    assert rows_of(Account, ends_on=None) == []
    with pytest.raises(Account.DoesNotExist):
        row_of(Account, 987654)


def test_a_shape_that_one_user_prepared_keeps_to_the_next_users_scope(grda):
    other, stranger = grda.add_customer("Other")
    assert find(Account, grda.customer, "customer", pk=grda.account.pk).customer == grda.account.customer
    assert find(Account, stranger, "customer", pk=grda.account.pk) is None
    assert [is_visible(other, user) for user in (stranger, grda.customer, grda.admin)] == [True, False, True]
    grda.admin.is_active = False
    assert not is_visible(other, grda.admin)
    assert find(Account, AnonymousUser(), pk=other.pk) is None


@pytest.mark.django_db(transaction=True)
def test_another_thread_reads_on_its_own_connection(clock):
    utility = Wholesale().utility

    def name_seen():
        try:
            return row_of(Utility, utility.pk).name
        finally:
            connection.close()

    with transaction.atomic(), ThreadPoolExecutor(1) as other:
        Utility.objects.filter(pk=utility.pk).update(name="Not yet committed")
        assert row_of(Utility, utility.pk).name == "Not yet committed"
        assert other.submit(name_seen).result() == utility.name


@pytest.mark.services
@pytest.mark.django_db(transaction=True)
def test_a_lock_needs_a_transaction_each_time(clock):
    utility = Wholesale().utility
    with transaction.atomic():
        assert row_of(Utility, utility.pk, is_locked=True) == utility
    with pytest.raises(transaction.TransactionManagementError):
        row_of(Utility, utility.pk, is_locked=True)


def test_a_long_list_of_ids_is_written_into_the_query_and_no_other_list_is(grda):
    account, absent = grda.account, list(range(10**6, 10**6 + database.MANY_IDS))

    def found_and_parameters(**lookup):
        rows = Account.objects.filter(**lookup)
        return list(rows), len(rows.query.sql_with_params()[1])

    assert found_and_parameters(pk__in=[*absent, account.pk]) == ([account], 0)
    assert found_and_parameters(customer__in={*absent, account.customer}) == ([account], 0)
    assert found_and_parameters(pk__in=absent) == ([], 0)
    assert found_and_parameters(pk__in=[*absent, str(account.pk)]) == ([account], len(absent) + 1)
    with pytest.raises(ValueError, match="expected a number"):
        Account.objects.filter(pk__in=[*absent, "0) OR (1 = 1"])


def test_the_ids_that_lead_to_a_row_are_only_those_that_the_user_may_see(grda):
    other, stranger = grda.add_customer("Other")
    ways, customer = {Account: "customer", Series: "account__customer"}, grda.account.customer
    own = {Account: [grda.account.pk], Series: [grda.meter.pk]}

    assert ids_leading_to(customer, ways, grda.auditor) == ids_leading_to(customer, ways, grda.customer) == own
    assert ids_leading_to(other.customer, ways, grda.auditor) == {Account: [other.pk]}
    assert ids_leading_to(customer, ways, stranger) == ids_leading_to(customer, ways, AnonymousUser()) == {}
