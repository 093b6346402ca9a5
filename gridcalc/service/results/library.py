"""What the service keeps between requests: open results, and the latest previews."""

import hashlib
import threading
import time
from functools import lru_cache, partial

from cachetools import LRUCache

from gridcalc.arrays import Bounds
from gridcalc.model import Model
from gridcalc.service.catalog import Catalog, NotFound
from gridcalc.service.results.edits import Edits
from gridcalc.service.results.previews import Preview, begin_preview
from gridcalc.service.results.view import View
from gridcalc.service.turns import Turns
from gridcalc.tiles.pool import Pools, Resources

OPEN_VIEWS, KEPT_PREVIEWS, KEPT_RECEIVERS = 8, 32, 1 << 20
CLUSTER_SECONDS = 5  # that a visitor waits for a worker


class Library:
    def __init__(self, catalog: Catalog, resources: Resources) -> None:
        self.catalog, self._resources, self._lock = catalog, resources, threading.Lock()
        self._open = lru_cache(OPEN_VIEWS)(partial(View, catalog))
        self._previews: LRUCache[str, Preview] = LRUCache(KEPT_RECEIVERS, _room_for)
        self.clicks, self.long_work = Turns(2, 8), Turns(1, 4)

    def view(self, name: str, version: str, case: str | None = None) -> View:
        edition = self.catalog.find(name).edition(version).of_case(case)
        with self._lock:
            return self._open(edition)

    def compute_preview(
        self, view: View, edits: Edits, bounds: Bounds | None, seconds: float, *, for_difference: bool = False
    ) -> tuple[str, Preview]:
        """Takes at least one step, and begins none after `seconds`. The same request goes on from there.

        The id tells how far it has come, since a browser keeps tiles.
        """
        asked = f"{view.revision} {edits.model_dump_json()} {bounds} {for_difference}"
        key = hashlib.sha256(asked.encode()).hexdigest()[:24]
        if not (preview := self._kept(key)) or preview.left:
            with self.long_work.taken(), Pools(self._resources) as pools:
                preview = self._kept(key) or begin_preview(view, edits, bounds, for_difference=for_difference)
                with self._lock:
                    self._previews[key] = preview
                pool, deadline = pools.for_short_jobs(CLUSTER_SECONDS), time.monotonic() + seconds
                while preview.left:
                    preview.advance(view, pool)
                    if time.monotonic() >= deadline:
                        break
        return f"{key}-{preview.steps}", preview

    def preview(self, view: View, name: str | None) -> Preview | None:
        if name is None:
            return None
        key, _, steps = name.partition("-")
        preview = self._kept(key)
        if not preview or preview.revision != view.revision or steps not in map(str, range(preview.steps + 1)):
            raise NotFound("This preview has expired, or is of another version or case. Compute it again.")
        return preview

    def model(self, view: View, key: str | None) -> Model:
        preview = self.preview(view, key)
        return preview.model if preview else view.model()

    def _kept(self, key: str) -> Preview | None:
        with self._lock:
            return self._previews.get(key)


def _room_for(preview: Preview) -> int:
    return min(max(preview.size, KEPT_RECEIVERS // KEPT_PREVIEWS), KEPT_RECEIVERS)
