"""A bad setting stops the start with one line, which repeats no part of a password."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from riderdesk.server import environment

FOLDER = Path("/data")
READERS = {
    "DATABASE_URL": lambda: environment.database(FOLDER),
    "REDIS_URL": environment.redis_url,
    "EMAIL_URL": lambda: environment.mail(FOLDER),
    "RIDERDESK_URL": environment.site_url,
    "RIDERDESK_PROXY": lambda: environment.proxy(""),
    "RIDERDESK_FROM": environment.sender,
    "RIDERDESK_DEBUG": lambda: environment.flag("RIDERDESK_DEBUG"),
}


@pytest.mark.parametrize(
    ("name", "value", "cause"),
    [
        ("DATABASE_URL", '"postgres://u:hunter@db/r"', "quotation marks"),
        ("DATABASE_URL", "u:hunter@db/r", "scheme"),
        ("DATABASE_URL", "mysql://u:hunter@db/r", "scheme"),
        ("DATABASE_URL", "postgres://u:hunter@db", "names no database"),
        ("DATABASE_URL", "postgres://u:hunter@db:port/r", "port"),
        ("DATABASE_URL", "postgres://u:hunter/two@db/r", "%2F"),
        ("DATABASE_URL", "postgres://u:77/hunter@db/r", "%2F"),
        ("DATABASE_URL", "postgres://u:77?hunter@db/r", "%3F"),
        ("DATABASE_URL", "postgres://u:77#hunter@db/r", "%23"),
        ("DATABASE_URL", "postgres://u:[hunter@db/r", "%5B"),
        ("DATABASE_URL", "postgres://u@db/r?hunter=1", "option"),
        ("DATABASE_URL", "postgres://u:hunter@db/r?pool=true", "pool"),
        ("DATABASE_URL", "postgres://u:hunter@db/r?isolation_level=high", "isolation_level"),
        ("DATABASE_URL", "sqlite://", "names no database"),
        ("REDIS_URL", "localhost:6379", "scheme"),
        ("REDIS_URL", "redis://:hunter@cache:99999/0", "port"),
        ("REDIS_URL", "redis://:hunter@cache/first", "number of a database"),
        ("EMAIL_URL", "mail.example", "scheme"),
        ("EMAIL_URL", "smtp://u:hunter@", "no host"),
        ("RIDERDESK_URL", "riderdesk.example", "scheme"),
        ("RIDERDESK_URL", "https://town.example/riderdesk", "nothing more"),
        ("RIDERDESK_PROXY", "localhost", "IP address"),
        ("RIDERDESK_PROXY", "10.0.0.0/8", "IP address"),
        ("RIDERDESK_FROM", "Billing", "email address"),
        ("RIDERDESK_FROM", "a@town.example, b@town.example", "one email address"),
        ("RIDERDESK_DEBUG", "maybe", "1 or 0"),
    ],
)
def test_a_bad_setting_is_named_with_its_cause(monkeypatch, name, value, cause):
    monkeypatch.setenv(name, value)
    with pytest.raises(environment.BadSetting, match=f"^{name}.*{cause}") as refusal:
        READERS[name]()
    assert "hunter" not in str(refusal.value)
    assert "77" not in str(refusal.value)


@pytest.mark.parametrize(
    ("name", "value", "expected"),
    [
        ("DATABASE_URL", "postgres://u:a%2Fb@db:6/r?sslmode=require", {"PASSWORD": "a/b", "PORT": 6, "NAME": "r"}),
        ("DATABASE_URL", "postgresql://u@one:1,two:2/r", {"HOST": "one,two"}),
        ("DATABASE_URL", "postgres:///r", {"NAME": "r"}),
        ("DATABASE_URL", "postgres:///r?isolation_level=2", {"OPTIONS": {"isolation_level": 2}}),
        ("DATABASE_URL", "sqlite:////srv/r.db", {"NAME": "/srv/r.db"}),
        ("EMAIL_URL", "smtps://mail.example:465", {"EMAIL_USE_SSL": True, "EMAIL_USE_TLS": False}),
        ("EMAIL_URL", "smtps://mail.example", {"EMAIL_USE_SSL": True, "EMAIL_PORT": 465}),
        ("EMAIL_URL", "smtps://mail.example:587", {"EMAIL_USE_TLS": True}),
        ("EMAIL_URL", "smtp+tls://me@town.example:pw@mail.example", {"EMAIL_PORT": 587, "EMAIL_HOST": "mail.example"}),
    ],
)
def test_a_good_setting_is_read(monkeypatch, name, value, expected):
    monkeypatch.setenv(name, value)
    assert READERS[name]().items() >= expected.items()


@pytest.mark.parametrize("command", ["serve", "worker", "migrate", "verify"])
def test_every_way_in_stops_with_one_line(tmp_path, command):
    variables = {name: value for name, value in os.environ.items() if name != "DJANGO_SETTINGS_MODULE"}
    variables.update(RIDERDESK_DATA=str(tmp_path), DATABASE_URL="u:hunter@db/r", REDIS_URL="redis://127.0.0.1:1")
    result = subprocess.run([sys.executable, "-m", "riderdesk", command], env=variables, capture_output=True, text=True)
    assert result.returncode == 1
    [line] = result.stderr.splitlines()
    assert line.startswith("Error: DATABASE_URL must start with its scheme")
    assert not list(tmp_path.glob("*.sqlite3"))
