import pytest
from django.contrib.auth.models import AnonymousUser
from django.db import connection

from metering.models import Series
from programs.models import Account
from programs.scope import find, ids_leading_to, is_visible
from riderdesk.server import search_indexes


def test_one_row_is_found_only_within_the_users_scope(grda):
    other, stranger = grda.add_customer("Other")
    assert find(Account, grda.customer, "customer", pk=grda.account.pk).customer == grda.account.customer
    assert find(Account, stranger, "customer", pk=grda.account.pk) is None
    assert [is_visible(other, user) for user in (stranger, grda.customer, grda.admin)] == [True, False, True]
    grda.admin.is_active = False
    assert not is_visible(other, grda.admin)
    assert find(Account, AnonymousUser(), pk=other.pk) is None


def test_the_ids_that_lead_to_a_row_are_only_those_that_the_user_may_see(grda):
    other, stranger = grda.add_customer("Other")
    ways, customer = {Account: "customer", Series: "account__customer"}, grda.account.customer
    own = {Account: [grda.account.pk], Series: [grda.meter.pk]}

    assert ids_leading_to(customer, ways, grda.auditor) == ids_leading_to(customer, ways, grda.customer) == own
    assert ids_leading_to(other.customer, ways, grda.auditor) == {Account: [other.pk]}
    assert ids_leading_to(customer, ways, stranger) == ids_leading_to(customer, ways, AnonymousUser()) == {}


@pytest.mark.services
def test_postgresql_can_answer_a_search_from_its_index(grda):
    with connection.cursor() as cursor:
        cursor.execute("SET LOCAL enable_seqscan = off")
    assert search_indexes.PREFIX in Account.objects.filter(name__icontains="lder").order_by().explain()
