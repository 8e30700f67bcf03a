"""`backup`, `restore` and `reset-two-factor`."""

from pathlib import Path

import click

from programs.errors import Refused
from programs.rules.exact import count_of
from riderdesk.commands.setup import site


@click.command()
@click.argument("file", type=click.Path(path_type=Path, dir_okay=False))
def backup(file: Path) -> None:
    """Write the database and the documents to one zip. The site can be running."""
    with site(current=False):
        from riderdesk.server.backup import write

        if not file.parent.is_dir():
            raise Refused(f"There is no folder {file.parent}.")
        click.echo(f"Wrote the database and {count_of(write(file), 'file')} to {file}.")


@click.command()
@click.argument("file", type=click.Path(exists=True, path_type=Path, dir_okay=False))
def restore(file: Path) -> None:
    """Load a backup into an empty instance that is not running."""
    with site(current=False):
        from riderdesk.server import backup as archive

        if damaged := archive.restore(file):
            raise Refused(
                f"The database is restored, but these documents are missing or changed: {', '.join(damaged)}."
            )
        click.echo("Restored. Check the bills with `riderdesk verify`.")


@click.command("reset-two-factor")
@click.argument("email")
def reset_two_factor(email: str) -> None:
    """Remove a user's authenticator and recovery codes, for someone who has lost both."""
    with site():
        from allauth.mfa.models import Authenticator

        if not Authenticator.objects.filter(user__email=email.lower()).delete()[0]:
            raise Refused(f"{email} has no two-factor sign-in.")
        click.echo(f"{email} can now sign in with the password alone, and set it up again.")


COMMANDS = [backup, restore, reset_two_factor]
