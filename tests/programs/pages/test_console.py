from datetime import date
from decimal import Decimal

import pytest

from programs.models import Customer, Parameter
from programs.parameters import ParameterBook
from programs.rules.periods import Month
from tests.world import JUNE, Desk

ADD = "/console/programs/parameter/add/"


def cap(grda, month, **more):
    return {"program": grda.wp_dg.pk, "name": "qualified_cap_kw", "value": "1,200", "effective_from": month, **more}


@pytest.mark.parametrize(
    ("who", "month", "reason", "refusal"),
    [
        ("program", "2024-07", "", None),
        ("program", "2024-06", "Board order", "backdating takes an administrator"),
        ("admin", "2024-06", "", "Give the reason"),
        ("admin", "2024-06", "Board order", None),
        ("admin", "2021-01", "Board order", "already has a value"),
    ],
)
def test_backdating_takes_an_administrator_and_a_reason(grda, visit, who, month, reason, refusal):
    response = visit(getattr(grda, who)).post(ADD, cap(grda, month, reason=reason))
    assert Parameter.objects.filter(value="1200").exists() == (refusal is None)
    assert refusal in response.text if refusal else response.status_code == 302


def test_editing_a_value_in_force_is_backdating_too(grda, visit):
    row = Parameter.objects.get(name="qualified_cap_kw")
    url = f"/console/programs/parameter/{row.pk}/change/"
    assert "takes an administrator" in visit(grda.program).post(url, cap(grda, "2021-01")).text
    assert "Save as new" in visit(grda.admin).post(url, cap(grda, "2024-08", reason="New")).context["errors"][0][0]
    assert "Give the reason" in visit(grda.admin).post(url, cap(grda, "2024-01", reason=row.reason, _saveasnew=1)).text
    assert "Give the reason" in visit(grda.admin).post(url, cap(grda, "2021-01", reason=row.reason)).text
    visit(grda.admin).post(url, cap(grda, "2021-01", reason="A typing error"))
    assert "(was 1000)" in visit(grda.auditor).get(f"/console/programs/parameter/{row.pk}/history/").text


def test_a_month_gets_the_values_in_force_and_a_contract_overrides_them(grda):
    grda.wp_dg.parameters.create(name="qualified_cap_kw", value="1200", effective_from=JUNE)
    grda.wp_dg.parameters.create(name="qualified_cap_kw", value="5", effective_from=JUNE - 3, account=grda.account)
    assert ParameterBook(grda.wp_dg, JUNE - 1).terms().qualified_cap_kw == 1000
    assert ParameterBook(grda.wp_dg, JUNE).terms().qualified_cap_kw == 1200
    assert ParameterBook(grda.wp_dg, JUNE).terms(grda.account.pk).qualified_cap_kw == 5


def test_staff_add_rates_with_their_charges_and_hours(grda, visit):
    fields = {"schedule": grda.schedule.pk, "effective_from": "2024-08", "demand_minutes": 30}
    fields |= {
        f"{name}-{key}": n for name in ("charges", "windows") for key, n in (("TOTAL_FORMS", 1), ("INITIAL_FORMS", 0))
    }
    fields |= {
        "charges-0-name": "Summer",
        "charges-0-kind": "energy",
        "charges-0-hours": "on_peak",
        "charges-0-rate": "0.0123456789",
    }
    fields |= {"windows-0-hours": "on_peak", "windows-0-first_hour_ending": 15, "windows-0-last_hour_ending": 19}
    client, url = visit(grda.billing), "/console/programs/rateversion/add/"
    assert "is not understood" in client.post(url, {**fields, "charges-0-season": "Summer"}).text
    assert visit(grda.program).post(url, fields).status_code == 403
    client.post(url, {**fields, "charges-0-season": "May-Oct"})
    assert grda.schedule.versions.get(effective_from=Month(2024, 8)).charges.get().rate == Decimal("0.0123456789")


def test_a_row_is_added_to_the_users_own_utility_once(grda, visit):
    other = Desk("ELSE", "America/Phoenix")
    assert "already a customer" in visit(grda.billing).post("/console/programs/customer/add/", {"name": "Alder"}).text
    visit(other.billing).post("/console/programs/customer/add/", {"name": "Alder"})
    assert Customer.objects.filter(name="Alder", utility=other.utility).exists()


def test_another_utilitys_row_cannot_be_chosen(grda, visit):
    other = Desk("ELSE", "America/Phoenix")
    fields = {"customer": grda.account.customer_id, "number": "X", "starts_on": "2024-01-01"}
    assert "valid choice" in visit(other.admin).post("/console/programs/account/add/", fields).text


def test_money_is_typed_in_dollars_and_stored_in_cents(grda, visit):
    fields = {"account": grda.account.pk, "month": "2024-06", "description": "Relay", "clause": "PPSA 4"}
    client, url = visit(grda.billing), "/console/programs/oneoffcharge/add/"
    assert "Use a point" in client.post(url, {**fields, "amount_cents": "12,5"}).text
    client.post(url, {**fields, "amount_cents": "$1,250.05"})
    charge = grda.account.one_off_charges.get()
    assert charge.amount_cents == 125005
    assert 'value="1250.05"' in client.get(f"/console/programs/oneoffcharge/{charge.pk}/change/").text


def test_only_an_administrator_changes_staff_and_never_their_own_role(grda, visit):
    fields = {"name": "X", "role": "administrator", "is_active": "on"}
    assert visit(grda.billing).post(f"/console/programs/user/{grda.billing.pk}/change/", fields).status_code == 403
    visit(grda.billing).post(f"/console/programs/user/{grda.customer.pk}/change/", fields)
    visit(grda.admin).post(f"/console/programs/user/{grda.admin.pk}/change/", {"name": "X", "role": "auditor"})
    roles = grda.utility.users.filter(name="X", is_active=True).values_list("role", flat=True)
    assert sorted(roles) == ["administrator", "customer"]


def test_holidays_are_federal_and_the_utilitys_own(grda):
    grda.utility.own_holidays.create(day=date(2024, 7, 5), name="Bridge day")
    assert grda.utility.business_days_after(date(2024, 7, 3), 1) == date(2024, 7, 8)
