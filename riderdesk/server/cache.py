"""The cache, which counts failed sign-ins."""

from typing import Any

from django.core.cache.backends import db
from django.core.cache.backends.base import DEFAULT_TIMEOUT
from django.db import OperationalError

TRIES = 5


class DatabaseCache(db.DatabaseCache):
    def add(self, key: Any, value: Any, timeout: Any = DEFAULT_TIMEOUT, version: int | None = None) -> bool:
        """Django's answers False when it cannot write, which allauth takes for a held lock and "too many tries"."""
        for _ in range(TRIES):  # The key's holder may let go between the two questions.
            if super().add(key, value, timeout, version):
                return True
            if self.has_key(key, version):
                return False
        raise OperationalError("The cache table cannot be written. The disk may be full.")
