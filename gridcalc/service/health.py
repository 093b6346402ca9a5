"""Whether each map can be served. Checks have threads of their own, so they answer however busy the service is."""

import asyncio
import logging
import math
import time
from concurrent.futures import Future, ThreadPoolExecutor
from typing import NamedTuple

from gridcalc.maps.grid import StoredGrid
from gridcalc.service.catalog import Catalog, Map
from gridcalc.store.result import Result
from gridcalc.store.versions import LATEST, DamageError, Version, object_key

PATIENCE_SECONDS = 8
FILES_AT_ONCE, BYTES_AT_ONCE = 200, 16 << 20
READING_SECONDS = 1
_log = logging.getLogger("uvicorn.error")


class State(NamedTuple):
    problem: str | None = None
    version: int | None = None
    refresh_age_s: float | None = None  # None for the output of a run


class Health:
    def __init__(self, catalog: Catalog, *, takes_jobs: bool) -> None:
        self._watches = {name: _Watch(served, may_be_empty=takes_jobs) for name, served in catalog.maps.items()}

    async def states(self) -> dict[str, State]:
        checks = {name: watch.check() for name, watch in self._watches.items()}
        await asyncio.wait(map(asyncio.wrap_future, checks.values()), timeout=PATIENCE_SECONDS)
        return {
            name: check.result() if check.done() else State(f"The storage of the map {name} does not answer.")
            for name, check in checks.items()
        }


class _Watch:
    def __init__(self, served: Map, *, may_be_empty: bool) -> None:
        self._served, self._thread = served, ThreadPoolExecutor(1, "health")
        self._may_be_empty = may_be_empty and not served.is_plain  # until a job has published its first version
        self._running: Future[State] | None = None
        self._next_file = 0

    def check(self) -> Future[State]:
        if self._running is None or self._running.done():
            self._running = self._thread.submit(self._state)
        return self._running

    def _state(self) -> State:
        state = State()
        try:
            if store := self._served.store:
                last = store.last_refresh()
                state = State(None, store.latest_number(), time.time() - last["time"] if last else math.inf)
                if self._may_be_empty and not (last or store.storage.exists(LATEST)):
                    return state
                self._may_be_empty = False
                self._read_some(version := store.version())
                _open(version.result)
            elif self._may_be_empty and not self._served.is_plain:
                return State(refresh_age_s=math.inf)
            else:
                _open(Result(self._served.storage))
        except Exception as error:  # whatever a visitor's request would meet
            _log.error("%s", error)
            return state._replace(problem=f"The map {self._served.name} cannot be read.")
        return state

    def _read_some(self, version: Version) -> None:
        """Checks the next files against their hashes. It stays at a damaged one until that is mended."""
        files, until = list(version.index["files"].items()), time.monotonic() + READING_SECONDS
        for _ in range(min(len(files), FILES_AT_ONCE)):
            name, (sha256, size) = files[self._next_file % len(files)]
            if size <= BYTES_AT_ONCE:
                version.read(name)
            elif not self._served.storage.exists(object_key(sha256)):
                raise DamageError(f"{version} lacks {name}. Run gridcalc refresh.")
            self._next_file += 1
            if time.monotonic() > until:
                return


def _open(result: Result) -> None:
    for name in result.summary["files"]:
        if name == "map.zarr":
            grid = StoredGrid(result.files)
            grid.read(
                grid.indicators[0], grid.whole._replace(row=grid.rows // 2, column=grid.columns // 2, rows=1, columns=1)
            )
        elif name in ("points.gpkg", "facades.gpkg") and not result.files.exists(name):
            raise DamageError(f"{result.files} lacks {name}. Run the project again.")
