"""Tells a worker whether it sees the same storage as its client."""

import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import NamedTuple

from gridcalc.store.storage import Storage


class Marked(NamedTuple):
    """Storage with a mark that the client has just left in it. A worker that finds the mark shares that storage."""

    storage: Storage
    mark: str

    def is_shared(self) -> bool:
        try:
            return self.storage.exists(self.mark)
        except PermissionError:
            return False


@contextmanager
def marked(storage: Storage) -> Iterator[Marked]:
    mark = f".mark-{uuid.uuid4().hex}"
    storage.write(mark, b"")
    try:
        yield Marked(storage, mark)
    finally:
        with suppress(OSError):
            storage.delete(mark)
