import os
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager

import click

from programs.errors import Refused
from riderdesk.server.disk import is_full
from riderdesk.server.paths import data_folder

NICENESS = 5

# At Python's own 700, looking for garbage takes a third of the time to start, and half of the time to migrate.
NEW_OBJECTS_BETWEEN_COLLECTIONS = 50_000


def use_demo() -> None:
    os.environ.update(RIDERDESK_DEMO="1", RIDERDESK_DATA=str(data_folder(demo=True)))


def give_way_to_pages() -> None:
    """For a process that does jobs. On a machine that also serves the pages, those get the cores first."""
    if hasattr(os, "nice"):
        os.nice(max(NICENESS - os.nice(0), 0))


@contextmanager
def site(*, migrate: bool = False, current: bool = True) -> Iterator[None]:
    """Starts Django, and turns a refusal or an unreachable service into a one-line error."""
    import django
    from django.core.management import call_command
    from django.db import OperationalError
    from kombu.exceptions import OperationalError as BrokerError

    from programs.upgrades import is_up_to_date

    try:
        django.setup()
        if migrate:
            call_command("migrate", verbosity=0)
        elif current and not is_up_to_date():
            raise Refused("The database is not set up, or is out of date. Run `riderdesk migrate`, or add --demo.")
        yield
    except (Refused, TimeoutError, PermissionError) as error:
        raise click.ClickException(str(error)) from None
    except BrokerError as error:
        raise click.ClickException(f"The broker cannot be reached: {_one_line(error)}") from None
    except (OperationalError, sqlite3.OperationalError) as error:
        problem = "The disk is full" if is_full(error) else "The database cannot be reached"
        raise click.ClickException(f"{problem}: {_one_line(error)}") from None
    except OSError as error:
        if not is_full(error):
            raise
        raise click.ClickException(f"The disk is full: {_one_line(error)}") from None


def _one_line(error: Exception) -> str:
    return " ".join(str(error).split())
