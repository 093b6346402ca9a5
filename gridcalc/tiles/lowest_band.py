"""How far a map must reach to hold the lowest bands of exposure."""

import dataclasses
import math

import numpy as np
import shapely

from gridcalc.arrays import Bounds
from gridcalc.engine.compute import compute_levels, warm_up
from gridcalc.model import Model
from gridcalc.progress import say
from gridcalc.project.exposure import Exposure
from gridcalc.scene.receivers import Receivers
from gridcalc.scene.site import Site

REFLECTIONS_DB = 2.0  # what they may add to the level over open ground
GROWTH, STEP_M = 1.2, 50  # coarse, so that a night's traffic seldom moves the map's edge
PROBES_AT_ONCE = 32
_OUTWARD = np.array([-1, -1, 1, 1])


def reach_lowest_bands(
    model: Model, exposure: Exposure, sources: Bounds, least_margin_m: float, height_m: float
) -> Bounds:
    """Moves each edge outwards until the level along it, with no building or barrier, is below the bands."""
    warm_up(model.inputs.layers, say)
    lowest_db: dict[str, int] = {"lden": exposure.lden_from, "lnight": exposure.lnight_from}
    margins_m = np.full(4, least_margin_m)
    while True:
        west, south, east, north = bounds = (sources + _OUTWARD * margins_m).tolist()
        edges = shapely.linestrings(
            [[(x, south), (x, north)] if side % 2 == 0 else [(west, x), (east, x)] for side, x in enumerate(bounds)]
        )
        probes = [shapely.get_coordinates(edge) for edge in shapely.segmentize(edges, margins_m / 2)]
        loud = [
            m < model.reach_m and _is_in_a_band(model, xy, height_m, lowest_db)
            for m, xy in zip(margins_m, probes, strict=True)
        ]
        if not any(loud):
            return west, south, east, north
        margins_m[loud] = np.minimum(np.ceil(margins_m[loud] * GROWTH / STEP_M) * STEP_M, model.reach_m)


def _is_in_a_band(model: Model, probes_xy: np.ndarray, height_m: float, lowest_db: dict[str, int]) -> bool:
    settings = dataclasses.replace(model.settings, reflection_order=0, quality="draft", by_order=False)
    open_ground = Site(ground=model.inputs.site.held["ground"], terrain=model.inputs.site.terrain)
    for xy in np.array_split(probes_xy, math.ceil(len(probes_xy) / PROBES_AT_ONCE)):
        probes = Receivers(xy[:, 0].copy(), xy[:, 1].copy(), np.full(len(xy), height_m))
        site, layers = open_ground.near(probes.bounds, model.reach_m), model.layers_near(probes.bounds, model.reach_m)
        levels = compute_levels(site, layers, probes, settings).by_order
        if any((levels[name] + REFLECTIONS_DB >= low).any() for name, low in lowest_db.items() if name in levels):
            return True
    return False
