"""What Prometheus reads. It comes from the stores, so refreshes that others run count too."""

import math
import time
from collections import Counter
from collections.abc import Iterator
from typing import get_args

from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from gridcalc.errors import InputError
from gridcalc.service.catalog import Catalog
from gridcalc.service.jobs import Queue, State


class StateCollector(Collector):
    def __init__(self, catalog: Catalog, queue: Queue | None) -> None:
        self._catalog, self._queue = catalog, queue

    def collect(self) -> Iterator[GaugeMetricFamily]:
        up = GaugeMetricFamily("gridcalc_map_up", "Whether the map's storage can be read", labels=["map"])
        version = GaugeMetricFamily("gridcalc_published_version", "The published version", labels=["map"])
        age = GaugeMetricFamily(
            "gridcalc_last_refresh_age_seconds", "Since the last good refresh; +Inf before the first", labels=["map"]
        )
        for name, served in self._catalog.maps.items():
            try:
                store = served.store
                if store and (number := store.latest_number()) is not None:
                    version.add_metric([name], number)
                if not served.is_plain:
                    last = store.last_refresh() if store else None
                    age.add_metric([name], time.time() - last["time"] if last else math.inf)
                up.add_metric([name], 1)
            except (OSError, InputError):
                up.add_metric([name], 0)
        jobs = GaugeMetricFamily("gridcalc_jobs", "Jobs that the service remembers", labels=["state"])
        counts = Counter(job.state for job in self._queue.all()) if self._queue else Counter()
        for state in get_args(State):
            jobs.add_metric([state], counts[state])
        yield from (up, version, age, jobs)
