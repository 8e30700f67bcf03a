from datetime import timedelta

import pytest
from django.core.mail import EmailMessage

from programs.errors import Refused
from programs.jobs import operations as jobs
from programs.mail import notices
from programs.workflow.models import Job, Notice


@pytest.fixture
def done(monkeypatch):
    calls = []

    def work(job, fail=""):
        calls.append(job.pk)
        if fail:
            raise {"refuse": Refused("Not today."), "crash": KeyError("secret")}[fail]

    monkeypatch.setitem(jobs._handlers, "test", work)
    return calls


def test_a_job_rung_twice_runs_once(grda, done):
    job = jobs.enqueue("test", grda.utility)
    jobs.run(job.pk)
    jobs.run(job.pk)
    assert done == [job.pk]


@pytest.mark.parametrize(("fail", "shown"), [("refuse", "Not today."), ("crash", "An unexpected error")])
def test_a_failure_is_recorded(grda, done, fail, shown):
    jobs.run(jobs.enqueue("test", grda.utility, fail=fail).pk)
    assert Job.objects.get().status == "failed"
    assert Job.objects.get().error.startswith(shown)


@pytest.mark.parametrize(("silent", "attempts", "status"), [(10, 1, "running"), (60, 1, "done"), (60, 4, "failed")])
def test_a_dead_workers_job_is_picked_up_but_not_forever(grda, done, clock, silent, attempts, status):
    jobs.enqueue("test", grda.utility)
    Job.objects.update(status="running", attempts=attempts)
    clock.shift(timedelta(seconds=silent))
    jobs.sweep()
    jobs.run_waiting()
    assert Job.objects.get().status == status


def test_mail_waits_out_a_dead_server_and_goes_once(grda, clock, monkeypatch, mailoutbox):
    Notice.objects.all().delete()
    notices.send([grda.customer], "One\nBcc: two", "Body", link="/bills/")
    with monkeypatch.context() as down:
        down.setattr(EmailMessage, "send", lambda self: (_ for _ in ()).throw(ConnectionRefusedError("refused")))
        notices.deliver_due()
    assert (Notice.objects.get().sent_at, Notice.objects.get().error) == (None, "The mail server failed: refused")
    for _ in range(2):
        clock.shift(timedelta(hours=2))
        notices.deliver_due()
    assert [(mail.subject, mail.to) for mail in mailoutbox] == [("One Bcc: two", [grda.customer.email])]
    assert "http://127.0.0.1:8000/bills/" in mailoutbox[0].body
