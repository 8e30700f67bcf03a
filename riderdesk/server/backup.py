"""One zip of the database and the documents, taken while the site runs."""

import hashlib
import json
import os
import re
import shutil
import sqlite3
import subprocess
import tempfile
import zipfile
import zlib
from contextlib import closing, suppress
from pathlib import Path

from django.conf import settings
from django.core.management import call_command
from django.db import connection
from django.db.migrations.loader import MigrationLoader
from django.db.migrations.recorder import MigrationRecorder
from psycopg.pq import Conninfo

from billing.runs import triggers
from programs.errors import Refused
from programs.models import Utility
from programs.rules.exact import count_of
from programs.workflow.models import Document
from riderdesk.server import search_indexes

MANIFEST, DATABASE, FILES = "riderdesk.json", "database", "files/"


def _connection_variables() -> dict[str, str]:
    """Every option of the connection, as the environment variable that PostgreSQL's tools read it from."""
    given = connection.get_connection_params()
    variables = {option.keyword.decode(): option.envvar for option in Conninfo.get_defaults()}
    return {variable.decode(): str(given[name]) for name, variable in variables.items() if variable and given.get(name)}


def _postgres(tool: str, *arguments: str | Path) -> str:
    """The password goes in the environment, where other users of the machine cannot list it."""
    if not shutil.which(tool):
        raise Refused(f"This needs PostgreSQL's {tool} on the path.")
    command = [tool, "--no-owner", "--no-privileges", "--no-comments", *arguments]
    result = subprocess.run(command, env=os.environ | _connection_variables(), capture_output=True, text=True)
    if result.returncode:
        raise Refused(f"{tool} failed: {' '.join(result.stderr.split())}")
    return result.stdout


def _our_entries(snapshot: Path) -> str:
    """A dump's table of contents, less what belongs to extensions or needs one. They can take a superuser."""
    entries = _postgres("pg_restore", "--list", snapshot).splitlines()
    created = {found[1] for entry in entries if (found := re.search(r"\d TABLE (?!DATA )(\S+ \S+)", entry))}

    def is_ours(entry: str) -> bool:
        if data := re.search(r"\d TABLE DATA (\S+ \S+)", entry):
            return data[1] in created
        return not re.search(rf"\d (EXTENSION |EVENT TRIGGER |INDEX \S+ {search_indexes.PREFIX})", entry)

    return "\n".join(filter(is_ours, entries))


def _copy_sqlite(source: Path, target: Path) -> None:
    with (
        closing(sqlite3.connect(source, timeout=60)) as reading,
        closing(sqlite3.connect(target, timeout=60)) as writing,
    ):
        reading.backup(writing)


def _has_a_utility() -> bool:
    return Utility._meta.db_table in connection.introspection.table_names() and Utility.objects.values("pk").exists()


def write(path: Path) -> int:
    """Returns the number of files. The database goes first, since a document is on disk before a row names it."""
    if path.exists():
        raise Refused(f"{path} already exists. Choose another name.")
    if not _has_a_utility():
        raise Refused(
            f"There is nothing to back up: the database holds no utility. The data folder is {settings.DATA}."
        )
    applied = sorted(MigrationRecorder(connection).applied_migrations())
    with tempfile.TemporaryDirectory(dir=path.parent) as folder:
        snapshot, draft = Path(folder, DATABASE), Path(folder, "backup")
        if connection.vendor == "sqlite":
            _copy_sqlite(Path(connection.settings_dict["NAME"]), snapshot)
        else:
            _postgres("pg_dump", "--format=custom", "--file", snapshot)
        with zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            archive.writestr(MANIFEST, json.dumps({"format": 1, "engine": connection.vendor, "migrations": applied}))
            archive.write(snapshot, DATABASE)
            for file in (one for one in Path(settings.MEDIA_ROOT).rglob("*") if one.is_file()):
                with suppress(FileNotFoundError):  # An unconfirmed upload that has just been cleared away.
                    archive.write(file, FILES + file.relative_to(settings.MEDIA_ROOT).as_posix())
            count = len(archive.namelist()) - 2
        draft.chmod(0o600)
        draft.rename(path)
    if lost := [
        name
        for name, file in Document.objects.values_list("name", "file")
        if not Path(settings.MEDIA_ROOT, file).exists()
    ]:
        raise Refused(
            f"{path} is written, but lacks {count_of(len(lost), 'document')} missing from {settings.MEDIA_ROOT}, "
            f"such as {lost[0]}."
        )

    return count


def _check(archive: zipfile.ZipFile) -> None:
    if not {MANIFEST, DATABASE} <= set(archive.namelist()) or archive.testzip():
        raise zipfile.BadZipFile
    manifest = json.loads(archive.read(MANIFEST))
    if manifest["engine"] != connection.vendor:
        raise Refused(f"The backup is of a {manifest['engine']} database, and this one is {connection.vendor}.")
    if {tuple(name) for name in manifest["migrations"]} - MigrationLoader(None).disk_migrations.keys():
        raise Refused("The backup is from a later release. Upgrade Riderdesk first.")
    if _has_a_utility():
        raise Refused("This instance already holds a utility. Restore into an empty one.")


def restore(path: Path) -> list[str]:
    """Returns the names of any documents that did not come back whole."""
    try:
        with zipfile.ZipFile(path) as archive, tempfile.TemporaryDirectory(dir=settings.DATA) as folder:
            _check(archive)
            archive.extractall(folder)
            if Path(folder, FILES).exists():
                shutil.copytree(Path(folder, FILES), settings.MEDIA_ROOT, dirs_exist_ok=True)
            _load(Path(folder, DATABASE))
    except (zipfile.BadZipFile, zlib.error):
        raise Refused(f"{path} is not a Riderdesk backup, or is damaged.") from None
    call_command("migrate", verbosity=0)
    return [document.name for document in Document.objects.iterator() if not _is_whole(document)]


def _load(snapshot: Path) -> None:
    if connection.vendor == "sqlite":
        connection.close()
        _copy_sqlite(snapshot, Path(connection.settings_dict["NAME"]))
        return
    triggers.lift()
    with connection.cursor() as cursor:  # The empty tables that a first start leaves.
        for table in [
            *connection.introspection.django_table_names(only_existing=True),
            "django_migrations",
            settings.CACHES["default"]["LOCATION"],
        ]:
            cursor.execute(f'DROP TABLE IF EXISTS "{table}" CASCADE')
    entries = snapshot.with_name("entries")
    entries.write_text(_our_entries(snapshot))
    name = connection.settings_dict["NAME"]
    _postgres("pg_restore", "--single-transaction", "--use-list", entries, "--dbname", name, snapshot)


def _is_whole(document: Document) -> bool:
    try:
        with document.file.open("rb") as stream:
            return hashlib.sha256(stream.read()).hexdigest() == document.sha256
    except FileNotFoundError:
        return False
