from itertools import product

import pytest
from django.apps import apps
from django.core.exceptions import PermissionDenied

from enrollment.wp_dg.models import AnnualReport
from programs.errors import Refused
from programs.workflow import steps
from programs.workflow.cases import Case
from programs.workflow.models import Notice
from tests.world import Desk, Wholesale, together

LIST = [["kW"], [5], [5]]


def test_every_transition_is_a_step_with_roles():
    cases = [model for model in apps.get_models() if issubclass(model, Case)]
    assert cases
    for model in cases:
        transitions = list(model._meta.get_field("state").get_all_transitions(model))
        assert {transition.name for transition in transitions} == set(model.steps())
        assert all(transition.permission for transition in transitions)
        assert all(step.roles and "auditor" not in step.roles for step in model.steps().values())


def test_a_state_cannot_be_assigned(grda):
    grda.report.refresh_from_db()
    with pytest.raises(AttributeError):
        grda.report.state = "accepted"


def test_only_the_allowed_role_takes_a_step_and_only_from_its_states(grda):
    grda.submit(LIST)
    strangers = [Desk("ELSE", "America/Phoenix").admin, grda.add_customer("Beech")[1]]
    passed = set()
    for state, name, user in product(
        AnnualReport.State.values, AnnualReport.steps(), [*grda.utility.users.all(), *strangers]
    ):
        AnnualReport.objects.update(state=state, register_revision=grda.report.enrollment.revision)
        try:
            grda.step(grda.report, name, user, note="Why", **({"attested": True} if name == "submit" else {}))
        except (PermissionDenied, Refused):
            assert AnnualReport.objects.get().state == state
        else:
            passed.add((state, name, user.name))
            grda.report.enrollment.refresh_from_db()
    assert passed == {
        *product(["draft", "returned"], ["submit"], ["Alder", "program", "administrator"]),
        *product(["submitted"], ["accept", "send_back"], ["program", "administrator"]),
    }


def test_a_blocked_step_says_what_is_missing(grda, visit):
    page = visit(grda.customer).get(grda.report.get_absolute_url()).text
    assert "disabled>Submit the report" in page
    assert "The interconnection policy is missing." in page
    with pytest.raises(Refused, match=r"policy is missing.*list is missing"):
        grda.step(grda.report, "submit", grda.customer, attested=True)


def test_a_step_logs_who_and_why_and_tells_the_other_side(grda):
    report = grda.step(grda.submit(LIST), "send_back", grda.program, note="Add the school")
    latest = steps.history(report)[0]
    assert (latest["what"], latest["who"], latest["note"]) == ("Returned with comments", grda.program, "Add the school")
    assert "Add the school" in grda.customer.notices.first().body
    assert grda.program.notices.filter(subject="2024 annual report: Submitted").count() == 1


def test_a_step_that_fails_leaves_no_trace(grda, monkeypatch):
    report = grda.submit(LIST)
    before = (len(steps.history(report)), Notice.objects.count())
    step = AnnualReport.steps()["accept"]
    monkeypatch.setattr(step, "effects", [*step.effects, lambda case, taken: 1 / 0])
    with pytest.raises(ZeroDivisionError):
        grda.step(report, "accept", grda.program)
    assert (len(steps.history(report)), Notice.objects.count()) == before
    assert (AnnualReport.objects.get().state, grda.enrollment.facilities.count()) == ("submitted", 0)


def test_two_people_accepting_at_once_accept_once(transactional_db, clock):
    grda = Wholesale()
    grda.submit(LIST)
    results = together(*[lambda: grda.step(AnnualReport.objects.get(), "accept", grda.program)] * 4)
    assert sorted(type(result).__name__ for result in results) == ["AnnualReport", "Refused", "Refused", "Refused"]
    assert grda.enrollment.facilities.count() == 2


def test_a_document_is_a_download_with_a_safe_name(grda, visit):
    document = grda.attach(grda.report, "policy", grda.customer, 'a"\r\n<b>.txt', b"Text <script>")
    response = visit(grda.auditor).get(document.get_absolute_url())
    assert response["Content-Disposition"] == 'attachment; filename="a____b_.txt"'
    assert b"".join(response.streaming_content) == b"Text <script>"
    with pytest.raises(Refused, match="not a kind of file"):
        grda.attach(grda.report, "policy", grda.customer, "page.html")
