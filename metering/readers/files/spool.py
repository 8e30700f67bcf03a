"""Things put aside on disk under keys, so that memory does not grow with a file."""

import io
import pickle
import tempfile
from collections import defaultdict
from collections.abc import Hashable
from typing import Generic, TypeVar

Key = TypeVar("Key", bound=Hashable)
Thing = TypeVar("Thing")


class Spool(Generic[Key, Thing]):
    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile()  # noqa: SIM115 - it has no name, and goes when it is closed or dropped.
        self.places: dict[Key, list[int]] = defaultdict(list)

    def put(self, key: Key, thing: Thing) -> None:
        self.places[key].append(self._file.seek(0, io.SEEK_END))
        pickle.dump(thing, self._file, pickle.HIGHEST_PROTOCOL)

    def get(self, key: Key) -> list[Thing]:
        things = []
        for place in self.places[key]:
            self._file.seek(place)
            things.append(pickle.load(self._file))
        return things

    def close(self) -> None:
        self._file.close()
