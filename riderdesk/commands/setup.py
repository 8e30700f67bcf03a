import os
from collections.abc import Iterator
from contextlib import contextmanager

import click

from programs.errors import Refused
from riderdesk.paths import data_folder


def use_demo() -> None:
    os.environ.update(RIDERDESK_DEMO="1", RIDERDESK_DATA=str(data_folder(demo=True)))


@contextmanager
def site(*, migrate: bool = False, current: bool = True) -> Iterator[None]:
    """Starts Django, and turns a refusal or an unreachable service into a one-line error."""
    import django
    from django.core.management import call_command
    from django.db import OperationalError, connection
    from django.db.migrations.executor import MigrationExecutor
    from kombu.exceptions import OperationalError as BrokerError

    try:
        django.setup()
        executor = MigrationExecutor(connection)
        if migrate:
            call_command("migrate", verbosity=0)
        elif current and executor.migration_plan(executor.loader.graph.leaf_nodes()):
            raise Refused("The database is not set up, or is out of date. Run `riderdesk migrate`, or add --demo.")
        yield
    except (Refused, TimeoutError, PermissionError) as error:
        raise click.ClickException(str(error)) from None
    except (OperationalError, BrokerError) as error:
        service = "database" if isinstance(error, OperationalError) else "broker"
        raise click.ClickException(f"The {service} cannot be reached: {error}") from None
