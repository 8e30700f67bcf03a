"""Django's sessions in the database, read with a prepared query."""

from typing import Any

from django.contrib.sessions.backends import db
from django.utils import timezone

from programs.prepared import rows_of


class SessionStore(db.SessionStore):
    def load(self) -> dict[str, Any]:
        if found := rows_of(self.model, session_key=self.session_key, expire_date__gt=timezone.now()):
            return self.decode(found[0].session_data)
        return super().load()
