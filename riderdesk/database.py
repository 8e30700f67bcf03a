"""What makes PostgreSQL quicker: each new connection's settings, and how text is searched."""

from typing import Any

from django.db.backends.signals import connection_created
from django.db.models import CharField, TextField
from django.db.models.functions import Collate
from django.db.models.lookups import IContains
from django.dispatch import receiver

# A bill's lines are compressed as they are stored. LZ4, where the server has it, takes a fifth of the usual time.
# Compiling a query takes longer than any of ours runs.
TUNING = (
    "SELECT set_config(name, wanted, false) FROM pg_settings "
    "JOIN (VALUES ('default_toast_compression', 'lz4'), ('jit', 'off')) AS ours (name, wanted) USING (name) "
    "WHERE enumvals IS NULL OR wanted = ANY (enumvals)"
)


@receiver(connection_created)
def _tune(connection: Any, **_: Any) -> None:
    if connection.vendor == "postgresql":
        connection.connection.execute(TUNING)


class QuickIContains(IContains):
    """A search for ASCII text needs no language's rules of case, which take most of a search's time."""

    def as_postgresql(self, compiler: Any, connection: Any) -> Any:
        is_ascii = isinstance(self.rhs, str) and self.rhs.isascii()
        searched = Collate(self.lhs, "C") if is_ascii else self.lhs
        return IContains(searched, self.rhs).as_sql(compiler, connection)


CharField.register_lookup(QuickIContains)
TextField.register_lookup(QuickIContains)
