"""The two paths round vertical edges, as ISO/TR 17534-3 constructs them.

They lie in the plane that holds source and receiver and is level across the ray. There u runs from the source to the
receiver, and v towards the side that is being searched.
"""

from typing import NamedTuple

import numpy as np

from gridcalc.arrays import Row, Table
from gridcalc.compiled import inline, kernel, routine
from gridcalc.paths.ground import meets_terrain
from gridcalc.paths.plane import cross, keep_positive, norm
from gridcalc.paths.strings import Outlines, has_non_convex_cut, shortest_way_round, stretch_string
from gridcalc.paths.trail import has_room, meet_wall, top_at
from gridcalc.paths.traversal import Ray, list_crossings
from gridcalc.paths.workspace import Search
from gridcalc.references import by_reference
from gridcalc.scene.profiles import NONE
from gridcalc.scene.segments import FACADE
from gridcalc.scene.surface import LEVEL, Surface

FARTHEST_RATIO = 8  # a lateral path may stray this many times as far from the straight line as the top path
SKIN_M = 0.001  # a string does not slip between buildings that touch


class LateralPlane(NamedTuple):
    x: float
    y: float
    z: float
    dx: float  # towards the receiver, in plan
    dy: float
    rise: float  # per metre in plan
    stretch: float  # metres in the plane per metre in plan
    length: float
    side: float  # 1 for the left as seen from the source, -1 for the right


@kernel
def add_lateral_paths(search: Search) -> None:
    """Completes the direct paths in the tables whose source asks for it."""
    search = by_reference(search)
    for index in range(search.tables.counts.paths):
        path = search.tables.paths[index]
        if not goes_round(search, path):
            continue
        job = search.jobs[path.job]
        left, right = plane_of(job, path, 1.0), plane_of(job, path, -1.0)
        height = _top_path_height(search.tables.nodes, path, job.z, left.rise, begin_cuts(search, path, left, 0.0))
        farthest = FARTHEST_RATIO * height / left.stretch
        if farthest > 0:
            path.left, path.left_between = _go_round(search, path, left, farthest)
            path.right, path.right_between = _go_round(search, path, right, farthest)


@inline
def goes_round(search: Search, path: Row) -> bool:
    may_float = len(search.scene.floating_index.items) > 0 and path.s > SKIN_M
    return bool(path.order == 0 and path.lateral and (path.edges > 0 or may_float))


@routine
def begin_cuts(search: Search, path: Row, plane: LateralPlane, bow: float) -> float:
    """With the floating things whose sides the ray strikes. Returns how far the highest of them rises above it."""
    outlines, scene, height = search.outlines, search.scene, 0.0
    outlines.counts.searches, outlines.counts.cuts = outlines.counts.searches + 1, 0
    ray = Ray(plane.x, plane.y, plane.dx, plane.dy)
    for index in range(_list_floating(search, ray, path.s)):
        hit = search.hits.ordered[index]
        wall = scene.walls[hit.segment]
        above = top_at(wall, ray) - plane.z - hit.t * (plane.rise + bow * (path.s - hit.t))
        if 0 < above < wall.depth:
            take_in(scene.walls, outlines, plane, hit.segment)
            path.strikes_side, height = True, max(height, above)
    return height


@inline
def _list_floating(search: Search, ray: Ray, length: float) -> int:
    index = search.scene.floating_index
    return list_crossings(index, ray, 0.0, length, search.hits) if len(index.items) else 0


@inline
def plane_of(job: Row, path: Row, side: float) -> LateralPlane:
    rise = (job.z - path.z) / path.s
    dx, dy, stretch = (job.x - path.x) / path.s, (job.y - path.y) / path.s, norm(1.0, rise)
    return LateralPlane(path.x, path.y, path.z, dx, dy, rise, stretch, path.s * stretch, side)


@inline
def _top_path_height(nodes: Table, path: Row, receiver_z: float, rise: float, height: float) -> float:
    """Above the straight line, and at least `height`; 0 if the terrain is one of its edges, which rules them out."""
    edge = nodes[path.string]
    while edge.anchor != NONE:
        if edge.segment == NONE:
            return 0.0
        height, edge = max(height, edge.z - (receiver_z - rise * edge.s)), nodes[edge.anchor]
    return height


@routine
def _go_round(search: Search, path: Row, plane: LateralPlane, farthest: float) -> tuple[float, float]:
    """The length of the path on one side, and of its part between the outer edges; zeros if there is none."""
    outlines, nodes = search.outlines, search.tables.nodes
    corners, node = outlines.corners, nodes[path.node]
    begin_cuts(search, path, plane, 0.0)
    while node.previous != NONE:
        if node.segment != NONE and node.z > plane.z + plane.rise * (path.s - node.s):
            take_in(search.scene.walls, outlines, plane, node.segment)
        node = nodes[node.previous]
    last = string_round(search, plane, farthest, False)
    if last == NONE or runs_into_terrain(search.scene.surface, plane, corners, last, 0.0):
        return 0.0, 0.0
    first = last
    while corners[first].previous != 0:
        first = corners[first].previous
    return corners[last].length, max(corners[corners[last].previous].length - corners[first].length, 0.0)


@routine
def string_round(search: Search, plane: LateralPlane, farthest: float, only_pierced: bool) -> int:
    """Round the cuts so far, and all that it then crosses. Returns the receiver's corner, or NONE."""
    outlines, longest = search.outlines, search.sampler.plan.longest_lateral * plane.stretch
    counts, corners = outlines.counts, outlines.corners
    while True:
        counts.cuts_in_string = counts.cuts
        last = stretch_string(outlines, plane.length, farthest)
        if last != NONE and has_non_convex_cut(outlines):
            last = shortest_way_round(outlines, plane.length, farthest, longest)
        if last == NONE or corners[last].length > longest:
            return NONE
        corner, crossed = last, False
        while corners[corner].previous != NONE:
            start = corners[corners[corner].previous]
            crossed |= _take_in_crossed(search, plane, start, corners[corner], corner == last, only_pierced)
            corner = corners[corner].previous
        if not crossed:
            return last


@routine
def runs_into_terrain(surface: Surface, plane: LateralPlane, corners: Table, last: int, bow: float) -> bool:
    """Unfolded, the way round is a ray from source to receiver. `bow` is 1 / (2 radius) if it is curved, else 0."""
    if surface.facts.kind == LEVEL:
        return False
    end = corners[last]
    whole, climb = end.length, plane.rise * plane.length / plane.stretch
    while end.previous != NONE:
        start = corners[end.previous]
        (x, y), (end_x, end_y) = in_plan(plane, start.u, start.v), in_plan(plane, end.u, end.v)
        z = plane.z + start.length * (climb / whole + bow * (whole - start.length))
        end_z = plane.z + end.length * (climb / whole + bow * (whole - end.length))
        run = norm(end_x - x, end_y - y)
        if run > SKIN_M:
            ray = Ray(x, y, (end_x - x) / run, (end_y - y) / run)
            if meets_terrain(surface, ray, run, z, (end_z - z) / run, bow):
                return True
        end = start
    return False


@inline
def _in_plane(plane: LateralPlane, x: float, y: float) -> tuple[float, float]:
    east, north = x - plane.x, y - plane.y
    return (east * plane.dx + north * plane.dy) * plane.stretch, cross(plane.dx, plane.dy, east, north) * plane.side


@inline
def in_plan(plane: LateralPlane, u: float, v: float) -> tuple[float, float]:
    along, across = u / plane.stretch, v * plane.side
    return plane.x + along * plane.dx - across * plane.dy, plane.y + along * plane.dy + across * plane.dx


@inline
def _above(plane: LateralPlane, u: float, z: float) -> float:
    return z - plane.z - plane.rise * u / plane.stretch


@routine
def take_in(segments: Table, outlines: Outlines, plane: LateralPlane, index: int) -> bool:
    """Adds the outline of what rises above the plane, for the building or barrier that this wall belongs to.

    Returns whether it was new.
    """
    counts = outlines.counts
    if outlines.visited[index] == counts.searches:
        return False
    owner, first_cut = segments[index].owner, counts.cuts
    while index > 0 and segments[index - 1].owner == owner:
        index -= 1
    eaves, eaves_u = 0, 0.0
    while index < len(segments) and segments[index].owner == owner:
        wall, outlines.visited[index] = segments[index], counts.searches
        index += 1
        (au, av), (bu, bv) = _in_plane(plane, wall.ax, wall.ay), _in_plane(plane, wall.bx, wall.by)
        above_a, above_b = _above(plane, au, wall.az), _above(plane, bu, wall.bz)
        low, high = keep_positive(0.0, 1.0, above_a, above_b)
        if wall.depth > 0:
            low, high = keep_positive(low, high, wall.depth - above_a, wall.depth - above_b)
        if low > high:
            continue
        _add_outline(
            outlines, owner, au + low * (bu - au), av + low * (bv - av), au + high * (bu - au), av + high * (bv - av)
        )
        if (
            wall.kind == FACADE
            and (above_a > 0) != (above_b > 0)
            and has_room(outlines.overflow, outlines.eaves, eaves)
        ):
            at = high if above_a > 0 else low
            place, v, eaves_u = eaves, av + at * (bv - av), au + at * (bu - au)
            while place > 0 and outlines.eaves[place - 1] > v:
                outlines.eaves[place] = outlines.eaves[place - 1]
                place -= 1
            outlines.eaves[place], eaves = v, eaves + 1
    for pair in range(0, eaves - 1, 2):  # where the plane leaves through the roof, the cut runs straight across
        _add_outline(outlines, owner, eaves_u, outlines.eaves[pair], eaves_u, outlines.eaves[pair + 1])
    for place in range(first_cut, counts.cuts):
        cut = outlines.cuts[place]
        # What crosses the line behind the source or the receiver holds that end in a recess.
        crossing = cut.au + (cut.bu - cut.au) * cut.av / (cut.av - cut.bv)
        if (cut.av > 0) != (cut.bv > 0) and not 0 <= crossing <= plane.length:
            _mark_non_convex(outlines, owner, counts.cuts)
    return True


@inline
def _add_outline(outlines: Outlines, owner: int, au: float, av: float, bu: float, bv: float) -> None:
    counts = outlines.counts
    if has_room(outlines.overflow, outlines.cuts, counts.cuts):
        cut = outlines.cuts[counts.cuts]
        cut.au, cut.av, cut.bu, cut.bv, cut.owner, cut.non_convex = au, av, bu, bv, owner, 0
        counts.cuts += 1


@inline
def _mark_non_convex(outlines: Outlines, owner: int, among: int) -> bool:
    """Marks an obstacle's cuts if they are among the first so many. Returns whether that is news."""
    news = False
    for index in range(among):
        if outlines.cuts[index].owner == owner:
            news |= not outlines.cuts[index].non_convex
            outlines.cuts[index].non_convex = 1
    return news


@inline
def _take_in_crossed(
    search: Search, plane: LateralPlane, start: Row, end: Row, is_last: bool, only_pierced: bool
) -> bool:
    """Returns whether the leg crosses something that the string did not yet go round."""
    outlines, scene, crossed = search.outlines, search.scene, False
    length = norm(end.u - start.u, end.v - start.v)
    if length < SKIN_M:
        return False
    du, dv = (end.u - start.u) / length * SKIN_M, (end.v - start.v) / length * SKIN_M
    # The leg is moved outwards and lengthened a little, except at the source and the receiver.
    first, last = 0.0 if start.previous == NONE else 1.0, 0.0 if is_last else 1.0
    x, y = in_plan(plane, start.u - first * (du + dv), start.v + first * (du - dv))
    end_x, end_y = in_plan(plane, end.u + last * (du - dv), end.v + last * (du + dv))
    length = norm(end_x - x, end_y - y)
    ray = Ray(x, y, (end_x - x) / length, (end_y - y) / length)
    for index in range(list_crossings(scene.wall_index, ray, 0.0, length, search.hits)):
        hit = search.hits.ordered[index]
        if only_pierced and outlines.pierced[search.ground.screens[hit.segment].obstacle] != outlines.counts.searches:
            continue
        crossed |= _take_in_if_struck(search, plane, ray, hit, meet_wall(scene.walls[hit.segment], ray)[0], np.inf)
    for index in range(_list_floating(search, ray, length)):
        hit = search.hits.ordered[index]
        wall = scene.walls[hit.segment]
        crossed |= _take_in_if_struck(search, plane, ray, hit, top_at(wall, ray), wall.depth)
    return crossed


@inline
def _take_in_if_struck(search: Search, plane: LateralPlane, ray: Ray, hit: Row, top: float, depth: float) -> bool:
    outlines, walls = search.outlines, search.scene.walls
    u, _ = _in_plane(plane, ray.x + hit.t * ray.dx, ray.y + hit.t * ray.dy)
    if not 0 < _above(plane, u, top) < depth:
        return False
    is_new = take_in(walls, outlines, plane, hit.segment)
    return _mark_non_convex(outlines, walls[hit.segment].owner, outlines.counts.cuts_in_string) or is_new
