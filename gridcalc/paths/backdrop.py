"""Whether a hard wall stands behind a source, as CoRTN's term for opposite façades asks."""

from gridcalc.arrays import Row
from gridcalc.compiled import inline, kernel
from gridcalc.paths.walk import OUTSIDE, cell_of, collect_crossings, next_stretch, stretch_at
from gridcalc.paths.workspace import Workspace
from gridcalc.scene.flat import WALLS, Scene
from gridcalc.scene.segments import BARRIER

FARTHEST_M = 50.0
LOWEST_M = 1.5  # above the road
LEAST_REFLECTANCE = 0.5


@kernel
def mark_backed_paths(scene: Scene, work: Workspace) -> None:
    ray = work.ray[0]
    for index in range(work.state[0].paths):
        path = work.paths[index]
        ray.x, ray.y, ray.dx, ray.dy = path.x, path.y, -path.dx, -path.dy
        path.backed = _meets_hard_wall(scene, work, ray, min(FARTHEST_M, work.plan[0].radius - path.s), path.ground)


@inline
def _meets_hard_wall(scene: Scene, work: Workspace, ray: Row, reach_m: float, road_m: float) -> bool:
    """The first wall that is high enough decides."""
    state, here = work.state[0], stretch_at(ray, 0.0)
    while here.enter < reach_m:
        cell = cell_of(scene.frame[0], here.column, here.row)
        if cell == OUTSIDE:
            break
        state.hits = 0
        collect_crossings(scene, work, ray, cell, WALLS, here.enter, min(here.leave, reach_m))
        for index in range(state.hits):
            hit = work.hits[index]
            wall = scene.segments[hit.segment]
            if wall.kind <= BARRIER and wall.az + (wall.bz - wall.az) * hit.along >= road_m + LOWEST_M:
                return bool(wall.value >= LEAST_REFLECTANCE)
        here = next_stretch(scene, ray, here, cell)
    return False
