import re

import pytest
from allauth.mfa.totp.internal import auth as totp
from django.core.files.base import ContentFile

from programs.errors import Refused
from programs.mail import notices
from programs.workflow import documents
from programs.workflow.models import Notice
from tests import snapshots
from tests.riderdesk.pages.test_signin import PASSWORD, signs_in
from tests.servers import Site
from tests.world import JUNE, TODAY, Wholesale


@pytest.fixture
def staff(grda):
    grda.billing.set_password(PASSWORD)
    grda.billing.save()
    return grda.billing


def code(secret):
    return totp.format_hotp_value(totp.hotp_value(secret, list(totp.yield_hotp_counters_from_time())[1]))


def test_required_two_factor_has_no_way_around(staff, grda, visit, clock, django_capture_on_commit_callbacks):
    grda.utility.requires_two_factor = True
    grda.utility.save()
    client, held = visit(), visit()
    assert not signs_in(client, staff.email)
    assert not signs_in(held, staff.email)
    for url in ("/console/", "/console/login/", "/console/billing/bill/", "/tokens/", "/billing/2024-06/lines.csv"):
        assert client.get(url)["Location"] == "/accounts/2fa/totp/activate/"
    client.post("/accounts/reauthenticate/", {"password": PASSWORD})
    secret = client.get("/accounts/2fa/totp/activate/").context["form"].secret
    with django_capture_on_commit_callbacks(execute=True):
        client.post("/accounts/2fa/totp/activate/", {"code": code(secret)})
    assert client.get("/console/").status_code == 200
    assert held.get("/console/").status_code == 302
    assert visit(grda.customer).get("/").status_code == 200

    clock.shift(120)
    client = visit()
    client.post("/console/login/", {"username": staff.email, "password": PASSWORD})
    assert not signs_in(client, staff.email)
    client.post("/accounts/2fa/authenticate/", {"code": "000000"})
    assert client.get("/console/").status_code == 302
    client.post("/accounts/2fa/authenticate/", {"code": code(secret)})
    assert client.get("/console/").status_code == 200


def test_sign_in_and_reset_are_throttled(staff, visit, clock):
    for _ in range(5):
        signs_in(visit(), staff.email, "wrong")
    assert not signs_in(visit(), staff.email)
    clock.shift(301)
    assert signs_in(visit(), staff.email)
    replies = [visit().post("/accounts/password/reset/", {"email": staff.email}).status_code for _ in range(4)]
    assert (replies, Notice.objects.filter(secret=True).count()) == ([302, 302, 302, 429], 3)


def test_pages_allow_no_inline_or_foreign_script(grda, visit):
    scripts = [
        re.search("script-src([^;]*)", visit(user).get(url)["Content-Security-Policy"])[1].split()
        for user, url in ((None, "/accounts/login/"), (grda.customer, "/"), (grda.admin, "/console/"))
    ]
    assert scripts == [["'self'"], ["'self'"], ["'self'", "'unsafe-eval'"]]


@pytest.mark.parametrize(
    ("name", "content", "said"),
    [
        ("page.html", b"<script>", "not a kind of file"),
        ("page.pdf", b"<html><script>", "not really a PDF"),
        ("page.txt", b" <svg onload=x>", "not really a TXT"),
        ("photo.png", b"MZ", "not really a PNG"),
        ("big.pdf", b"%PDF" + bytes(1_000_000), "larger than 1 MB"),
    ],
    ids=lambda value: value[:12] if isinstance(value, str) else "",
)
def test_documents_are_checked(grda, monkeypatch, name, content, said):
    monkeypatch.setattr(documents, "MOST_MEGABYTES", 1)
    with pytest.raises(Refused, match=said):
        documents.attach(grda.report, "other", ContentFile(content, name), by=grda.customer, on=TODAY)


def test_markup_stays_text_in_mail_subjects_and_file_names(db, clock, visit, mailoutbox):
    grda = Wholesale()
    grda.utility.name = "Power\r\nBcc: x@y.example"
    grda.utility.save()
    notices.send([grda.customer], f"<b>{grda.utility.name}", "Text")
    notices.deliver_due()
    assert (mailoutbox[-1].subject, mailoutbox[-1].recipients()) == ("<b>Power Bcc: x@y.example", [grda.customer.email])
    reply = visit(grda.customer).get(grda.attach(grda.report, "other", grda.customer, '<b>"x";.pdf').get_absolute_url())
    assert (reply["Content-Disposition"], reply["Content-Security-Policy"]) == (
        'attachment; filename="_b__x__.pdf"',
        "sandbox",
    )


def test_an_auditor_exports_the_history(grda, visit):
    grda.enter()
    grda.issue()
    grda.rates.delete()
    text = b"".join(visit(grda.auditor).get("/history.csv")).decode()
    assert re.search("Deleted,.*name: Off-peak", text)
    assert re.search(r"billing@grda.example,bill,\d+,Issued", text)
    assert f"month: {JUNE}; name: capacity_kw; value: 60000" in text
    assert not re.search(r"user,\d+,Changed", text)  # The auditor's sign-in is no change.
    assert (visit(grda.customer).get("/history.csv").status_code, "password" in text) == (403, False)


@pytest.mark.thorough
def test_production_is_clean_and_refuses_a_weak_start(tmp_path):
    with Site(tmp_path, start_from=snapshots.migrated) as site:
        site.env["RIDERDESK_URL"] = "https://riderdesk.example"
        assert "no issues" in site.run("check", "--deploy").stdout
        assert "demo's passwords" in site.run("demo", "--port", site.port).stderr
        site.env["SECRET_KEY"] = "change-me"
        assert "SECRET_KEY is short" in site.run("serve", "--port", site.port).stderr
        del site.env["SECRET_KEY"]
        site.do("from riderdesk.demo import samples; samples.staff('X', 'X', 'America/Chicago')")
        assert "demo's users" in site.run("serve", "--port", site.port).stderr
