"""A limit on slow work that visitors can ask for."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

from gridcalc.service.jobs import QueueFull


class Turns:
    """Lets a few requests work at a time. Few may wait, since each holds one of the threads that serve tiles."""

    def __init__(self, working: int, waiting: int) -> None:
        self._working, self._admitted = threading.Semaphore(working), threading.Semaphore(working + waiting)

    @contextmanager
    def taken(self) -> Iterator[None]:
        if not self._admitted.acquire(blocking=False):
            raise QueueFull("The service is busy with other calculations. Try again in a moment.")
        try:
            with self._working:
                yield
        finally:
            self._admitted.release()
