"""Django's `migrate`, with a short cut for an empty database.

Replaying the migrations takes a quarter of a minute, because each of their operations redraws every model that is
related to a utility. Making the tables straight from the models takes under a second. `./run lint` checks that the
two agree.
"""

import gc
from typing import Any

from django.apps import apps
from django.core.management import call_command
from django.core.management.commands import migrate
from django.db import connections
from django.db.migrations.loader import MigrationLoader
from django.db.migrations.recorder import MigrationRecorder

SPECIAL = ("app_label", "fake", "fake_initial", "plan", "run_syncdb", "check_unapplied", "prune")


class Command(migrate.Command):
    def migration_progress_callback(self, *args: Any, **options: Any) -> None:
        """Each redrawn model with a state listens for every later one, until the collector finds that it is garbage."""
        gc.collect()
        super().migration_progress_callback(*args, **options)

    def handle(self, *args: Any, **options: Any) -> None:
        connection = connections[options["database"]]
        if not any(options[name] for name in SPECIAL) and not connection.introspection.table_names():
            with connection.schema_editor() as editor:
                for model in apps.get_models():
                    editor.create_model(model)
                editor.create_model(MigrationRecorder.Migration)
                call_command("createcachetable", database=connection.alias, verbosity=0)
                for app, name in MigrationLoader(None).disk_migrations:
                    MigrationRecorder(connection).record_applied(app, name)
        super().handle(*args, **options)
