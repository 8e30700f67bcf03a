import json
import subprocess
import sys
from pathlib import Path

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.test import Client

from billing.models import BillRun
from programs.jobs import operations as jobs
from riderdesk.api import tokens
from riderdesk.api.models import Token
from tests import snapshots
from tests.riderdesk.commands.test_calc import CASES
from tests.riderdesk.server.test_faults import right_cents
from tests.servers import Site
from tests.world import Wholesale, together

JUNE_LOAD = {"start": "2024-06-01T00:00:00-05:00", "minutes": 60, "values": [1000.0] * 720}


class Caller:
    def __init__(self, user, scopes=Token.SCOPES):
        self.secret = tokens.issue(user, "Test", scopes)
        self.client = Client(enforce_csrf_checks=True, headers={"Authorization": f"Bearer {self.secret}"})

    def get(self, path, **query):
        return self.client.get(f"/api/v1/{path}", query)

    def post(self, path, body, key=""):
        return self.client.post(f"/api/v1/{path}", body, "application/json", headers={"Idempotency-Key": key})


def test_from_readings_to_a_bill(grda):
    api = Caller(grda.billing)
    (meter,) = api.get("series", account_id=api.get("accounts", number="A-Alder").json()["items"][0]["id"]).json()[
        "items"
    ]
    assert api.post(f"series/{meter['id']}/readings", JUNE_LOAD).json()["figures"]["total_kwh"] == "720000.000"
    run = api.post("runs", {"month": "2024-06"}).json()
    jobs.run_waiting()
    assert (run["finished"], api.get(f"runs/{run['id']}").json()["finished"]) == (False, True)
    (bill,) = api.get("bills", month="2024-06").json()["items"]
    assert bill["total"].replace(".", "") == str(right_cents(1000))
    assert api.get(f"bills/{bill['id']}").json()["lines"][1]["formula"].startswith("1,000 kW × $7.25")
    case = b"".join(api.get(f"bills/{bill['id']}/json"))
    assert api.post("calculations/bill", case).json()["total"] == bill["total"]
    assert [one["state"] for one in api.get("programs/wp_dg/enrollments").json()["items"]] == [grda.enrollment.state]
    assert Caller(grda.customer).get("bills").json()["items"] == []


def test_a_file_that_leaves_something_open_says_what(grda):
    def send(**options):
        file = SimpleUploadedFile("m.csv", b"Interval start,kWh\n2024-06-01 00:00,1\n2024-06-01 01:00,2\n")
        return Caller(grda.billing).client.post(f"/api/v1/series/{grda.meter.pk}/files", {"file": file, **options})

    assert (send().status_code, "timezone" in send().text, grda.meter.months.count()) == (422, True, 0)
    assert send(timezone="America/Chicago").json()["figures"]["total_kwh"] == "3.000"


def test_a_retry_acts_once_even_after_later_data(grda):
    api, path = Caller(grda.billing), f"series/{grda.meter.pk}/readings"
    first = api.post(path, JUNE_LOAD, "a").json()
    api.post(path, {**JUNE_LOAD, "values": [7, 7]}, "b")
    assert (api.post(path, JUNE_LOAD, "a").json(), grda.meter.months.count()) == (first, 2)
    assert api.post(path, {**JUNE_LOAD, "minutes": 30}, "a").status_code == 409
    for _ in range(2):
        api.post("runs", {"month": "2024-06"}, "c")
        jobs.run_waiting()
    assert BillRun.objects.count() == 1


def test_simultaneous_retries_get_one_answer(transactional_db, clock):
    grda = Wholesale()
    callers = [Caller(grda.billing) for _ in range(3)]
    answers = together(
        *[
            lambda api=api: api.post(f"series/{grda.meter.pk}/readings", JUNE_LOAD, "k").json()["outcome"]
            for api in callers
        ]
    )
    assert answers == ["Stored 1 month for Alder main."] * 3


def test_tokens_are_hashed_scoped_and_revocable(grda, visit):
    reader = Caller(grda.billing, ["read"])
    assert reader.secret[3:] not in str([*Token.objects.values(), *Token.history.values()])
    run = {"month": "2024-06"}
    assert [api.post("runs", run).status_code for api in (reader, Caller(grda.auditor), Caller(grda.customer))] == [
        403
    ] * 3
    assert visit(grda.admin).get("/api/v1/accounts").status_code == 401  # A session is no token.
    visit(grda.admin).post(f"/tokens/{grda.billing.tokens.get().pk}/revoke/")
    assert reader.get("accounts").status_code == 401


def test_pages_cover_every_row_once(grda):
    for name in "BCDE":
        grda.add_customer(name)
    api, numbers, after = Caller(grda.auditor), [], 0
    while after is not None:
        page = api.get("accounts", limit=2, after=after).json()
        numbers, after = [*numbers, *(one["number"] for one in page["items"])], page["next_after"]
    assert numbers == ["A-Alder", "A-B", "A-C", "A-D", "A-E"]


def test_calculations_are_exact_and_name_a_bad_field(grda):
    api, case = Caller(grda.customer), (CASES / "lgs-rr/two-resources.json").read_bytes()
    assert api.post("calculations/lgs-rr", case).json()["total"] == "-83257.62"
    bad = api.post("calculations/lgs-rr", json.loads(case) | {"color": 1})
    assert (bad.status_code, bad.json()) == (422, {"detail": "color: unknown field"})


@pytest.mark.thorough
def test_schemathesis_finds_no_server_error(tmp_path):
    with Site(tmp_path, start_from=snapshots.migrated) as site:
        secret = site.do(
            "from tests import crowd; from riderdesk.api import tokens; crowd.wholesale(3)\n"
            "print(tokens.issue(crowd.User.objects.get(role='billing'), 'Fuzz', tokens.Token.SCOPES))"
        ).strip()
        site.start("serve")
        assert "https://" not in site.get("/api/v1/docs")
        (tmp_path / "schemathesis.toml").write_text('[parameters]\npk = 1\nname = "lgs-rr"\nkey = "wp_dg"\n')
        options = [
            "--checks",
            "not_a_server_error",
            "--seed",
            "1",
            "--max-examples",
            "25",
            "--phases",
            "coverage,fuzzing",
        ]
        command = [Path(sys.executable).with_name("schemathesis"), "run", f"{site.url}/api/v1/openapi.json", *options]
        result = subprocess.run(
            [*command, "--header", f"Authorization: Bearer {secret}"],
            cwd=tmp_path,
            env=site.env | {"NO_PROXY": "*"},
            capture_output=True,
            text=True,
        )
        assert result.returncode == 0, result.stdout + site.log.read_text()
        assert site.sql("SELECT count(*) FROM billing_billrun") != [(0,)]  # It did get past the door.
