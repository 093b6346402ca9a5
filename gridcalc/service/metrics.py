"""What Prometheus reads. It comes from the stores, so refreshes that others run count too."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import get_args

from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from gridcalc.service import health
from gridcalc.service.jobs import Job, State


@dataclass(frozen=True)
class StateCollector(Collector):
    maps: dict[str, health.State]
    jobs: list[Job]

    def collect(self) -> Iterator[GaugeMetricFamily]:
        up = GaugeMetricFamily("gridcalc_map_up", "Whether the map can be served", labels=["map"])
        version = GaugeMetricFamily("gridcalc_published_version", "The published version", labels=["map"])
        age = GaugeMetricFamily(
            "gridcalc_last_refresh_age_seconds", "Since the last good refresh; +Inf before the first", labels=["map"]
        )
        for name, state in self.maps.items():
            for gauge, value in ((up, not state.problem), (version, state.version), (age, state.refresh_age_s)):
                if value is not None:
                    gauge.add_metric([name], value)
        jobs = GaugeMetricFamily("gridcalc_jobs", "Jobs that the service remembers", labels=["state"])
        counts = Counter(job.state for job in self.jobs)
        for job_state in get_args(State):
            jobs.add_metric([job_state], counts[job_state])
        yield from (up, version, age, jobs)
