import re

import pytest
from django.core.exceptions import PermissionDenied

from programs.errors import Refused
from programs.mail import notices
from programs.models import User
from programs.users.invitations import invite
from programs.workflow.models import Notice
from riderdesk.starting.first_run import setup_code

PASSWORD = "a long enough one"


def last_link(mailoutbox):
    notices.deliver_due()
    return re.search(r"http://127.0.0.1:8000(\S+)", mailoutbox[-1].body)[1]


def signs_in(client, email, password=PASSWORD):
    client.post("/accounts/login/", {"login": email, "password": password})
    return client.get("/messages/").status_code == 200


def test_an_invitation_sets_a_password_once(grda, visit, mailoutbox):
    fields = {"name": "New", "email": "New@Town.example", "role": "customer", "customer": grda.account.customer_id}
    visit(grda.program).post("/users/invite/", fields)
    notice = Notice.objects.first()
    assert notice.link not in visit(grda.admin).get(notice.get_absolute_url()).text
    link, client = last_link(mailoutbox), visit()
    assert Notice.objects.first().link == ""
    form = client.get(link, follow=True).request["PATH_INFO"]
    assert "Alder" in client.post(form, {"new_password1": PASSWORD, "new_password2": PASSWORD}, follow=True).text
    assert "has been used" in visit().get(link, follow=True).text
    assert signs_in(visit(), "NEW@town.example")


def test_who_may_invite_whom(grda):
    with pytest.raises(PermissionDenied):
        invite(email="a@b.example", name="A", role="administrator", by=grda.program)
    with pytest.raises(Refused, match="already has a sign-in"):
        invite(email=grda.billing.email, name="A", role="customer", customer=grda.account.customer, by=grda.program)


def test_password_reset(grda, visit, mailoutbox):
    client = visit()
    assert "Check your email" in client.post("/accounts/password/reset/", {"email": "x@y.example"}, follow=True).text
    client.post("/accounts/password/reset/", {"email": grda.customer.email})
    form = client.get(last_link(mailoutbox), follow=True).request["PATH_INFO"]
    assert "is changed" in client.post(form, {"password1": PASSWORD, "password2": PASSWORD}, follow=True).text
    assert not signs_in(visit(), grda.customer.email, "wrong")
    assert signs_in(visit(), grda.customer.email)
    User.objects.filter(pk=grda.customer.pk).update(is_active=False)
    assert not signs_in(visit(), grda.customer.email)


def test_the_console_has_no_door_of_its_own(grda, visit):
    assert visit().post("/console/login/", {"username": "x"})["Location"].startswith("/accounts/login/")
    assert visit(grda.customer).get("/console/programs/customer/", follow=True).status_code == 403


def test_the_first_run_needs_the_servers_code_and_happens_once(db, visit):
    fields = {"name": "Town", "code": "TOWN", "time_zone": "America/New_York", "your_name": "A"}
    fields |= {"email": "a@town.example", "password": PASSWORD}
    assert "not the code" in visit().post("/setup/", {**fields, "setup_code": "guess"}).text
    assert "Start here" in visit().post("/setup/", {**fields, "setup_code": setup_code()}, follow=True).text
    assert visit().get("/setup/").status_code == 404
