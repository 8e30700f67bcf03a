"""Puts a site's rows back into the tables of an earlier release, so that a test can upgrade them.

Running the migrations backward would take a minute.
"""

from django.apps import apps
from django.core.management.color import no_style
from django.db import connection
from django.db.migrations.loader import MigrationLoader
from django.db.migrations.recorder import MigrationRecorder

from billing.runs import triggers


def go_back_to(**last_migrations):
    """Takes the last migration to keep, by app. Whatever depends on a later one goes too."""
    graph = MigrationLoader(None).graph
    dropped = {
        node
        for app, name in last_migrations.items()
        for child in graph.node_map[app, name].children
        if child.key[0] == app
        for node in graph.backwards_plan(child.key)
    }
    assert dropped
    kept = [node for node in graph.nodes if node not in dropped]
    old_models = list(graph.make_state(kept, real_apps=set()).apps.get_models(include_auto_created=True))
    rows = {model: list(model._base_manager.all()) for model in old_models}
    triggers.lift()
    with connection.schema_editor() as editor:
        for model in apps.get_models():
            editor.delete_model(model)
        for model in old_models:
            if not model._meta.auto_created:
                editor.create_model(model)
    with connection.schema_editor() as editor:
        for model, found in rows.items():
            model._base_manager.bulk_create(found)
        for statement in connection.ops.sequence_reset_sql(no_style(), old_models):
            editor.execute(statement)
    for app, name in dropped:
        MigrationRecorder(connection).record_unapplied(app, name)
