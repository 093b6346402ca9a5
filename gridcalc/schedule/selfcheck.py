"""How wrong a run may be: a sample of its receivers, computed again with `exact` and with twice the radius."""

import dataclasses
import time
from collections import deque
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from gridcalc.arrays import Floats
from gridcalc.engine.levels import Status
from gridcalc.engine.settings import Settings
from gridcalc.scene.receivers import Receivers
from gridcalc.schedule.compute import Work
from gridcalc.schedule.model import Model
from gridcalc.schedule.pool import Job, Pool, work_through
from gridcalc.schedule.tasks import timed_levels
from gridcalc.store.records import levels_of, require_record
from gridcalc.store.storage import Storage

# Shares of the run's compute time. A short run still gets the least seconds, for each of the two.
EXACT_SHARE, RADIUS_SHARE, LEAST_SECONDS = 0.03, 0.01, 0.25
MOST_RECEIVERS = 200
CHEAP_SECONDS = 2.0  # one receiver is worth this, whatever the budget
# Costs in receivers of the run, guessed until one has been timed. That of `exact` is for each order.
EXACT_COST, RADIUS_COST, TILE_COST = {"standard": 30, "draft": 120}, 3, 8
RADIUS_WARNING_DB = 0.5
PROMISED_DB = {"standard": 1.0, "draft": 3.0}


class Probe(NamedTuple):
    receiver: Receivers
    levels: Floats  # by indicator, as the run gave them

    def __str__(self) -> str:
        return f"the self-check at {self.receiver.x[0]:.1f}, {self.receiver.y[0]:.1f}"


def self_check(model: Model, work: Work, records: Storage, pool: Pool) -> dict[str, Any] | None:
    """The sample's order is fixed. How far down it the check gets depends on the time that it may take."""
    started, quality = time.perf_counter(), model.settings.quality
    sample = _Sample(model, work, records)
    if not sample.population:
        return None
    compute_s = sum(work.seconds.values())
    each_s = compute_s / (sample.population + TILE_COST * len(work.seconds))
    report: dict[str, Any] = {"exact": None}
    spent_s = 0.0
    if quality != "exact":
        exact = dataclasses.replace(model.settings, quality="exact")
        budget_s = max(EXACT_SHARE * compute_s, LEAST_SECONDS)
        guess_s = each_s * EXACT_COST[quality] * (1 + model.settings.highest_order)
        gains, seconds = _recompute(model, sample, pool, exact, budget_s, guess_s)
        report["exact"], spent_s = _describe(model, -gains), seconds
    wider = dataclasses.replace(model.settings, search_radius_m=2 * model.reach_m)
    budget_s = max(RADIUS_SHARE * compute_s, LEAST_SECONDS)
    gains, seconds = _recompute(model, sample, pool, wider, budget_s, each_s * RADIUS_COST)
    report["radius"] = {"search_radius": model.reach_m, "compared_with": 2 * model.reach_m, **_describe(model, gains)}
    return report | {
        "seconds": {"compute": round(spent_s + seconds, 3), "total": round(time.perf_counter() - started, 3)}
    }


def self_check_warnings(report: dict[str, Any] | None, quality: str) -> Iterator[str]:
    if not report:
        return
    radius, exact = report["radius"], report["exact"]
    sample = "the one checked receiver" if radius["receivers"] == 1 else f"a sample of {radius['receivers']} receivers"
    if (gain := radius["indicators"].get("laeq")) and gain["mean_db"] > RADIUS_WARNING_DB:
        yield (
            f"search_radius = {radius['search_radius']:g} m cuts off sound: at {radius['compared_with']:g} m, "
            f"{sample} is {gain['mean_db']:.1f} dB louder on average, and "
            f"{gain['worst_db']:.1f} dB at most. Raise calculation.search_radius."
        )
    elif gain and gain["p95_db"] > RADIUS_WARNING_DB:
        yield (
            f"search_radius = {radius['search_radius']:g} m cuts off sound locally: at {radius['compared_with']:g} m, "
            f"{sample} is up to {gain['worst_db']:.1f} dB louder "
            f"({gain['mean_db']:.1f} dB on average). Raise calculation.search_radius if quiet places matter."
        )
    worst_db = max((errors["worst_db"] for errors in exact["indicators"].values()), default=0) if exact else 0
    if worst_db > PROMISED_DB.get(quality, np.inf):
        yield f'a checked receiver is {worst_db:.1f} dB from quality = "exact". Use that where single levels matter.'


class _Sample:
    """Receivers with a level from the tiles that this run traced, in a seeded order, drawn as they are needed."""

    def __init__(self, model: Model, work: Work, records: Storage) -> None:
        self._indicators, self._records = model.indicators, records
        self._tiles = sorted(work.seconds, key=lambda tile: tile.name)
        self._starts = np.cumsum([0] + [work.tallies[tile]["computed"] for tile in self._tiles])
        self.population = int(self._starts[-1])
        self._picks = np.random.default_rng(0).choice(self.population, min(self.population, MOST_RECEIVERS), False)

    def __len__(self) -> int:
        return len(self._picks)

    def __getitem__(self, number: int) -> Probe:
        place = np.searchsorted(self._starts, self._picks[number], side="right") - 1
        tile = self._tiles[place]
        record = require_record(self._records, tile.record_key)
        row = np.flatnonzero(record["status"] == Status.COMPUTED)[self._picks[number] - self._starts[place]]
        levels = levels_of(record)
        return Probe(
            tile.receivers().take(slice(row, row + 1)), np.array([levels[n][row, -1] for n in self._indicators])
        )


def _recompute(
    model: Model, sample: _Sample, pool: Pool, settings: Settings, budget_s: float, guess_s: float
) -> tuple[Floats, float]:
    """(receiver, indicator): the levels with these settings less the run's. Also the seconds spent."""
    reach_m = settings.search_radius_m or model.reach_m
    gains: dict[int, Floats] = {}
    numbers: dict[Job, int] = {}
    jobs: deque[Job] = deque()
    clock, engine_s = time.perf_counter(), 0.0

    def send() -> None:
        probe = sample[len(numbers)]
        job = Job(
            probe, timed_levels, lambda: (*model.scene_near(probe.receiver.bounds, reach_m), probe.receiver, settings)
        )
        numbers[job] = len(numbers)
        jobs.append(job)

    if guess_s <= max(budget_s, CHEAP_SECONDS):
        send()
    for job, (levels, seconds) in work_through(pool, jobs):
        gains[numbers[job]] = np.array([levels.by_order[name][0, -1] for name in model.indicators]) - job.subject.levels
        engine_s += seconds
        # Every slot waits while the check goes on, so all of them count.
        spent_s = (time.perf_counter() - clock) * pool.slots
        while len(numbers) < len(sample) and (flying := len(numbers) - len(gains)) < pool.slots:
            if spent_s + (flying + 2) * engine_s / len(gains) > budget_s:
                break
            send()
    return np.array([gains[number] for number in sorted(gains)]).reshape(-1, len(model.indicators)), engine_s


def _describe(model: Model, differences: Floats) -> dict[str, Any]:
    by_indicator = {}
    for name, column in zip(model.indicators, differences.T, strict=True):
        if len(found := column[np.isfinite(column)]):
            figures = {"mean_db": found.mean(), "p95_db": np.percentile(abs(found), 95), "worst_db": abs(found).max()}
            by_indicator[name] = {key: round(float(value), 3) + 0.0 for key, value in figures.items()}
    return {"receivers": len(differences), "indicators": by_indicator}
