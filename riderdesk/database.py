"""What makes every query quicker: a new connection's settings, how text is searched, and long lists of IDs."""

from collections.abc import Collection
from typing import Any

from django.db.backends.signals import connection_created
from django.db.models import BigAutoField, CharField, ForeignKey, Model, TextField
from django.db.models.fields.related_lookups import RelatedIn
from django.db.models.functions import Collate
from django.db.models.lookups import IContains, In
from django.dispatch import receiver

# A bill's lines are compressed as they are stored. LZ4, where the server has it, takes a fifth of the usual time.
# Compiling a query takes longer than any of ours runs.
TUNING = (
    "SELECT set_config(name, wanted, false) FROM pg_settings "
    "JOIN (VALUES ('default_toast_compression', 'lz4'), ('jit', 'off')) AS ours (name, wanted) USING (name) "
    "WHERE enumvals IS NULL OR wanted = ANY (enumvals)"
)
MANY_IDS = 20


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


class _Ids(list[int]):
    pass


class QuickIn(In):
    """Writes a long list of IDs into the query. As parameters, each would be prepared, bound and quoted by itself."""

    def get_prep_lookup(self) -> Any:
        if isinstance(self.rhs, Collection) and len(self.rhs) >= MANY_IDS:
            ids = _Ids(value.pk if isinstance(value, Model) else value for value in self.rhs)
            if set(map(type, ids)) == {int}:  # Nothing but a whole number is ever written into a query.
                return ids
        return super().get_prep_lookup()

    def process_rhs(self, compiler: Any, connection: Any) -> Any:
        if isinstance(self.rhs, _Ids):
            return f"({','.join(map(str, self.rhs))})", ()
        return super().process_rhs(compiler, connection)


class QuickRelatedIn(QuickIn, RelatedIn):
    pass


BigAutoField.register_lookup(QuickIn)
ForeignKey.register_lookup(QuickRelatedIn)
CharField.register_lookup(QuickIContains)
TextField.register_lookup(QuickIContains)
