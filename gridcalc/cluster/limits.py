"""How long we wait, and how that is counted.

dask's own limits run on the wall clock, so after a suspension they give up every worker at once. Ours count only the
time in which we were awake and looking.
"""

import time
from collections.abc import Hashable, Mapping
from typing import Generic, TypeVar

CONNECT_SECONDS = 10
FIRST_VERSIONS_SECONDS = 30  # at the start, for the slower workers to show theirs
STALLED_WORKER_SECONDS = 120
SILENT_SCHEDULER_SECONDS = 180
NO_WORKER_SECONDS = 600
IDLE_JOB_SECONDS = 600  # longer than a job waits for S3 or for the kernels
LOOK_SECONDS = 1.0

Key = TypeVar("Key", bound=Hashable)


class AwakeClock:
    """It stands still while the process is suspended, or has other things to do than to read it."""

    def __init__(self) -> None:
        self._seconds, self._read = 0.0, time.monotonic()

    def __call__(self) -> float:
        before, self._read = self._read, time.monotonic()
        self._seconds += min(self._read - before, 2 * LOOK_SECONDS)
        return self._seconds


class Stalls(Generic[Key]):
    """Finds the workers whose sign of life has stopped changing."""

    def __init__(self) -> None:
        self._clock = AwakeClock()
        self._since: dict[Key, tuple[object, float]] = {}

    def among(self, signs: Mapping[Key, object]) -> set[Key]:
        now = self._clock()
        unchanged = {key: entry for key, entry in self._since.items() if key in signs and signs[key] == entry[0]}
        self._since = {key: (sign, now) for key, sign in signs.items()} | unchanged
        return {key for key, (_, since) in unchanged.items() if now - since > STALLED_WORKER_SECONDS}
