import pytest
from django.core.exceptions import PermissionDenied
from django.urls import reverse

from enrollment.wp_dg.operations import reports
from programs.amendments import voiding
from programs.errors import Refused
from programs.workflow import deadlines
from programs.workflow.comments import assignments
from programs.workflow.comments import operations as comments
from programs.workflow.models import Comment, Deadline, Notice
from tests.programs.amendments.desk import fill_in
from tests.world import TODAY, Desk


def url(name, case):
    return reverse(name, args=[case, case.pk])


def told(text):
    return sorted(Notice.objects.filter(body__contains=text).values_list("recipient__name", flat=True))


def awaits_a_reply():
    return Deadline.objects.filter(key=deadlines.REPLY).exists()


def test_a_note_is_for_staff_and_a_message_for_both(grda, visit):
    fill_in(grda.program, url("add_note", grda.report), text="Slow to file")
    fill_in(grda.program, url("send_message", grda.report), text="Any news?")
    for user, sees_the_note in ((grda.auditor, True), (grda.customer, False)):
        page = visit(user).get(grda.report.get_absolute_url()).text
        assert ("Slow to file" in page, "Any news?" in page) == (sees_the_note, True)
    assert (told("Slow to file"), told("Any news?")) == ([], ["Alder"])
    with pytest.raises(PermissionDenied):
        comments.add_note(grda.report, "Mine", by=grda.customer)


def test_the_customers_last_word_waits_for_a_reply_through_other_steps(grda, visit):
    for _ in range(2):  # A double click.
        comments.send_message(grda.report, "Which form?", by=grda.customer, on=TODAY)
    assert told("Which form?") == ["program"]
    grda.attach(grda.report, "policy", grda.customer)
    assert "Reply to a message about 2024 annual report" in visit(grda.program).get("/console/").text
    comments.send_message(grda.report, "Any spreadsheet.", by=grda.billing, on=TODAY)
    assert not awaits_a_reply()

    comments.send_message(grda.report, "Thanks", by=grda.customer, on=TODAY)
    visit(grda.program).post(url("needs_no_reply", grda.report))
    assert not awaits_a_reply()
    comments.send_message(grda.report, "One more", by=grda.customer, on=TODAY)
    voiding.void(grda.report, reason="A slip", by=grda.admin, on=TODAY)
    assert not awaits_a_reply()


def test_a_message_put_in_the_wrong_box_can_be_withdrawn(grda, visit):
    comments.send_message(grda.report, "They never pay", by=grda.program, on=TODAY)
    Notice.objects.update(sent_at=Comment.objects.get().at)
    withdraw = reverse("withdraw_comment", args=[Comment.objects.get().pk])
    assert {visit(user).post(withdraw).status_code for user in (grda.customer, grda.billing)} == {404}
    fill_in(grda.program, withdraw)
    customer = visit(grda.customer)
    assert not any("never pay" in customer.get(page).text for page in (grda.report.get_absolute_url(), "/messages/"))
    assert "never pay" in visit(grda.auditor).get(grda.report.get_absolute_url()).text


def test_a_draft_bill_takes_notes_but_no_messages_and_a_long_text_is_not_lost(grda, visit):
    draft = grda.compute()
    with pytest.raises(Refused, match="reach nobody"):
        comments.send_message(draft, "Hello", by=grda.billing, on=TODAY)
    response = visit(grda.billing).post(url("add_note", draft), {"text": "x" * 4001})
    assert "4,000 characters" in response.text
    assert "x" * 4001 in response.text


def test_an_assignee_takes_the_work_and_the_messages_until_they_leave(grda, visit):
    def own_work(user):
        return [item.title for item in visit(user).get("/console/").context["work"] if "Reply" in item.title]

    fill_in(grda.admin, url("assign", grda.report), assignee=grda.billing)
    comments.send_message(grda.report, "Which form?", by=grda.customer, on=TODAY)
    assert told("assigned this to you") == told("Which form?") == ["billing"]
    assert (len(own_work(grda.billing)), len(own_work(grda.program))) == (1, 0)
    grda.billing.is_active = False
    grda.billing.save()
    assert len(own_work(grda.program)) == 1
    for unfit in (grda.auditor, grda.customer, Desk("ELSE", "UTC").admin):
        with pytest.raises(Refused, match="cannot work on cases"):
            assignments.assign(grda.report, unfit, by=grda.admin)


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ("", {"Compute", "Reply", "File 2023", "File 2024"}),
        ("assignee=ME", {"Reply", "File 2024"}),
        ("assignee=nobody", {"Compute", "File 2023"}),
        ("program=wp_dg", {"Reply", "File 2023", "File 2024"}),
        ("program=billing", {"Compute"}),
        ("due=overdue", {"File 2023"}),
        ("due=30&program=wp_dg", {"File 2023"}),
        ("due=none", {"Compute", "Reply"}),
        ("due=soon&assignee=x", {"Compute", "Reply", "File 2023", "File 2024"}),
    ],
)
def test_the_queue_filters_by_assignee_program_and_due_date(grda, visit, query, expected):
    reports.open_report(grda.enrollment, 2023, by=grda.program, on=TODAY)
    comments.send_message(grda.report, "Which form?", by=grda.customer, on=TODAY)
    client = visit(grda.admin)
    client.post(url("take_case", grda.report))
    page = client.get(f"/console/?{query.replace('ME', str(grda.admin.pk))}").context
    staffs = {item.title.split()[0] for item in page["work"]}
    assert staffs | {f"File {item.due_on.year}" for item in page["waiting"]} == expected
