"""The two paths round vertical edges, as ISO/TR 17534-3 constructs them.

They lie in the plane that holds source and receiver and is level across the ray. There u runs from the source to the
receiver, and v towards the side that is being searched.
"""

from typing import NamedTuple

from gridcalc.arrays import Row
from gridcalc.compiled import inline, kernel, routine
from gridcalc.paths.plane import cross, keep_positive, norm
from gridcalc.paths.strings import has_awkward_cut, shortest_way_round, stretch_string
from gridcalc.paths.walk import OUTSIDE, cell_of, collect_crossings, next_stretch, stretch_at
from gridcalc.paths.workspace import Workspace, has_room
from gridcalc.scene.flat import WALLS, Scene
from gridcalc.scene.profiles import NONE
from gridcalc.scene.segments import BARRIER, FACADE

FARTHEST_RATIO = 8  # a lateral path may stray this many times as far from the straight line as the top path
SKIN_M = 0.001  # a string does not slip between buildings that touch


class Plane(NamedTuple):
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
def add_lateral_paths(scene: Scene, work: Workspace) -> None:
    """Completes the direct paths in the workspace whose source asks for it."""
    for index in range(work.state[0].paths):
        path = work.paths[index]
        if not goes_round(path):
            continue
        left, right = plane_of(work, path, 1.0), plane_of(work, path, -1.0)
        farthest = FARTHEST_RATIO * _top_path_height(work, path, work.jobs[path.job].z, left.rise) / left.stretch
        if farthest > 0:
            path.left, path.left_between = _go_round(scene, work, path, left, farthest)
            path.right, path.right_between = _go_round(scene, work, path, right, farthest)


@inline
def goes_round(path: Row) -> bool:
    return bool(path.order == 0 and path.edges > 0 and path.lateral)


@inline
def plane_of(work: Workspace, path: Row, side: float) -> Plane:
    job = work.jobs[path.job]
    rise = (job.z - path.z) / path.s
    dx, dy, stretch = (job.x - path.x) / path.s, (job.y - path.y) / path.s, norm(1.0, rise)
    return Plane(path.x, path.y, path.z, dx, dy, rise, stretch, path.s * stretch, side)


@inline
def _top_path_height(work: Workspace, path: Row, receiver_z: float, rise: float) -> float:
    """Above the straight line; 0 if the terrain is one of its edges, which rules lateral paths out."""
    height, edge = 0.0, work.nodes[path.string]
    while edge.anchor != NONE:
        if edge.segment == NONE:
            return 0.0
        height, edge = max(height, edge.z - (receiver_z - rise * edge.s)), work.nodes[edge.anchor]
    return height


@routine
def _go_round(scene: Scene, work: Workspace, path: Row, plane: Plane, farthest: float) -> tuple[float, float]:
    """The length of the path on one side, and of its part between the outer edges; zeros if there is none."""
    state, corners = work.state[0], work.corners
    state.visit, state.cuts = state.visit + 1, 0
    node = work.nodes[path.node]
    while node.previous != NONE:
        if node.segment != NONE and node.z > plane.z + plane.rise * (path.s - node.s):
            take_in(scene, work, plane, node.segment)
        node = work.nodes[node.previous]
    longest = work.plan[0].radius * plane.stretch
    while True:
        state.cuts_in_string = state.cuts
        last = stretch_string(work, plane.length, farthest)
        if last != NONE and has_awkward_cut(work):
            last = shortest_way_round(work, plane.length, farthest, longest)
        if last == NONE or corners[last].length > longest:
            return 0.0, 0.0
        corner, first_leg, crossed = last, 0.0, False
        while corners[corner].previous != NONE:
            start = corners[corners[corner].previous]
            crossed |= _take_in_crossed(scene, work, plane, start, corners[corner], corner == last)
            corner, first_leg = corners[corner].previous, corners[corner].length
        if not crossed:
            return corners[last].length, max(corners[corners[last].previous].length - first_leg, 0.0)


@inline
def _in_plane(plane: Plane, x: float, y: float) -> tuple[float, float]:
    east, north = x - plane.x, y - plane.y
    return (east * plane.dx + north * plane.dy) * plane.stretch, cross(plane.dx, plane.dy, east, north) * plane.side


@inline
def in_plan(plane: Plane, u: float, v: float) -> tuple[float, float]:
    along, across = u / plane.stretch, v * plane.side
    return plane.x + along * plane.dx - across * plane.dy, plane.y + along * plane.dy + across * plane.dx


@inline
def _above(plane: Plane, u: float, z: float) -> float:
    return z - plane.z - plane.rise * u / plane.stretch


@routine
def take_in(scene: Scene, work: Workspace, plane: Plane, index: int) -> bool:
    """Adds the outline of what rises above the plane, for the building or barrier that this wall belongs to.

    Returns whether it was new.
    """
    state, segments = work.state[0], scene.segments
    if work.visited[index] == state.visit:
        return False
    owner, first_cut = segments[index].owner, state.cuts
    while index > 0 and segments[index - 1].owner == owner:
        index -= 1
    eaves, eaves_u = 0, 0.0
    while index < len(segments) and segments[index].kind <= BARRIER and segments[index].owner == owner:
        wall, work.visited[index] = segments[index], state.visit
        index += 1
        (au, av), (bu, bv) = _in_plane(plane, wall.ax, wall.ay), _in_plane(plane, wall.bx, wall.by)
        above_a, above_b = _above(plane, au, wall.az), _above(plane, bu, wall.bz)
        low, high = keep_positive(0.0, 1.0, above_a, above_b)
        if low > high:
            continue
        _add_outline(
            work, owner, au + low * (bu - au), av + low * (bv - av), au + high * (bu - au), av + high * (bv - av)
        )
        if wall.kind == FACADE and (above_a > 0) != (above_b > 0) and has_room(state, work.eaves, eaves):
            at = high if above_a > 0 else low
            place, v, eaves_u = eaves, av + at * (bv - av), au + at * (bu - au)
            while place > 0 and work.eaves[place - 1] > v:
                work.eaves[place] = work.eaves[place - 1]
                place -= 1
            work.eaves[place], eaves = v, eaves + 1
    for pair in range(0, eaves - 1, 2):  # where the plane leaves through the roof, the cut runs straight across
        _add_outline(work, owner, eaves_u, work.eaves[pair], eaves_u, work.eaves[pair + 1])
    for place in range(first_cut, state.cuts):
        cut = work.cuts[place]
        # What crosses the line behind the source or the receiver holds that end in a recess.
        crossing = cut.au + (cut.bu - cut.au) * cut.av / (cut.av - cut.bv)
        if (cut.av > 0) != (cut.bv > 0) and not 0 <= crossing <= plane.length:
            _mark_awkward(work, owner, state.cuts)
    return True


@inline
def _add_outline(work: Workspace, owner: int, au: float, av: float, bu: float, bv: float) -> None:
    state = work.state[0]
    if has_room(state, work.cuts, state.cuts):
        cut = work.cuts[state.cuts]
        cut.au, cut.av, cut.bu, cut.bv, cut.owner, cut.awkward = au, av, bu, bv, owner, 0
        state.cuts += 1


@inline
def _mark_awkward(work: Workspace, owner: int, among: int) -> bool:
    """Marks an obstacle's cuts if they are among the first so many. Returns whether that is news."""
    news = False
    for index in range(among):
        if work.cuts[index].owner == owner:
            news |= not work.cuts[index].awkward
            work.cuts[index].awkward = 1
    return news


@inline
def _take_in_crossed(scene: Scene, work: Workspace, plane: Plane, start: Row, end: Row, is_last: bool) -> bool:
    """Returns whether the leg crosses something that the string did not yet go round."""
    state, ray, crossed = work.state[0], work.ray[0], False
    length = norm(end.u - start.u, end.v - start.v)
    if length < SKIN_M:
        return False
    du, dv = (end.u - start.u) / length * SKIN_M, (end.v - start.v) / length * SKIN_M
    # The leg is moved outwards and lengthened a little, except at the source and the receiver.
    first, last = 0.0 if start.previous == NONE else 1.0, 0.0 if is_last else 1.0
    ray.x, ray.y = in_plan(plane, start.u - first * (du + dv), start.v + first * (du - dv))
    x, y = in_plan(plane, end.u + last * (du - dv), end.v + last * (du + dv))
    length = norm(x - ray.x, y - ray.y)
    ray.dx, ray.dy = (x - ray.x) / length, (y - ray.y) / length
    here = stretch_at(ray, 0.0)
    while here.enter < length:
        cell = cell_of(scene.frame[0], here.column, here.row)
        if cell == OUTSIDE:
            break
        state.hits = 0
        collect_crossings(scene, work, ray, cell, WALLS, here.enter, min(here.leave, length))
        for index in range(state.hits):
            hit = work.hits[index]
            wall = scene.segments[hit.segment]
            u, _ = _in_plane(plane, ray.x + hit.t * ray.dx, ray.y + hit.t * ray.dy)
            if wall.kind <= BARRIER and _above(plane, u, wall.az + (wall.bz - wall.az) * hit.along) > 0:
                crossed |= take_in(scene, work, plane, hit.segment)
                crossed |= _mark_awkward(work, wall.owner, state.cuts_in_string)
        here = next_stretch(scene, ray, here, cell)
    return crossed
