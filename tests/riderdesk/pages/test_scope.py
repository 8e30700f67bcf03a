"""Walks every URL there is, with every ID there is, as people who should find nothing.

It reads the URLs from the resolver and the IDs from the database, so a new page is covered as it is.
A new kind of row needs an example in tests/private.py, and a test here fails until it has one.
"""

import io
import itertools
import re
import zipfile
from contextlib import contextmanager
from copy import deepcopy

import pytest
from django.apps import apps
from django.contrib import admin, auth
from django.contrib.auth.models import AnonymousUser
from django.db import connection, transaction
from django.urls import URLResolver, get_resolver
from pypdf import PdfReader

from programs.amendments import remedies
from programs.models import User
from programs.scope import visible
from programs.workflow.cases import Case
from riderdesk import PROGRAMS
from riderdesk.api import tokens
from riderdesk.api.models import Token
from tests import private
from tests.conftest import client_for
from tests.private import SECRET
from tests.world import JUNE

PARAMETER = re.compile(r"<(?:(\w+):)?(\w+)>")
OURS = [
    m
    for m in apps.get_models()
    if m.__module__.split(".")[0] in ("programs", "metering", "enrollment", "billing", "riderdesk")
]
OURS = [model for model in OURS if not model.__name__.startswith("Historical")]
CASES = [model for model in OURS if issubclass(model, Case)]
NOBODYS = 987654


def routes(resolver=None, prefix=""):
    for entry in (resolver or get_resolver()).url_patterns:
        route = prefix + re.sub(r"\(\?P<(\w+)>[^)]*\)", r"<\1>", str(entry.pattern)).lstrip("^").rstrip("$")
        yield from routes(entry, route) if isinstance(entry, URLResolver) else [route]


def table_read_by(client, url):
    """The model in which the page looks for the ID that is nobody's. None if that does not show."""
    tables = []

    def note(execute, sql, parameters, *arguments):
        if {NOBODYS, str(NOBODYS)} & set(map(str, parameters or ())):
            tables.append(re.search(r'FROM "(\w+)"', sql)[1])
        return execute(sql, parameters, *arguments)

    with connection.execute_wrapper(note):
        client.get(url)
    return next((model for model in OURS if [model._meta.db_table] == tables[:1]), None)


def fillings(route, kind, actions=()):
    """The route with every value of its other parameters, and `{pk}` for its ID."""
    names = [*kind.COSTS] if "/costs/" in route else [*kind.steps()] if "/steps/" in route else []
    words = {
        "kind": [kind and kind._meta.label_lower],
        "name": names or ["x"],
        "month": [JUNE],
        "extension": ["csv", "xlsx", "json"],
        "app_label": [config.label for config in apps.get_app_configs()],
        "action": actions or ["stop"],
        "key": PROGRAMS,
        "first": [0],
        "count": [1],
    }
    pools = []
    for _, name in PARAMETER.findall(route):
        pools.append(words.get(name, [1] if ["{pk}"] in pools else ["{pk}"]))
    return ["/" + PARAMETER.sub("{}", route).format(*values) for values in itertools.product(*pools)]


def ways_back(route, ids):
    """For the first row of every kind: each way back that it has, or one that it has not."""
    for model, pks in ids.items():
        for row in model._base_manager.filter(pk__in=pks[:1]):
            for pattern in fillings(route, model, list(remedies.for_row(row))):
                yield pattern.format(pk=row.pk), pattern.format(pk=NOBODYS)


def urls(ids, admins_client):
    """Every route, with every value that its parameters could take for the first customer.

    Each comes with the same URL for a row that does not exist.
    """
    any_id = sorted({pk for pks in ids.values() for pk in pks})
    for route in sorted(set(routes())):
        if "logout" in route or "/2fa/" in route:  # Those pages are about the visitor's own sign-in, and take no ID.
            continue
        if "<record:" in route:
            yield from ways_back(route, ids)
            continue
        in_console = [m for m in OURS if f"/{m._meta.app_label}/{m._meta.model_name}/" in route]
        for kind in CASES if "<case:" in route else in_console or [None]:
            for pattern in fillings(route, kind):
                blank = pattern.format(pk=NOBODYS)
                pks = ids[kind] if kind else any_id
                if not kind and blank != pattern and (model := table_read_by(admins_client, blank)):
                    pks = model._base_manager.filter(pk__in=any_id).values_list("pk", flat=True)
                for pk in pks:
                    yield pattern.format(pk=pk), blank
    for model in admin.site._registry:
        for field in (field for field in model._meta.fields if field.is_relation):
            owner = f"app_label={model._meta.app_label}&model_name={model._meta.model_name}"
            url = f"/console/autocomplete/?{owner}&field_name={field.name}"
            yield url, url


def readable(response):
    content = b"".join(response.streaming_content) if response.streaming else response.content
    if content.startswith(b"%PDF-1.") and b"%%EOF" in content:
        content = "".join(page.extract_text() for page in PdfReader(io.BytesIO(content)).pages).encode()
    elif content.startswith(b"PK"):
        archive = zipfile.ZipFile(io.BytesIO(content))
        content = b"".join(map(archive.read, archive.namelist()))
    return (content.decode(errors="replace") + str(response.headers)).lower()


@contextmanager
def no_writes(url):
    def refuse(execute, sql, *arguments):
        assert not re.match(r"INSERT|UPDATE|DELETE", sql) or re.search("django_session|riderdesk_cache", sql), url
        return execute(sql, *arguments)

    with connection.execute_wrapper(refuse):
        yield


@pytest.fixture(scope="module")
def built_scene(build_once):
    def build():
        scene = private.Scene(f"<b>{SECRET}</b>")
        with transaction.atomic():
            scene.urls = dict(urls(owned_ids(scene), with_token(client_for, scene.admin)))
            transaction.set_rollback(True)
        return scene

    return build_once(build)


@pytest.fixture
def scene(built_scene, db, clock):
    return deepcopy(built_scene)


@pytest.fixture(autouse=True)
def _look_each_visitor_up_once(monkeypatch):
    """Reading the session and the user again would be half of the work in each of a walk's thousands of requests."""
    known = {}

    def get_user(request):
        key = request.session.session_key
        if key not in known:
            known[key] = auth.get_user(request)
        return known[key]

    monkeypatch.setattr("django.contrib.auth.middleware.get_user", get_user)


def with_token(visit, user):
    """Signed in to the pages, and to the API with every scope."""
    client = visit(user)
    if user:
        client.defaults["HTTP_AUTHORIZATION"] = f"Bearer {tokens.issue(user, 'Walk', Token.SCOPES)}"
        user.tokens.filter(name="Walk").update(id=private.OUTSIDERS_FROM + 1)
        client.get("/api/v1/accounts")  # Its first use of the day is noted.
    return client


def owned_ids(scene):
    return {
        model: list(
            visible(getattr(model, "with_void", model._default_manager).all(), scene.admin)
            .filter(pk__lt=private.OUTSIDERS_FROM)
            .values_list("pk", flat=True)[:3]
        )
        for model in OURS
    } | {User: [scene.customer.pk]}


def test_every_model_has_a_scope_and_an_example(scene):
    assert [model for model in OURS if not visible(model, scene.admin).exists()] == []
    assert [model for model in OURS if visible(model, AnonymousUser()).exists()] == []


MORE_STRANGERS = [
    pytest.param(who, marks=[pytest.mark.thorough, pytest.mark.one_engine])
    for who in ("nobody", "other_staff", "other_provider", "applicant", "installer")
]


@pytest.mark.parametrize("who", ["other_customer", *MORE_STRANGERS])
def test_strangers_find_nothing_and_change_nothing(scene, visit, who):
    client, blanks, telling = with_token(visit, getattr(scene, who, None)), {}, []
    for url, blank in scene.urls.items():
        response = client.get(url, {"q": SECRET[:3], "s": SECRET[:3], "term": ""} if "?" not in url else None)
        assert response.status_code < 500, url
        assert SECRET.lower() not in readable(response), url
        if url != blank:  # A page of bare figures has no name on it, so it must also answer as for no row at all.
            if blank not in blanks:
                blanks[blank] = client.get(blank).status_code
            telling += [url] if response.status_code != blanks[blank] else []
            with no_writes(url):
                client.post(url, private.ANY_FORM)
                if "/api/" in url:
                    client.post(url, private.ANY_READINGS, "application/json")
    assert telling == []


@pytest.mark.parametrize("who", ["customer", "admin"])
@pytest.mark.thorough
def test_the_same_walk_finds_what_belongs_to_the_walker_and_its_markup_stays_text(scene, visit, who):
    client, found = with_token(visit, getattr(scene, who)), []
    for url in scene.urls:
        response = client.get(url)
        assert response.status_code < 500, url
        text = readable(response)
        assert who == "admin" or private.FOR_STAFF.lower() not in text, url
        if SECRET.lower() in text:
            found.append(url)
        if response.get("Content-Type", "").startswith("text/html"):
            assert "<b>zz" not in text, url
    for kind in (
        r"\.pdf",
        r"\.xlsx",
        r"\.csv",
        "/documents/",
        "/bills/",
        "/reports/",
        "/data/",
        "/uploads/",
        "/api/v1/bills/",
        "/deliveries/",
    ):
        assert any(re.search(kind, url) for url in found), kind


@pytest.mark.thorough
@pytest.mark.one_engine
def test_an_auditor_changes_nothing(scene, visit):
    client = with_token(visit, scene.auditor)
    for url in scene.urls:
        with no_writes(url):
            assert client.get(url).status_code < 500, url
            assert client.post(url, private.ANY_FORM).status_code < 500, url


@pytest.mark.thorough
def test_a_provider_finds_its_own_deliveries_and_nothing_else(scene, visit):
    client = with_token(visit, scene.provider)
    found = [url for url in scene.urls if SECRET.lower() in readable(client.get(url))]
    own = r"/$|/messages/|/uploads/|/api/v1/deadlines|/buy-through/(deliveries|sheets)/|/cases/buy_through\.delivery/"
    assert [url for url in found if not re.match(own, url)] == []
    assert any("/deliveries/" in url for url in found)
