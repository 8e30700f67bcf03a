"""A correction passes the checks of the first time, and those whom it touches are told."""

from datetime import date

import pytest

from enrollment.buy_through.models import Participation
from enrollment.community_solar.models import Project
from programs.amendments.operations import fresh
from programs.workflow.models import Notice
from tests.programs.amendments.desk import mend, obstacle


@pytest.fixture
def project(books):
    return Project.objects.get(state="operating")


def test_a_firm_price_and_its_repa_are_one_fact(books, project):
    assert mend(books.admin, project, "correct", {"Firm price ($/MWh)": 40}).bills
    assert project.repa.prices.get().per_mwh == 40
    mend(books.admin, project.tranche, "correct", {"Price ($/MWh)": 44})
    assert fresh(project).firm_per_mwh == 44


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"Price ($/MWh)": 60}, "would exclude"),
        ({"Firm price ($/MWh)": 60}, "would exclude"),
        ({"Firm price ($/MWh)": -5}, "cannot be negative"),
        ({"Firm price ($/MWh)": 40, "Price ($/MWh)": 39}, "Give both the same"),
        ({"Three-party agreement of": "2062-01-01"}, "cannot be in the future"),
        ({"fact-starts_on": "2062-01-01"}, "Check the year"),
    ],
)
def test_a_project_is_corrected_only_to_what_could_have_been_entered(books, project, change, said):
    assert said in obstacle(books.admin, project, "correct", change)


def test_a_project_moves_to_another_customer_only_with_that_ones_figures(books, project):
    account, user = books.add_customer("Cedar", books.schedule)
    move, peak = {"Billed on account": account}, "Customer's peak demand (kW)"
    mend(books.admin, project, "correct", {"Class I (otherwise Class II)": "on"})
    assert "Class I figures are those of" in obstacle(books.admin, project, "correct", move)
    assert "over the limit" in obstacle(books.admin, project, "correct", move | {peak: 1000})
    told = mend(books.admin, project, "correct", move | {peak: 50_000}).told
    assert {user.email, project.customer.users.get().email} <= set(told)


def test_a_load_stays_within_the_peak_less_concurrent_programs(books):
    case = books.parts["mill"].case
    assert "1 kW to 20,000 kW" in obstacle(books.admin, case, "correct", {"Participating load (kW)": 22_000})
    mend(books.admin, case, "correct", {"Annual Peak Demand (kW)": 15_000})
    assert case.loads.get().load_kw == 10_000


@pytest.mark.parametrize("how", ["end", "void", "cancel", "end_contract"])
def test_the_provider_is_told(books, how):
    mill = books.parts["mill"]
    before = set(Notice.objects.values_list("pk", flat=True))
    if how == "cancel":
        mill.market.step(mill.case, how, effective_on=date(2024, 8, 1))
    elif how == "end_contract":
        mill.market.step(mill.case, how, contract=mill.case.contracts.get(), last_day=date(2024, 7, 31))
    else:
        mend(books.admin, mill.case, how, {"last_day": "2024-06-30"} if how == "end" else None)
    told = Notice.objects.exclude(pk__in=before).filter(
        subject__startswith=str(Participation.with_void.get(pk=mill.pk))
    )
    assert (told.filter(recipient=mill.gsp).count(), told.filter(recipient=mill.rival).count()) == (1, 0)
