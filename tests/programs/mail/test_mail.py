"""Mail, against real servers on this machine."""

import threading

import pytest

from programs.jobs import tasks
from programs.mail import notices
from programs.roles import Role
from programs.workflow.models import Notice
from riderdesk.server import environment
from tests.mail_servers import Silent, certificate_for_localhost, mail_server
from tests.servers import wait_until
from tests.world import Desk


@pytest.fixture
def send_through(settings, monkeypatch, tmp_path):
    def configure(url):
        monkeypatch.setenv("EMAIL_URL", url)
        for name, value in environment.mail(tmp_path).items():
            setattr(settings, name, value)

    return configure


@pytest.fixture
def desk(db):
    return Desk("TOWN", "America/Chicago")


def test_smtps_speaks_tls_from_the_first_byte(desk, send_through, tmp_path, monkeypatch):
    certificate = certificate_for_localhost(tmp_path / "localhost.pem")
    monkeypatch.setenv("SSL_CERT_FILE", str(certificate))
    notices.send([desk.admin], "Over TLS", "Hello")

    with mail_server(certificate=certificate) as server:
        send_through(f"smtps://localhost:{server.port}")
        notices.deliver_due()

    [(_, message)] = server.received
    assert b"Subject: Over TLS" in message


def test_one_refused_address_holds_up_no_other_and_is_no_backlog(desk, send_through):
    notices.send([desk.user("nobody", Role.AUDITOR), desk.admin], "News", "Hello")

    with mail_server() as server:
        send_through(f"smtp://127.0.0.1:{server.port}")
        notices.deliver_due()

    assert [b"administrator@" in recipient for recipient, _ in server.received] == [True]
    assert "no such user" in Notice.objects.get(sent_at=None).error
    assert not notices.backlog()


def test_a_silent_server_is_waited_for_once_and_shows_as_a_backlog(desk, send_through, settings, visit):
    settings.EMAIL_TIMEOUT = 0.2
    notices.send([desk.admin, desk.billing, desk.program], "News", "Hello")

    with mail_server(Silent) as server:
        send_through(f"smtp://127.0.0.1:{server.port}")
        notices.deliver_due()

    assert len(server.received) == 1
    health = visit().get("/healthz").json()
    assert (health["status"], health["mail"]) == ("degraded", "backlog of 3 messages")
    assert "3 messages cannot go out" in visit(desk.admin).get("/console/").text


@pytest.mark.django_db(transaction=True)
def test_the_task_gives_its_worker_back_while_the_server_is_still_silent(send_through, settings):
    settings.EMAIL_TIMEOUT = 600
    notices.send([Desk("TOWN", "America/Chicago").admin], "News", "Hello")
    hang_up = threading.Event()

    class Stubborn(Silent):
        def handle(self):
            self.server.received.append("a connection")
            hang_up.wait(60)

    with mail_server(Stubborn) as server:
        send_through(f"smtp://127.0.0.1:{server.port}")
        tasks.deliver_notices()
        wait_until(lambda: server.received)
        assert Notice.objects.get().error == ""  # The task has returned, and the attempt is still under way.
        hang_up.set()
        wait_until(notices.backlog().exists)
