import pytest
from django.core.exceptions import PermissionDenied

from programs.errors import Refused
from programs.models import User
from programs.roles import Role
from programs.users import invitations
from programs.workflow.models import Notice
from tests.programs.amendments.desk import fill_in


def test_a_customer_invites_a_colleague_and_takes_away_and_restores_access(grda, visit):
    fill_in(grda.customer, "/users/", name="Second", email="Second@Alder.example")
    second = User.objects.get(email="second@alder.example", customer=grda.account.customer, role=Role.CUSTOMER)
    assert Notice.objects.filter(recipient=second, secret=True).count() == 1
    signed_in = visit(second)
    first = visit(grda.customer)

    first.post(f"/users/{second.pk}/remove/")
    assert signed_in.get("/users/").status_code == 302
    with pytest.raises(PermissionDenied):  # On a page that was already open.
        invitations.set_access(grda.customer, allowed=False, by=second)
    first.post(f"/users/{second.pk}/restore/")
    assert visit(User.objects.get(pk=second.pk)).get("/users/").status_code == 200
    assert "your own access" in first.post(f"/users/{grda.customer.pk}/remove/", follow=True).text


def test_a_customer_reaches_only_its_own_people(grda, visit):
    other_account, other = grda.add_customer("Birch")
    client = visit(grda.customer)
    assert {client.post(f"/users/{user.pk}/remove/").status_code for user in (other, grda.admin)} == {404}
    for user in (other, grda.admin):
        assert "cannot be invited from here" in client.post("/users/", {"name": "X", "email": user.email}).text
    assert "birch@" not in client.get("/users/").text
    for role, customer in ((Role.ADMINISTRATOR, None), (Role.CUSTOMER, other_account.customer)):
        with pytest.raises(PermissionDenied):
            invitations.invite(email="new@x.example", name="X", role=role, customer=customer, by=grda.customer)


def test_a_customers_own_invitations_have_a_limit(grda, monkeypatch):
    monkeypatch.setattr(invitations, "MOST_OWN_USERS", 1)
    person = {"email": "new@x.example", "name": "X", "role": Role.CUSTOMER, "customer": grda.account.customer}
    with pytest.raises(Refused, match="ask the utility"):
        invitations.invite(by=grda.customer, **person)
    assert invitations.invite(by=grda.program, **person).pk
