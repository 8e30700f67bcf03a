"""Odd input and a full disk each get a plain answer."""

import io
import json
import re
from pathlib import Path

import pytest
from django.db import connection
from openpyxl import load_workbook

from programs.models import User
from programs.pages.exports import as_csv, as_xlsx
from programs.rules.cases import BadCase
from riderdesk.api import tokens
from riderdesk.api.models import Token
from riderdesk.calculations import calculations

CASES = Path(__file__).parents[2] / "cases"
ENDLESS = ["1e9999999", "1e-9999999", '"1e9999999"', '"\\u0031e9999999"', "9" * 4000, "1." + "1" * 5000]
A_NUMBER = re.compile(r'(?<=[:\[,])\s*"?-?\d+(\.\d+|/\d+)?"?(?=\s*[,\]}])')


@pytest.fixture
def api(grda, visit):
    client = visit()
    client.defaults["HTTP_AUTHORIZATION"] = f"Bearer {tokens.issue(grda.admin, 'Test', Token.SCOPES)}"
    return client


def with_each_number_replaced(text, endless):
    return [text[: found.start()] + endless + text[found.end() :] for found in A_NUMBER.finditer(text)]


@pytest.mark.parametrize("name", sorted(folder.name for folder in CASES.iterdir()))
def test_no_field_of_a_case_takes_an_endless_number(name):
    path = max(
        (one for one in (CASES / name).iterdir() if "expected" not in one.name), key=lambda one: one.stat().st_size
    )
    text = json.dumps({key: value for key, value in json.loads(path.read_text()).items() if key != "about"})
    cases = [case for endless in ENDLESS for case in with_each_number_replaced(text, endless)]
    assert cases
    for case in cases:
        with pytest.raises(BadCase):
            calculations()[name].read(case.encode())


@pytest.mark.parametrize("endless", ENDLESS, ids=range(len(ENDLESS)))
def test_nor_does_a_bills_case_or_the_api(grda, api, endless):
    grda.enter()
    case = b"".join(api.get(f"/api/v1/bills/{grda.compute().pk}/json").streaming_content).decode()
    reply = api.post("/api/v1/calculations/bill", with_each_number_replaced(case, endless)[3], "application/json")
    assert (reply.status_code, reply.json()["detail"]) == (422, "A number is too large or too small to be real.")

    reply = api.post("/api/v1/runs", f'{{"month": "2024-06", "account_id": {endless}}}', "application/json")
    assert (reply.status_code, reply.json()["detail"][0]["loc"][-1]) == (422, "account_id")


def test_every_error_under_the_api_is_json(api, visit):
    too_long = api.post("/api/v1/calculations/wp-dg", " " * 10_000_001, "application/json")
    too_large = api.post("/api/v1/series/1/files", {}, CONTENT_LENGTH=str(10**9))
    replies = [too_long, too_large, api.get("/api/v1/nothing"), visit().get("/api/v2/"), api.put("/api/v1/runs")]
    assert [reply.status_code for reply in replies] == [400, 413, 404, 404, 405]
    assert all(reply.json()["detail"] for reply in replies)
    assert "10 MB" in too_long.json()["detail"]


@pytest.mark.parametrize("character", ["\ufffe", "\uffff", "\ud800", "\x0b"], ids=ascii)
def test_a_character_that_xml_forbids_cuts_no_export_short(character):
    rows = [["Name"], [f"Al{character}der"], ["Birch"]]
    assert list(load_workbook(io.BytesIO(as_xlsx(rows))).active.values) == [("Name",), ("Alder",), ("Birch",)]
    assert as_csv(rows).endswith(b"Birch\r\n")


@pytest.mark.parametrize("by_this_release", [True, False])
def test_a_session_does_not_come_back_with_its_user(grda, visit, by_this_release):
    client, user = visit(grda.billing), grda.billing
    assert client.get("/console/").status_code == 200
    user.is_active = False
    if by_this_release:
        user.save()
    else:
        User.objects.filter(pk=user.pk).update(is_active=False)
    user.is_active = True
    user.save()
    assert client.get("/console/").status_code == 302


def test_a_full_disk_is_not_too_many_tries(grda, visit):
    if connection.vendor != "sqlite":
        pytest.skip("only SQLite can be told how much room it has")
    client = visit()
    client.raise_request_exception = False
    with connection.cursor() as cursor:
        cursor.execute("CREATE TABLE ballast (filling)")
        cursor.execute(
            "CREATE TRIGGER no_room BEFORE INSERT ON riderdesk_cache "
            "BEGIN INSERT INTO ballast VALUES (zeroblob(100000000)); END"
        )
        cursor.execute("PRAGMA max_page_count = 1")  # No more than it has now.
    try:
        reply = client.post("/accounts/login/", {"login": grda.admin.email, "password": "anything"})
    finally:
        connection.connection.execute("PRAGMA max_page_count = 1000000")
    assert reply.status_code == 503
    assert "disk is full" in reply.text
