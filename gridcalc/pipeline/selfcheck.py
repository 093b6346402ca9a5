"""How wrong a run may be: a sample of its receivers, computed again with `exact` and with twice the radius."""

import dataclasses
import time
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import shapely

from gridcalc.arrays import Floats
from gridcalc.doubts import Doubt
from gridcalc.engine.reach import search_radius_m
from gridcalc.engine.settings import Settings
from gridcalc.inputs.extents import enclose
from gridcalc.model import Model
from gridcalc.pipeline.sample import Sample
from gridcalc.scene.receivers import Receivers
from gridcalc.store.formats.run import Difference, Differences, RadiusCheck, SelfCheck, Summary
from gridcalc.store.records import levels_of, require_record
from gridcalc.store.storage import Storage
from gridcalc.tiles.compute import Work
from gridcalc.tiles.pool import Job, Pool, work_through
from gridcalc.tiles.tasks import timed_levels

# Shares of the run's compute time. A short run still gets the least seconds, for each of the two.
EXACT_SHARE, RADIUS_SHARE, LEAST_SECONDS = 0.03, 0.01, 0.25
CHEAP_SECONDS = 2.0  # one receiver is worth this, whatever the budget
# Costs in receivers of the run, guessed until one has been timed. That of `exact` is for each order.
EXACT_COST, RADIUS_COST, TILE_COST = {"standard": 30, "draft": 120}, 3, 8
RADIUS_WARNING_DB = {"exact": 0.5, "standard": 0.5, "draft": 1.5}  # above what two samplings differ by
PROMISED_DB = {"standard": 1.0, "draft": 3.0}


class Probe(NamedTuple):
    receiver: Receivers
    levels: Floats  # by indicator, as the run gave them

    def __str__(self) -> str:
        return f"the self-check at {self.receiver.x[0]:.1f}, {self.receiver.y[0]:.1f}"


def self_check(model: Model, work: Work, records: Storage, pool: Pool, earlier: Summary | None) -> SelfCheck | None:
    """The sample's order is fixed. How far down it the check gets depends on the time that it may take.

    `earlier` is the run.json that this one replaces. It knows what a receiver costs, if nothing was traced now.
    """
    started, quality = time.perf_counter(), model.settings.quality
    sample = _Probes(model, work, records)
    if not sample.population:
        return None
    compute_s = sum(work.seconds.values())
    if work.seconds:
        each_s = compute_s / sum(work.tallies[tile]["computed"] + TILE_COST for tile in work.seconds)
    else:
        each_s = earlier["self_check"]["seconds"].get("receiver", 0) if earlier and earlier["self_check"] else 0
    errors, spent_s = None, 0.0
    if quality != "exact":
        exact = dataclasses.replace(model.settings, quality="exact")
        budget_s = max(EXACT_SHARE * compute_s, LEAST_SECONDS)
        guess_s = each_s * EXACT_COST[quality] * (1 + model.highest_order)
        gains, seconds = _recompute(model, sample, pool, exact, budget_s, guess_s)
        errors, spent_s = describe_differences(model.indicators, -gains), seconds
    wider = dataclasses.replace(model.settings, search_radius_m=2 * model.reach_m)
    budget_s = max(RADIUS_SHARE * compute_s, LEAST_SECONDS)
    gains, seconds = np.empty((0, len(model.indicators))), 0.0
    if _may_cut_off(model, work):
        gains, seconds = _recompute(model, sample, pool, wider, budget_s, each_s * RADIUS_COST)
    is_auto = model.settings.search_radius_m is None
    radius: RadiusCheck = {
        "search_radius": model.reach_m,
        "auto": is_auto,
        "compared_with": 2 * model.reach_m,
        **describe_differences(model.indicators, gains),
    }
    spent = {"compute": round(spent_s + seconds, 3), "total": round(time.perf_counter() - started, 3)}
    return {"exact": errors, "radius": radius, "seconds": spent | {"receiver": round(each_s, 6)}}


def self_check_doubts(report: SelfCheck | None, quality: str) -> Iterator[Doubt]:
    if not report:
        return
    radius, exact = report["radius"], report["exact"]
    sample = "the one checked receiver" if radius["receivers"] == 1 else f"a sample of {radius['receivers']} receivers"
    gain, is_auto = radius["indicators"].get("laeq"), radius["auto"]
    if gain and max(gain["mean_db"], gain["p95_db"]) > RADIUS_WARNING_DB[quality]:
        is_local = gain["mean_db"] <= RADIUS_WARNING_DB[quality]
        stated = '"auto"' if is_auto else f"{radius['search_radius']:g} m"
        remedy = "Raise calculation.search_radius" + " if quiet places matter" * is_local
        text = (
            f"search_radius = {stated} cuts off sound{' locally' * is_local}: at {radius['compared_with']:g} m, "
            f"{sample} is {gain['mean_db']:.1f} dB louder on average, and {gain['worst_db']:.1f} dB at most. "
            f"{'That sound comes from beyond the range of its method' if is_auto else remedy}."
        )
        yield Doubt("warning", text, code="radius_cuts_off")
    worst_db = max((errors["worst_db"] for errors in exact["indicators"].values()), default=0) if exact else 0
    if worst_db > PROMISED_DB.get(quality, np.inf):
        text = f'a checked receiver is {worst_db:.1f} dB from quality = "exact", more than "{quality}" promises.'
        yield Doubt("warning", text, code="sampling_error")


def _may_cut_off(model: Model, work: Work) -> bool:
    """Under "auto", twice the radius is slow, and adds nothing unless some source lies beyond its own."""
    if model.settings.search_radius_m:
        return True
    west, south, east, north = enclose([tile.places.bounds for tile in (*work.seconds, *work.answered)])
    for layer in filter(len, model.inputs.layers):
        left, bottom, right, top = shapely.total_bounds(layer.geometry)
        farthest_m = np.hypot(max(right - west, east - left), max(top - south, north - bottom))
        if farthest_m > search_radius_m(layer, model.settings):
            return True
    return False


class _Probes(Sample):
    """From the tiles that this run traced or answered from stored transfer, drawn as they are needed."""

    def __init__(self, model: Model, work: Work, records: Storage) -> None:
        super().__init__({*work.seconds, *work.answered}, work)
        self._indicators, self._records = model.indicators, records

    def __getitem__(self, number: int) -> Probe:
        tile = self.tile(number)
        record = require_record(self._records, tile.record_key)
        row, levels = self.row(number, record), levels_of(record)
        return Probe(
            tile.receivers().take(slice(row, row + 1)), np.array([levels[n][row, -1] for n in self._indicators])
        )


def _recompute(
    model: Model, sample: _Probes, pool: Pool, settings: Settings, budget_s: float, guess_s: float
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


def describe_differences(indicators: list[str], differences: Floats) -> Differences:
    by_indicator = {}
    for name, column in zip(indicators, differences.T, strict=True):
        if len(found := column[np.isfinite(column)]):
            figures = found.mean(), np.percentile(abs(found), 95), abs(found).max()
            mean_db, p95_db, worst_db = (round(float(value), 3) + 0.0 for value in figures)
            by_indicator[name] = Difference(mean_db=mean_db, p95_db=p95_db, worst_db=worst_db)
    return {"receivers": len(differences), "indicators": by_indicator}
