from datetime import date

import pytest

from enrollment.wp_dg import flags
from enrollment.wp_dg.operations import interconnections
from programs.errors import Refused
from programs.workflow.models import Deadline
from tests.world import JUNE, TODAY

DAIRY = {
    "name": "Dairy",
    "technology": "solar",
    "nameplate_w": 400_000,
    "credential": "engineer",
    "has_disconnect": True,
}


def raised(grda):
    grda.enrollment.refresh_from_db()
    return {flag.code for flag in flags.register_flags(grda.enrollment, TODAY)}


def test_from_request_to_register(grda):
    request = interconnections.start(grda.enrollment, DAIRY, by=grda.customer, on=TODAY)
    with pytest.raises(Refused, match="evidence"):
        grda.step(request, "submit", grda.customer)
    grda.attach(request, "evidence", grda.customer)
    grda.step(request, "submit", grda.program, received_on=date(2024, 7, 1))
    assert Deadline.objects.of(request).get().due_on == date(2024, 7, 31)
    grda.step(request, "require_amendments", grda.program, note="Add a relay")
    assert grda.step(request, "submit", grda.customer).review_due_on == date(2024, 8, 9)
    grda.step(request, "approve", grda.program)
    with pytest.raises(Refused, match="cannot be done now"):
        grda.step(request, "authorize", grda.customer, connected_on=TODAY)
    grda.attach(request, "agreement", grda.customer)
    assert Deadline.objects.of(request).get().role == "program"
    grda.step(request, "record_agreement", grda.program, signed_on=TODAY)
    with pytest.raises(Refused, match="connection date from Jul 10"):
        grda.step(request, "authorize", grda.customer, connected_on=date(2024, 7, 9))
    listed = grda.facility(400, credential="engineer", connected_on=TODAY)
    with pytest.raises(Refused, match="has the same size"):
        grda.step(request, "authorize", grda.customer, connected_on=TODAY)
    listed.delete()
    grda.step(request, "authorize", grda.customer, connected_on=TODAY)
    assert grda.enrollment.facilities.get().nameplate_w == 400_000
    assert (raised(grda), Deadline.objects.of(request).count()) == ({"interval"}, 0)


def test_exactly_100_kw_needs_no_request(grda):
    with pytest.raises(Refused, match="needs no request"):
        interconnections.start(grda.enrollment, {**DAIRY, "nameplate_w": 100_000}, by=grda.customer, on=TODAY)


def test_an_electrician_is_not_enough(grda):
    request = interconnections.start(
        grda.enrollment, {**DAIRY, "credential": "electrician"}, by=grda.customer, on=TODAY
    )
    with pytest.raises(Refused, match="engineer"):
        grda.step(request, "submit", grda.customer)


def test_an_agreement_can_be_required_of_any_unqualified_facility(grda):
    def require(facility):
        return interconnections.require_agreement(facility, reason="Near a substation", by=grda.program, on=TODAY)

    small = grda.facility(5)
    with pytest.raises(Refused, match="wholly qualified"):
        require(small)
    assert [require(grda.facility(kw)).state for kw in (100, 101)] == ["agreement", "draft"]
    for _ in range(11):
        grda.facility(99)
    with pytest.raises(Refused, match="only its staff"):
        grda.step(require(small), "withdraw", grda.customer, note="No")


@pytest.mark.parametrize(
    ("kw", "fields", "expected"),
    [
        ("14.999", {"credential": "electrician"}, set()),
        ("15", {"credential": "electrician"}, {"engineer"}),
        ("5", {"credential": "none"}, {"electrician"}),
        ("5", {"credential": ""}, {"unstated"}),
        ("5", {"technology": "wind"}, {"non_solar"}),
        ("5", {"technology": "wind", "metering": "interval"}, set()),
        ("99.999", {}, set()),
        ("100", {}, {"interval"}),
        ("100.001", {"metering": "interval"}, {"approval"}),
        ("2000", {"metering": "interval"}, {"approval"}),
        ("2000.001", {"metering": "interval"}, {"approval", "telemetry"}),
    ],
)
def test_flags_at_their_boundaries(grda, kw, fields, expected):
    grda.facility(kw, **{"credential": "engineer", "connected_on": TODAY, **fields})
    assert raised(grda) == expected


def test_late_interval_data_is_flagged_until_it_comes(grda, django_capture_on_commit_callbacks):
    facility = grda.facility(100, credential="engineer", metering="interval", connected_on=date(2024, 6, 20))
    assert raised(grda) == {"late"}
    assert Deadline.objects.get(key="late").due_on == date(2024, 6, 30)
    with django_capture_on_commit_callbacks(execute=True):
        grda.output(facility, JUNE, lambda at: 50 if at.day >= 20 else None)
    assert (raised(grda), Deadline.objects.filter(key="late").count()) == (set(), 0)


def test_900_kw_raises_the_review_until_staff_record_it(grda):
    grda.accept([["kW", "Installer"], *[[90, "Engineer"]] * 9, ["89.999", "Engineer"]])
    assert raised(grda) == set()
    grda.facility("0.001", credential="engineer")
    assert raised(grda) == {"threshold"}
    grda.step(grda.enrollment, "review_thresholds", grda.program, note="They stand")
    assert raised(grda) == set()
