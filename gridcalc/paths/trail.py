"""The trail of the ray that is being traced: its legs, and the tops of the walls that it has crossed.

Rays are traced depth first, so a branch keeps the start of its parent's trail and overwrites the rest.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gridcalc.arrays import Floats, Row, Table, row_type
from gridcalc.compiled import inline, routine
from gridcalc.lanes import LANES, choose, every_lane, first_lanes, greater, largest, load
from gridcalc.paths.plane import cross, mirrored, norm
from gridcalc.paths.traversal import TOUCH_M, Hits, Ray, list_crossings
from gridcalc.scene.flat import CLEAR_M, Scene
from gridcalc.scene.profiles import NONE, TOUCHING_M
from gridcalc.scene.segments import BARRIER, FACADE

BEYOND_MIRROR_M = 30.0  # how far behind its last mirror a path typically ends
NO_CEILING_M = 1e9
BELOW_ALL_M = -1e4
OWN_WALL_COS = 0.5  # a curved wall is a receiver's own until it has turned this far

# A straight part of the trail, which starts after `s` metres and `crossings` walls.
#   mirror            the wall that it leaves; NONE for the first leg, and after a corner of a lateral path
#   top, facing       of that wall, and the cosine between the ray and its normal
#   gain, aperture    of all mirrors so far: the product of their reflectances, and about the longest wave they reflect
#   ceiling, rise     a string that goes higher than ceiling + rise * s passes over one of the mirrors
#   curved_until      about the longest path whose curved ray still meets all mirrors
#   ground, node      once the ground line is laid this far: the altitude at its start, and its last node before
LEG = row_type(f8="x y dx dy s top facing gain aperture ceiling rise curved_until ground", i8="mirror crossings node")
# The end from which the search starts, as in a job, and how much of the trail is in use.
#   bend                 the angle at which curved rays leave, for a method that loses those that miss a mirror
#   laid_order, laid_t   the leg on which the ground line ends, and how far along; NONE before it is begun
#   stale                a branch has left the ground line there, and what lies beyond is not yet taken back
ORIGIN = row_type(f8="x y z rise ground g roof laid_t bend", i8="indoors order crossings laid_order stale")


class Trail(NamedTuple):
    state: Row  # one ORIGIN
    legs: Table
    mirrors: NDArray[np.int32]  # the walls that reflect it, in turn
    s: Floats  # by crossing
    z: Floats
    wall: NDArray[np.int32]
    step: NDArray[np.int8]  # as in a node
    overflow: NDArray[np.int64]


def allocate_trail(legs: int, crossings: int, overflow: NDArray[np.int64]) -> Trail:
    s, z = np.zeros((2, crossings + LANES))
    wall, step = np.zeros(crossings, np.int32), np.zeros(crossings, np.int8)
    return Trail(np.zeros((), ORIGIN), np.zeros(legs, LEG), np.zeros(legs, np.int32), s, z, wall, step, overflow)


@inline
def has_room(overflow: NDArray[np.int64], table: Table, used: int) -> bool:
    """A full table spoils the job, which is then run again with more memory."""
    if used >= len(table):
        overflow[0] = 1
    return used < len(table)


@inline
def start_from(trail: Trail, place: Row) -> None:
    origin = trail.state
    origin.x, origin.y, origin.z, origin.ground = place.x, place.y, place.z, place.ground
    origin.g, origin.roof, origin.indoors, origin.rise = place.g, place.roof, place.indoors, place.rise


@inline
def set_out(trail: Trail, dx: float, dy: float) -> None:
    state, leg = trail.state, trail.legs[0]
    state.order, state.crossings, state.laid_order = 0, 0, NONE
    leg.x, leg.y, leg.dx, leg.dy, leg.s, leg.mirror, leg.crossings = state.x, state.y, dx, dy, 0.0, NONE, 0
    leg.gain, leg.aperture, leg.ceiling, leg.rise, leg.curved_until = 1.0, np.inf, NO_CEILING_M, 0.0, np.inf


@inline
def ray_of(leg: Row) -> Ray:
    return Ray(leg.x, leg.y, leg.dx, leg.dy)


@inline
def go_back(trail: Trail, order: int, t: float, crossings: int) -> None:
    """To `t` metres down an earlier leg."""
    state = trail.state
    state.order, state.crossings = order, crossings
    if state.laid_order > order or (state.laid_order == order and state.laid_t >= t):
        state.laid_order, state.laid_t, state.stale = order, t, 1


@inline
def under_ceiling(leg: Row, s: float, z: float) -> bool:
    """Whether a string through (s, z) may still meet the mirrors. It can only rise from here on."""
    return bool(z < leg.ceiling + leg.rise * s - TOUCHING_M)


@inline
def meet_wall(wall: Row, ray: Ray) -> tuple[float, int]:
    """The altitude that a string must clear where the ray crosses the wall, and the step onto or off a roof.

    The search passes through a wall that floats: `overhead_paths` leads its paths past that.
    """
    if wall.kind == FACADE:
        return wall.az, 2 * (cross(ray.dx, ray.dy, wall.ax - ray.x, wall.ay - ray.y) > 0) - 1
    return BELOW_ALL_M if wall.depth > 0 else top_at(wall, ray), 0


@inline
def top_at(wall: Row, ray: Ray) -> float:
    side_a = cross(ray.dx, ray.dy, wall.ax - ray.x, wall.ay - ray.y)
    along = side_a / (side_a - cross(ray.dx, ray.dy, wall.bx - ray.x, wall.by - ray.y))
    return wall.az + (wall.bz - wall.az) * min(max(along, 0.0), 1.0)


@inline
def pass_over(trail: Trail, s: float, z: float, wall: int, step: int) -> None:
    count = trail.state.crossings
    trail.s[count], trail.z[count], trail.wall[count], trail.step[count] = s, z, wall, step
    trail.state.crossings = count + 1


@inline
def aperture(s: float, width_m: float, height_m: float) -> float:
    """About the longest wave that a mirror of this apparent size reflects."""
    return 0.5 * min(width_m, max(height_m, 1.0)) ** 2 * (1 / (s + 1e-9) + 1 / BEYOND_MIRROR_M)


@inline
def curved_until(origin: Row, s: float, top: float, foot: float) -> float:
    """The length of the path whose arc just touches the top of a mirror that lies `s` metres along it."""
    too_low = 1 - (top - min(origin.z, foot + 1)) / (origin.bend * s + 1e-9)
    return s / too_low if too_low > 0 and origin.bend else np.inf


@inline
def reflect(scene: Scene, trail: Trail, index: int) -> None:
    reflect_in(trail, scene.walls[index], index)


@inline
def reflect_in(trail: Trail, wall: Row, index: int) -> None:
    """Begins a new leg where the last one meets this wall, which is or stands for that of this index."""
    state = trail.state
    before, leg = trail.legs[state.order], trail.legs[state.order + 1]
    ex, ey = (wall.bx - wall.ax) / wall.length, (wall.by - wall.ay) / wall.length
    facing = cross(before.dx, before.dy, ex, ey)
    t = max(cross(wall.ax - before.x, wall.ay - before.y, ex, ey) / facing, 0.0)
    x, y, s = before.x + t * before.dx, before.y + t * before.dy, before.s + t
    along = min(max(((x - wall.ax) * ex + (y - wall.ay) * ey) / wall.length, 0.0), 1.0)
    leg.dx, leg.dy = before.dx - 2 * facing * ey, before.dy + 2 * facing * ex
    leg.x, leg.y, leg.s = x + CLEAR_M * leg.dx, y + CLEAR_M * leg.dy, s + CLEAR_M
    leg.top, leg.facing = wall.az + (wall.bz - wall.az) * along, abs(facing)
    leg.mirror, leg.crossings, leg.gain = index, state.crossings, before.gain * wall.value
    leg.aperture = min(before.aperture, aperture(s, wall.width * leg.facing, leg.top - wall.foot))
    leg.rise = _steepest_string_under(trail, s, leg.top)
    leg.ceiling = leg.top - leg.rise * s
    if (leg.ceiling - before.ceiling) + (leg.rise - before.rise) * (s + BEYOND_MIRROR_M) > 0:
        leg.ceiling, leg.rise = before.ceiling, before.rise
    leg.curved_until = min(before.curved_until, curved_until(state, s, leg.top, wall.foot))
    trail.mirrors[state.order] = index
    state.order += 1


@inline
def turn_corner(trail: Trail, t: float, dx: float, dy: float) -> None:
    """Begins a new leg without a reflection."""
    state = trail.state
    before, leg = trail.legs[state.order], trail.legs[state.order + 1]
    leg.x, leg.y, leg.s = before.x + t * before.dx, before.y + t * before.dy, before.s + t
    leg.dx, leg.dy, leg.mirror, leg.crossings, leg.ceiling, leg.rise = dx, dy, NONE, state.crossings, NO_CEILING_M, 0.0
    state.order += 1


@inline
def _steepest_string_under(trail: Trail, s: float, top: float) -> float:
    """The slope of a string that comes over the walls so far and touches (s, top)."""
    count, falls = trail.state.crossings, every_lane((trail.state.z - top) / max(s, 1e-9))
    for first in range(0, count, LANES):
        fall = (load(trail.z, first) - top) / greater(s - load(trail.s, first), 1e-9)
        falls = choose(first_lanes(count - first), greater(fall, falls), falls)
    return -largest(falls)


@inline
def cross_walls(scene: Scene, trail: Trail, hits: Hits, length: float) -> bool:
    """Takes in all walls on the first metres of the last leg. Returns whether the string may still meet its mirrors."""
    leg = trail.legs[trail.state.order]
    count = list_crossings(scene.wall_index, ray_of(leg), 0.0, length, hits)
    if not has_room(trail.overflow, trail.wall, trail.state.crossings + count):
        return False
    for index in range(count):
        hit = hits.ordered[index]
        if hit.segment != leg.mirror:
            z, step = meet_wall(scene.walls[hit.segment], ray_of(leg))
            if not under_ceiling(leg, leg.s + hit.t, z):
                return False
            pass_over(trail, leg.s + hit.t, z, hit.segment, step)
    return True


@routine
def follow(scene: Scene, trail: Trail, hits: Hits, order: int, x: float, y: float, over_walls: bool) -> float:
    """Leads the trail to (x, y) by way of the first `order` of its mirrors.

    Returns the length of the last leg, or -1 if there is no such path. Without `over_walls` the path is known to cross
    no wall. `hits.touched` is set if it meets the end of a mirror, or touches a corner.
    """
    state = trail.state
    for number in range(order - 1, -1, -1):
        x, y = mirrored(scene.walls[trail.mirrors[number]], x, y)
    length = norm(x - state.x, y - state.y)
    if length > 0:
        set_out(trail, (x - state.x) / length, (y - state.y) / length)
    else:
        set_out(trail, 1.0, 0.0)
    while True:
        leg, is_last = trail.legs[state.order], state.order == order
        t = length - leg.s
        if not is_last:
            wall, left = scene.walls[trail.mirrors[state.order]], t
            ex, ey = wall.bx - wall.ax, wall.by - wall.ay
            turn = cross(leg.dx, leg.dy, ex, ey)
            t = cross(wall.ax - leg.x, wall.ay - leg.y, ex, ey) / turn
            along_m = cross(wall.ax - leg.x, wall.ay - leg.y, leg.dx, leg.dy) / turn * wall.length
            # Half open and shifted, so that exactly one of two walls in line takes a ray that meets their joint.
            on_wall = -1e-6 <= along_m < wall.length - 1e-6
            hits.touched[0] |= min(abs(along_m), abs(along_m - wall.length)) < TOUCH_M
            if not (on_wall and 0 < t < left + 1e-3 and (turn < 0 or wall.kind == BARRIER)):
                return -1.0
        if over_walls and not cross_walls(scene, trail, hits, t - 2 * CLEAR_M):
            return -1.0
        if is_last:
            return max(t, 0.0)
        reflect(scene, trail, trail.mirrors[state.order])


@inline
def is_own_facade(job: Row, wall: Row) -> bool:
    """Whether a wall goes on from the one behind a façade receiver, or lies in its plane."""
    ex, ey, out_x, out_y = wall.bx - wall.ax, wall.by - wall.ay, job.x - job.facade_x, job.y - job.facade_y
    if wall.run == job.facade_run and wall.kind == FACADE:
        return cross(out_x, out_y, ex, ey) > OWN_WALL_COS * wall.length * norm(out_x, out_y)
    if not abs(cross(ex, ey, job.facade_x - wall.ax, job.facade_y - wall.ay)) < 0.05 * wall.length:
        return False
    return abs(out_x * ex + out_y * ey) < 0.1 * wall.length * norm(out_x, out_y)
