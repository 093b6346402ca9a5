"""What a run will cost, from a small sample."""

import math
from typing import NamedTuple

import numpy as np

from gridcalc.engine.compute import warm_up
from gridcalc.schedule.model import Model
from gridcalc.schedule.plan import Plan
from gridcalc.schedule.progress import say
from gridcalc.schedule.tasks import timed_levels

SAMPLE_SECONDS = 2.0
SAMPLE_TILES = 12
RECEIVERS_A_TILE = {"draft": 32, "standard": 12, "exact": 1}
# Measured on a town. A level is stored in the record, the map and the GeoTIFF, and its contours take the most.
CELL_LEVEL_BYTES, CELL_ORDER_BYTES, ROW_BYTES, ROW_LEVEL_BYTES, FIXED_BYTES = 70, 7, 180, 12, 300_000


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
    totals_s, spent_s, sampled = [], 0.0, 0
    for number in random.choice(len(tiles), SAMPLE_TILES, p=costs / costs.sum()):
        tile, receivers = tiles[number], tiles[number].receivers()
        rows = random.permutation(len(receivers))[: RECEIVERS_A_TILE[model.settings.quality]]
        site, layers = model.scene_near(tile.places.bounds, tile.reach_m)
        # Once and then twice over: the difference leaves out the indexing of the scene, which a tile does only once.
        _, once_s = timed_levels(site, layers, receivers.take(rows), model.settings)
        _, twice_s = timed_levels(site, layers, receivers.take(np.tile(rows, 2)), model.settings)
        rows_s = float(np.clip(twice_s - once_s, once_s / 10, once_s))
        totals_s.append((once_s + rows_s * (len(receivers) / len(rows) - 1)) * costs.sum() / tile.cost)
        spent_s, sampled = spent_s + once_s + twice_s, sampled + len(rows)
        if spent_s > SAMPLE_SECONDS:
            break
    return float(np.mean(totals_s)), sampled


def _disk_bytes(model: Model, plan: Plan) -> float:
    cells = sum(len(tile.places) for tile in plan.tiles if tile.kind == "grid" and tile.cost)
    rows = sum(len(receivers) for receivers, _ in plan.loose.values())
    orders = model.highest_order + 1 if model.project.output.by_order else 0
    level_bytes = cells * (CELL_LEVEL_BYTES + CELL_ORDER_BYTES * orders) + rows * ROW_LEVEL_BYTES * (2 + orders)
    return FIXED_BYTES + rows * ROW_BYTES + (len(model.indicators) + math.prod(map(len, model.shares))) * level_bytes
