"""What a run will cost, from a small sample."""

import math
import time
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from gridcalc.engine.compute import warm_up
from gridcalc.engine.energies import Energies
from gridcalc.engine.tracer import Tracer
from gridcalc.model import Model
from gridcalc.progress import say
from gridcalc.scene.receivers import Receivers
from gridcalc.tiles.plan import Plan
from gridcalc.tiles.reuse import reusable_keys
from gridcalc.tiles.scopes import Scope

SAMPLE_SECONDS = 2.0
SAMPLE_TILES = 12
FIRST_RECEIVERS = {"draft": 32, "standard": 16, "exact": 1}
GROWTH, TILE_SECONDS = 4, 1.0  # a tile's sample grows by this factor while the next may take less than this
# Measured on a town. A level is stored in the record, the map and the GeoTIFF, and its contours take the most.
CELL_LEVEL_BYTES, CELL_ORDER_BYTES, ROW_BYTES, ROW_LEVEL_BYTES, FIXED_BYTES = 70, 7, 180, 12, 300_000
NEAR_BYTES, NEAR_SUM_BYTES = 80, 8  # a near record: for a receiver, and for each of its layers, periods and orders


class Estimate(NamedTuple):
    compute_seconds: float
    sampled_receivers: int
    disk_bytes: float


def estimate(model: Model, plan: Plan) -> Estimate:
    return Estimate(*_sample_time(model, plan), _disk_bytes(model, plan))


def _sample_time(model: Model, plan: Plan) -> tuple[float, int]:
    """Tiles are drawn in proportion to their estimated cost, so each draw gives an estimate of the whole."""
    tiles = [tile for tile in plan.tiles if tile.cost]
    if not tiles:
        return 0.0, 0
    warm_up(model.inputs.layers, say)
    random, costs = np.random.default_rng(0), np.array([tile.cost for tile in tiles])
    sharing = Counter(step.scope for tile in tiles for step in tile.steps)
    prepared: dict[Scope, tuple[Tracer, float]] = {}
    totals_s, sampled, started = [], 0, time.thread_time()
    for number in random.choice(len(tiles), SAMPLE_TILES, p=costs / costs.sum()):
        tile, receivers = tiles[number], tiles[number].receivers()
        scopes = [step.scope for step in tile.steps]
        prepared = {scope: prepared.get(scope) or _prepare(model, scope) for scope in scopes}
        tracers = [tracer for tracer, _ in prepared.values()]
        shuffled = receivers.take(random.permutation(len(receivers)))
        seconds, count = _tile_time(tracers, shuffled, FIRST_RECEIVERS[model.settings.quality])
        seconds += sum(prepared[scope][1] / sharing[scope] for scope in scopes)
        totals_s.append(seconds * costs.sum() / tile.cost)
        sampled += count
        if time.thread_time() - started > SAMPLE_SECONDS:
            break
    return float(np.mean(totals_s)), sampled


def _prepare(model: Model, scope: Scope) -> tuple[Tracer, float]:
    site, layers, started = scope.window(model), scope.layers(model), time.thread_time()
    return Tracer(site, layers, model.settings, scope.part, scope.bounds), time.thread_time() - started


def _tile_time(tracers: list[Tracer], receivers: Receivers, count: int) -> tuple[float, int]:
    """Seconds for all receivers, and how many were tried.

    Rays from the sources serve a whole tile, so those that were not tried cost only what the last ones added.
    """
    before, before_s = 0, 0.0
    while True:
        count, started = min(count, len(receivers)), time.thread_time()
        energies: Energies | None = None
        for tracer in tracers:
            energies = tracer.trace(receivers.take(slice(count)), energies)
        seconds = time.thread_time() - started
        if count == len(receivers) or (seconds * GROWTH > TILE_SECONDS and (before or seconds > TILE_SECONDS)):
            each_s = max(seconds - before_s, seconds / 10) / (count - before)
            return seconds + each_s * (len(receivers) - count), count
        before, before_s, count = count, seconds, count * GROWTH


def _disk_bytes(model: Model, plan: Plan) -> float:
    cells = sum(len(tile.places) for tile in plan.tiles if tile.kind == "grid" and tile.cost)
    rows = sum(len(receivers) for receivers, _ in plan.loose.values())
    orders = model.highest_order + 1 if model.project.output.by_order else 0
    level_bytes = cells * (CELL_LEVEL_BYTES + CELL_ORDER_BYTES * orders) + rows * ROW_LEVEL_BYTES * (2 + orders)
    near = sum(len(tile.places) for tile in plan.tiles if tile.near)
    sums = len(model.inputs.layers) * len(model.settings.periods) * max(orders, 1)
    near_bytes = near * (NEAR_BYTES + NEAR_SUM_BYTES * sums)
    return (
        FIXED_BYTES
        + near_bytes
        + rows * ROW_BYTES
        + (len(model.indicators) + math.prod(map(len, model.shares))) * level_bytes
    )


def own_tiles(base: Plan, cases: Iterable[tuple[Model, Plan]]) -> Iterator[tuple[int, int]]:
    """For each case, the tiles that neither the project nor an earlier case has, and all that hear a source."""
    known = {tile.record_key for tile in base.tiles}
    for model, plan in cases:
        keys = {tile: tile.record_key for tile in plan.tiles if tile.cost}
        reusable = reusable_keys(model, list(keys))
        yield sum(key not in known and reusable.get(tile) not in known for tile, key in keys.items()), len(keys)
        known.update(keys.values())
