"""Whether a hard wall stands behind a source, as CoRTN's term for opposite façades asks."""

import numpy as np

from gridcalc.compiled import inline, kernel
from gridcalc.paths.trail import meet_wall
from gridcalc.paths.traversal import Ray, list_crossings
from gridcalc.paths.workspace import Search
from gridcalc.references import by_reference

FARTHEST_M = 50.0
LOWEST_M = 1.5  # above the road
LEAST_REFLECTANCE = 0.5


@kernel
def mark_opposite_facades(search: Search) -> None:
    search = by_reference(search)
    for index in range(search.tables.counts.paths):
        path = search.tables.paths[index]
        reach_m = min(FARTHEST_M, search.sampler.plan.longest_lateral - path.s)
        path.opposite_facade = _meets_hard_wall(
            search, Ray(path.x, path.y, -np.float64(path.dx), -np.float64(path.dy)), reach_m, path.ground
        )


@inline
def _meets_hard_wall(search: Search, ray: Ray, reach_m: float, road_m: float) -> bool:
    """The first wall that is high enough decides."""
    for index in range(list_crossings(search.scene.wall_index, ray, 0.0, reach_m, search.hits)):
        wall = search.scene.walls[search.hits.ordered[index].segment]
        if meet_wall(wall, ray)[0] >= road_m + LOWEST_M:
            return bool(wall.value >= LEAST_REFLECTANCE)
    return False
