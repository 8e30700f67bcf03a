"""Whole databases, made once and then copied. Each is a SQLite file, or with DATABASE_URL a PostgreSQL database."""

import fcntl
import hashlib
import os
import sqlite3
import uuid
from contextlib import closing, contextmanager
from urllib.parse import urlsplit

import psycopg
from django.conf import settings
from django.core.management import call_command
from django.db import connection

POSTGRES_URL = os.environ.get("DATABASE_URL", "")


class SqliteDatabase:
    def __init__(self, folder, name):
        self.path = folder / f"{name}.sqlite3"
        self.name = str(self.path)

    def create(self):
        """SQLite makes the file at the first connection."""
        self.path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)

    def copy_from(self, source):
        self.create()
        with closing(sqlite3.connect(source.path)) as original, closing(sqlite3.connect(self.path)) as copy:
            copy.execute("PRAGMA synchronous = OFF")
            original.backup(copy)

    def drop(self):
        for path in self.path.parent.glob(f"{self.path.name}*"):  # With its write-ahead log.
            path.unlink()

    def drop_all_with_prefix(self):
        for path in self.path.parent.glob(f"{self.path.stem}*.sqlite3*"):
            path.unlink()


class PostgresDatabase:
    def __init__(self, folder, name):
        self.name = name
        self.url = urlsplit(POSTGRES_URL)._replace(path=f"/{name}").geturl()

    def create(self):
        administer(f"CREATE DATABASE {self.name}")

    def copy_from(self, source):
        self.drop()
        administer(f"CREATE DATABASE {self.name} TEMPLATE {source.name}")

    def drop(self):
        administer(f"DROP DATABASE IF EXISTS {self.name} WITH (FORCE)")

    def drop_all_with_prefix(self):
        for (name,) in administer(f"SELECT datname FROM pg_database WHERE starts_with(datname, '{self.name}')"):
            PostgresDatabase(None, name).drop()


Database = PostgresDatabase if POSTGRES_URL else SqliteDatabase


def administer(statement):
    with psycopg.connect(POSTGRES_URL, autocommit=True) as server:
        cursor = server.execute(statement)
        return cursor.fetchall() if cursor.description else []


def digest(*parts):
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:12]


@contextmanager
def one_process_at_a_time(lock_path):
    lock_path.parent.mkdir(exist_ok=True)
    with lock_path.open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        yield


def _point_django_at(database):
    connection.close()
    connection.settings_dict["NAME"] = settings.DATABASES["default"]["NAME"] = database.name


class DatabaseOfThisProcess:
    """Where Django's connection leads during the tests. It starts as a copy of the migrated database."""

    def __init__(self):
        self.name = f"riderdesk_test_{uuid.uuid4().hex}"
        self.fresh = Database(settings.DATA, f"{self.name}_fresh")
        self.in_use = Database(settings.DATA, self.name)
        self.fresh.create()
        _point_django_at(self.fresh)
        call_command("migrate", verbosity=0)
        _point_django_at(self.in_use)
        self.reset()

    def reset(self):
        connection.close()
        self.in_use.copy_from(self.fresh)

    def drop(self):
        connection.close()
        self.in_use.drop_all_with_prefix()
