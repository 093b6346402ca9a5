"""What the service keeps between requests: open results, and the latest previews."""

import hashlib
import threading
from functools import lru_cache, partial

from cachetools import LRUCache

from gridcalc.arrays import Bounds
from gridcalc.model import Model
from gridcalc.service.catalog import Catalog, NotFound
from gridcalc.service.results.edits import Edits
from gridcalc.service.results.previews import Preview, make_preview
from gridcalc.service.results.view import View
from gridcalc.service.turns import Turns
from gridcalc.tiles.pool import Pools, Resources

OPEN_VIEWS, KEPT_PREVIEWS = 8, 32
CLUSTER_SECONDS = 5  # that a visitor waits for a worker


class Library:
    def __init__(self, catalog: Catalog, resources: Resources) -> None:
        self.catalog, self._resources, self._lock = catalog, resources, threading.Lock()
        self._open = lru_cache(OPEN_VIEWS)(partial(View, catalog))
        self._previews: LRUCache[str, Preview] = LRUCache(KEPT_PREVIEWS)
        self.clicks, self.long_work = Turns(2, 8), Turns(1, 4)

    def view(self, name: str, version: str, case: str | None = None) -> View:
        edition = self.catalog.find(name).edition(version).of_case(case)
        with self._lock:
            return self._open(edition)

    def compute_preview(self, view: View, edits: Edits, bounds: Bounds | None) -> tuple[str, Preview]:
        key = hashlib.sha256(f"{view.revision} {edits.model_dump_json()} {bounds}".encode()).hexdigest()[:24]
        with self._lock:
            preview = self._previews.get(key)
        if not preview:
            with self.long_work.taken(), Pools(self._resources) as pools:
                preview = make_preview(view, edits, bounds, pools.for_short_jobs(CLUSTER_SECONDS))
        with self._lock:
            self._previews[key] = preview
        return key, preview

    def preview(self, view: View, key: str | None) -> Preview | None:
        if key is None:
            return None
        with self._lock:
            if not (preview := self._previews.get(key)) or preview.revision != view.revision:
                raise NotFound("This preview has expired, or is of another version or case. Compute it again.")
            return preview

    def model(self, view: View, key: str | None) -> Model:
        preview = self.preview(view, key)
        return preview.model if preview else view.model()
