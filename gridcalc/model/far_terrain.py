"""The terrain under the long paths. A fine raster is thinned for them, because their window is kilometres wide."""

import math

from gridcalc.engine.reach import is_split
from gridcalc.inputs.terrain.raster import Blocks
from gridcalc.inputs.terrain.thinned import thinned
from gridcalc.model.model import Model
from gridcalc.scene.terrain import Terrain

SQUARE_M = 2048  # tiles in a square of about this side share one window
MOST_CELLS = 30_000_000


def has_only_long_paths_in_rest(model: Model) -> bool:
    return all(is_split(layer, model.settings) for layer in model.inputs.layers)


def thinning(model: Model) -> int:
    """Every so many nodes are kept. No tile has a say in it, so that all see the same ground."""
    raster, side_m = model.inputs.site.terrain, SQUARE_M + 2 * model.reach_m
    if not isinstance(raster, Blocks) or not has_only_long_paths_in_rest(model):
        return 1
    cells = min(side_m / raster.dx, len(raster.columns)) * min(side_m / raster.dy, len(raster.rows))
    return 2 ** max(0, math.ceil(math.log(cells / MOST_CELLS, 4)))


def far_terrain(model: Model) -> Terrain | None:
    terrain = model.inputs.site.terrain
    return thinned(terrain, thinning(model)) if isinstance(terrain, Blocks) else terrain
