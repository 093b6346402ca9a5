"""CNOSSOS-EU's paths round vertical edges, each with the ground under it.

They lie in the same plane as ISO's, but go round only the obstacles that the ray itself passes through. Other buildings
are mere ground. The ray is straight in homogeneous conditions and an arc in favourable ones.
"""

import math

from gridcalc.arrays import Row, Table
from gridcalc.compiled import inline, kernel, routine
from gridcalc.paths.lateral import SKIN_M, Plane, goes_round, in_plan, plane_of, take_in
from gridcalc.paths.plane import norm
from gridcalc.paths.profile import move, start_ray
from gridcalc.paths.strings import has_awkward_cut, shortest_way_round, stretch_string
from gridcalc.paths.walk import walk
from gridcalc.paths.workspace import Workspace, has_room
from gridcalc.scene.flat import Scene
from gridcalc.scene.profiles import NONE


@kernel
def find_detours(scene: Scene, work: Workspace, detours: Table) -> int:
    """For the direct paths in the workspace whose source asks for it. Returns how many there are."""
    state, count = work.state[0], 0
    for index in range(state.paths):
        path = work.paths[index]
        if not goes_round(path):
            continue
        for favourable in range(2):
            for is_left in range(2):
                plane = plane_of(work, path, 2.0 * is_left - 1)
                last = _go_round(scene, work, path, plane, favourable)
                if last != NONE and has_room(state, detours, count):
                    detour = detours[count]
                    detour.path, detour.favourable, detour.is_left = index, favourable, is_left
                    _follow_corners(scene, work, path, plane, last, detour)
                    count += 1
    return count


@inline
def _go_round(scene: Scene, work: Workspace, path: Row, plane: Plane, favourable: int) -> int:
    """The receiver's corner, or NONE. Terrain across the ray rules lateral paths out."""
    state, radius = work.state[0], max(1000.0, 8 * plane.length)
    state.visit, state.cuts = state.visit + 1, 0
    node = work.nodes[path.node]
    while node.previous != NONE:
        over = node.z - plane.z - plane.rise * (path.s - node.s)
        if over > 0 and favourable:
            over -= math.sqrt(radius**2 - (node.s - path.s / 2) ** 2) - math.sqrt(radius**2 - path.s**2 / 4)
        if over > 0:
            if node.segment == NONE:
                return NONE
            take_in(scene, work, plane, node.segment)
        node = work.nodes[node.previous]
    longest = work.plan[0].radius * plane.stretch
    last = stretch_string(work, plane.length, longest)
    if last != NONE and has_awkward_cut(work):
        last = shortest_way_round(work, plane.length, longest, longest)
    if last == NONE or work.corners[last].length > longest or work.corners[last].previous == 0:
        return NONE
    return last


@routine
def _follow_corners(scene: Scene, work: Workspace, path: Row, plane: Plane, last: int, detour: Row) -> None:
    """Builds the profile from the receiver, keeping just clear of the walls that the string touches."""
    state, ray, corners = work.state[0], work.ray[0], work.corners
    state.job, state.root, state.root_zone = path.job, path.node, path.zone
    while work.nodes[state.root].previous != NONE:
        state.root = work.nodes[state.root].previous
    while work.zones[state.root_zone].previous != NONE:
        state.root_zone = work.zones[state.root_zone].previous
    start_ray(work, ray, 1.0, 0.0)
    here, first_leg = corners[last], 0.0
    while here.previous != NONE:
        corner = corners[here.previous]
        u, v = corner.u, corner.v
        if corner.previous != NONE:
            out_u, out_v = _outwards(here, corner, corners[corner.previous])
            u, v, first_leg = u + SKIN_M * out_u, v + SKIN_M * out_v, corner.length
        x, y = in_plan(plane, u, v)
        leg = norm(x - ray.x, y - ray.y)
        if leg > 0:
            ray.dx, ray.dy = (x - ray.x) / leg, (y - ray.y) / leg
            walk(scene, work, ray, leg, True)
            move(ray, leg)
        here = corner
    detour.s, detour.node, detour.zone, detour.length = ray.s, ray.node, ray.zone, corners[last].length
    detour.between = max(corners[corners[last].previous].length - first_leg, 0.0)


@inline
def _outwards(after: Row, corner: Row, before: Row) -> tuple[float, float]:
    """The unit vector that halves the outer angle at a corner."""
    to_after = max(norm(after.u - corner.u, after.v - corner.v), 1e-12)
    to_before = max(norm(before.u - corner.u, before.v - corner.v), 1e-12)
    u = (corner.u - after.u) / to_after + (corner.u - before.u) / to_before
    v = (corner.v - after.v) / to_after + (corner.v - before.v) / to_before
    size = max(norm(u, v), 1e-12)
    return u / size, v / size
