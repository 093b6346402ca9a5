"""The ground under the trail: terrain, roofs and zones in one line, with running integrals and the taut string.

It is laid only as far as a recorded path needs it, and every later path on the same trail builds on what is there.
Altitudes count from the ground under the trail's origin.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gridcalc.arrays import Floats, Row, Table, row_type
from gridcalc.compiled import inline, routine
from gridcalc.lanes import LANES
from gridcalc.paths.plane import cross
from gridcalc.paths.trail import Trail, has_room, ray_of
from gridcalc.paths.traversal import TOUCH_M, Hits, Ray, list_crossings
from gridcalc.scene.flat import CLEAR_M, Scene
from gridcalc.scene.profiles import NONE, ZONE
from gridcalc.scene.screen_boxes import breadth
from gridcalc.scene.surface import (
    LEVEL,
    LONG_STRIDE,
    RASTER,
    SHORT_STRIDE,
    Surface,
    barycentric,
    ground_at,
    on_plane,
    peak_near,
    raster_at,
    triangle_at,
)

LEAST_BREAK = 1e-4  # of the slope; less is the rounding of a raster
AT_MIRROR_M = 0.7  # strides assume that a string meets its mirror at least this high
ONWARD_M = 1e-4  # a triangle is looked up this far beyond the last one's edge
CLIFF_M = 0.01  # between two triangles that meet in plan
GAP_STEP_M = 2.0  # where there is no triangle
BEFORE_MIRROR_M = 0.00137  # zones are taken back to here, where no drawn border is likely to lie
GRAZING_M = 0.01  # terrain that rises no higher over a ray does not stop it
NO_EDGE = -1e9

# A point of the line. See NODE for the fields that it shares.
#   terrain, terrain_area   the altitude of the terrain there, and its integral
#   roofs, roof             how many footprints lie just beyond it, and the altitude of the last one entered
#   g_integral, zone        of G as the zones give it, and the zone that it lies in
#   crossings               the walls of the trail that the line has taken in so far
#   last_terrain, slope     the last point of the terrain so far, and the slope that leads up to a point of the terrain
POINT = row_type(
    f8="s z terrain terrain_area surface area moment soft g_integral roof slope",
    f4="breadth",
    i4="anchor segment zone crossings last_terrain roofs",
    i1="step is_edge",
)
#   terrain_edges   convex breaks of the terrain count among the edges below the string
#   zones_t         how far down the leg the zones are laid
COUNTS = row_type(i8="points zones terrain_edges", f8="zones_t")


class Ground(NamedTuple):
    counts: Row  # one COUNTS
    points: Table
    s: Floats  # by point, for vector instructions: `edge_z` is NO_EDGE where sound does not bend
    edge_z: Floats
    zones: Table
    screens: Table  # the box of each wall's obstacle; no rows unless the method asks
    hits: Hits
    overflow: NDArray[np.int64]


def allocate_ground(
    points: int, terrain_edges: bool, screens: Table, hits: Hits, overflow: NDArray[np.int64]
) -> Ground:
    s, edge_z = np.zeros((2, points + LANES))
    counts = np.array((0, 0, terrain_edges, 0), COUNTS)
    return Ground(counts, np.zeros(points, POINT), s, edge_z, np.zeros(points // 8, ZONE), screens, hits, overflow)


@inline
def anchor_for(points: Table, point: int, s: float, z: float) -> int:
    """The last edge of a taut string to (s, z), given the profile up to `point`."""
    while points[point].anchor != NONE:
        edge, before = points[point], points[points[point].anchor]
        if (edge.z - before.z) * (s - before.s) > (z - before.z) * (edge.s - before.s) + 1e-9:
            break
        point = edge.anchor
    return point


@routine
def lay_ground(scene: Scene, trail: Trail, ground: Ground, t: float, crossings: int, end_z: float) -> int:
    """Lays the line to `t` metres down the last leg, where the terrain lies at `end_z`, and after so many walls.

    Returns the row of the end, which is no part of the line for later paths; NONE if there is no room.
    """
    state = trail.state
    if state.laid_order == NONE:
        _begin(trail, ground)
    elif state.stale:
        _take_back(trail, ground)
    while True:
        leg, is_last = trail.legs[state.laid_order], state.laid_order == state.order
        s, walls, z = leg.s + t, crossings, end_z
        if not is_last:
            onward = trail.legs[state.laid_order + 1]
            s, walls = onward.s - CLEAR_M * (onward.mirror != NONE), onward.crossings
            z = onward.ground = ground_at(scene.surface, onward.x, onward.y)
        state.laid_t = s - leg.s
        _lay_zones(scene, leg, ground, state.laid_t - 2 * CLEAR_M)
        if not _lay_leg(scene.surface, trail, ground, s, z - state.ground, walls, 0.0 if is_last else AT_MIRROR_M):
            return NONE
        ground.counts.points -= is_last or scene.surface.facts.kind == LEVEL
        if is_last:
            return ground.counts.points
        state.laid_order, ground.counts.zones_t = state.laid_order + 1, 0.0
        trail.legs[state.laid_order].node = ground.counts.points - 1


@inline
def _begin(trail: Trail, ground: Ground) -> None:
    state, point, zone = trail.state, ground.points[0], ground.zones[0]
    state.laid_order, state.stale, trail.legs[0].node = 0, 0, 0
    ground.counts.points, ground.counts.zones, ground.counts.zones_t = 1, 1, 0.0
    point.z, point.roofs, point.roof = state.z - state.ground, state.indoors, state.roof - state.ground
    point.surface, point.slope = point.roof if point.roofs else 0.0, -np.inf
    point.anchor, point.segment, point.is_edge, ground.edge_z[0], zone.g = NONE, NONE, False, NO_EDGE, state.g
    point.breadth = np.inf


@inline
def _take_back(trail: Trail, ground: Ground) -> None:
    """To the last wall before the branch: the terrain after it was laid for strings that pass over the mirror."""
    state, counts = trail.state, ground.counts
    leg, crossings = trail.legs[state.laid_order], trail.legs[state.laid_order + 1].crossings
    while counts.points - 1 > leg.node:
        point = ground.points[counts.points - 1]
        if point.segment != NONE and point.crossings <= crossings:
            break
        counts.points -= 1
    counts.zones_t, state.stale = max(state.laid_t - BEFORE_MIRROR_M, 0.0), 0
    while counts.zones > 1 and ground.zones[counts.zones - 1].s >= leg.s + counts.zones_t:
        counts.zones -= 1


@inline
def _lay_zones(scene: Scene, leg: Row, ground: Ground, end: float) -> None:
    counts = ground.counts
    start, counts.zones_t = counts.zones_t, max(end, counts.zones_t)
    if len(scene.borders) == 0:
        return
    count = list_crossings(scene.border_index, ray_of(leg), start, end, ground.hits)
    if not has_room(ground.overflow, ground.zones, counts.zones + count):
        return
    for index in range(count):
        hit, before, zone = ground.hits.ordered[index], ground.zones[counts.zones - 1], ground.zones[counts.zones]
        border = scene.borders[hit.segment]
        ex, ey = border.bx - border.ax, border.by - border.ay
        # From an end on a border, a ray that runs along it has no ground of the other side.
        starts_on_it = leg.s == 0 and abs(cross(ex, ey, leg.x - border.ax, leg.y - border.ay)) < TOUCH_M * border.length
        zone.s = before.s if starts_on_it else leg.s + hit.t
        zone.g = before.g + (border.value if cross(leg.dx, leg.dy, ex, ey) < 0 else -border.value)
        zone.integral = before.integral + before.g * (zone.s - before.s)
        counts.zones += 1


@inline
def _lay_leg(
    surface: Surface, trail: Trail, ground: Ground, end_s: float, end_z: float, walls: int, over_end: float
) -> bool:
    """Adds the walls and the terrain up to the end, and the end itself."""
    counts, points, leg, datum = ground.counts, ground.points, trail.legs[trail.state.laid_order], trail.state.ground
    top = points[counts.points - 1]
    s, z, wall, cell_m = top.s, top.terrain, int(top.crossings), surface.facts.peak_m
    detail_until, aim, lowest_string, rise = max(s, cell_m) if cell_m else np.inf, NONE, 0.0, 0.0
    while True:
        next_s, next_z = end_s, end_z
        if s >= detail_until and s + (SHORT_STRIDE + 1) * cell_m < end_s:
            # The ground near the ends decides most, so strides are shorter there.
            is_long = min(2 * s, (end_s - s) / 1.5) > LONG_STRIDE * cell_m
            ahead = wall
            while ahead < walls and trail.s[ahead] < s + (LONG_STRIDE if is_long else SHORT_STRIDE) * cell_m:
                ahead += 1
            if ahead != aim:
                aim = ahead
                aim_s, aim_z = (trail.s[aim], trail.z[aim] - datum) if aim < walls else (end_s, end_z + over_end)
                edge = points[anchor_for(points, counts.points - 1, aim_s, aim_z)]
                rise = (aim_z - edge.z) / (aim_s - edge.s)
                lowest_string = datum + edge.z - rise * edge.s
            stride = _stride(surface, leg, s - leg.s, lowest_string + rise * s, rise, is_long)
            if stride:
                t = s - leg.s + stride
                next_s, next_z = s + stride, ground_at(surface, leg.x + t * leg.dx, leg.y + t * leg.dy) - datum
            else:
                detail_until = s + SHORT_STRIDE * cell_m
        if next_s == end_s and surface.facts.kind != LEVEL:
            t, altitude = _next_terrain(surface, leg, s - leg.s, z + datum)
            if leg.s + t < end_s - 2 * CLEAR_M:
                next_s, next_z = leg.s + t, altitude - datum
        if not has_room(ground.overflow, points, counts.points + walls - wall + 1):
            return False
        slope = (next_z - z) / max(next_s - s, 1e-9)
        _mark_break(ground, slope)
        while wall < walls and (trail.s[wall] <= next_s or next_s == end_s):
            at = max(trail.s[wall], s)
            point = _add_point(ground, at, trail.z[wall] - datum, z + slope * (at - s))
            point.segment, point.step, point.is_edge = trail.wall[wall], trail.step[wall], True
            point.roofs, point.roof = max(point.roofs + point.step, 0), point.z if point.step > 0 else point.roof
            if len(ground.screens):
                point.breadth = breadth(ground.screens[point.segment], leg.dx, leg.dy)
            wall += 1
            point.crossings, ground.edge_z[counts.points - 1] = wall, point.z
        point = _add_point(ground, max(next_s, s), next_z, next_z)
        point.segment, point.step, point.is_edge, point.slope = NONE, 0, False, slope
        point.crossings, point.last_terrain, ground.edge_z[counts.points - 1] = wall, counts.points - 1, NO_EDGE
        if next_s == end_s:
            return True
        s, z = next_s, next_z


@inline
def meets_terrain(surface: Surface, ray: Ray, length: float, z: float, rise: float, bow: float) -> bool:
    """Whether the terrain rises over the altitude z + rise t + bow t (length - t), before t reaches `length`."""
    t, altitude, cell_m = 0.0, ground_at(surface, ray.x, ray.y), surface.facts.peak_m
    detail_until = 0.0 if cell_m else np.inf
    while t < length:
        if altitude > z + t * (rise + bow * (length - t)) + GRAZING_M:
            return True
        if t >= detail_until:
            stride = _stride(surface, ray, t, z + rise * t, rise, True)
            if stride:
                t += stride
                altitude = ground_at(surface, ray.x + t * ray.dx, ray.y + t * ray.dy)
                continue
            detail_until = t + SHORT_STRIDE * cell_m
        t, altitude = _next_terrain(surface, ray, t, altitude)
    return False


@inline
def _stride(surface: Surface, leg: Row, t: float, string_z: float, rise: float, is_long: bool) -> float:
    """How far the line may go in one step, under a string that lies at least this high here; 0 if it may touch."""
    while True:
        stride = (LONG_STRIDE if is_long else SHORT_STRIDE) * surface.facts.peak_m
        x, y = leg.x + (t + stride / 2) * leg.dx, leg.y + (t + stride / 2) * leg.dy
        if peak_near(surface, x, y, is_long) < string_z + min(rise * stride, 0.0):
            return stride
        if not is_long:
            return 0.0
        is_long = False


@inline
def _mark_break(ground: Ground, onward_slope: float) -> None:
    index = ground.points[ground.counts.points - 1].last_terrain
    point = ground.points[index]
    point.is_edge = (point.roofs == 0) & (point.slope - onward_slope > LEAST_BREAK)
    ground.edge_z[index] = point.z if point.is_edge & (ground.counts.terrain_edges != 0) else NO_EDGE


@inline
def _add_point(ground: Ground, s: float, z: float, terrain: float) -> Row:
    """Where buildings touch, the next is entered before the last is left. So `roofs` counts them."""
    count = ground.counts.points
    before, point = ground.points[count - 1], ground.points[count]
    zone, length, on_roof = np.int64(before.zone), s - before.s, before.roofs > 0
    while zone + 1 < ground.counts.zones and ground.zones[zone + 1].s < s:
        zone += 1
    g_integral = ground.zones[zone].integral + ground.zones[zone].g * (s - ground.zones[zone].s)
    near, far = before.roof if on_roof else before.terrain, before.roof if on_roof else terrain
    point.area = before.area + length * (near + far) / 2
    point.moment = before.moment + length * (near * (2 * before.s + s) + far * (before.s + 2 * s)) * (1 / 6)
    point.soft = before.soft + (0.0 if on_roof else g_integral - before.g_integral)
    point.terrain_area = before.terrain_area + length * (before.terrain + terrain) / 2
    point.s, point.z, point.terrain, point.surface, point.g_integral, point.zone = s, z, terrain, far, g_integral, zone
    point.roofs, point.roof, point.last_terrain, point.breadth = before.roofs, before.roof, before.last_terrain, np.inf
    point.anchor, ground.s[count], ground.counts.points = anchor_for(ground.points, count - 1, s, z), s, count + 1
    return point


@inline
def _next_terrain(surface: Surface, leg: Row, t: float, altitude: float) -> tuple[float, float]:
    """The next point of the terrain after `t`, where it lies at this altitude."""
    if surface.facts.kind == RASTER:
        return _next_raster_line(surface, leg, t)
    t += ONWARD_M
    x, y = leg.x + t * leg.dx, leg.y + t * leg.dy
    triangle, holds = triangle_at(surface, x, y)
    if not holds:
        return t + GAP_STEP_M, ground_at(surface, x + GAP_STEP_M * leg.dx, y + GAP_STEP_M * leg.dy)
    plane = surface.triangles[triangle]
    if abs(on_plane(plane, x, y) - altitude) > CLIFF_M:
        return t, on_plane(plane, x, y)
    u, v = barycentric(plane, x, y)
    du, dv = plane.u_east * leg.dx + plane.u_north * leg.dy, plane.v_east * leg.dx + plane.v_north * leg.dy
    inside_m = 1 / max(-du / max(u, 1e-9), -dv / max(v, 1e-9), (du + dv) / max(1 - u - v, 1e-9))
    return t + inside_m, on_plane(plane, x + inside_m * leg.dx, y + inside_m * leg.dy)


@inline
def _next_raster_line(surface: Surface, leg: Row, after: float) -> tuple[float, float]:
    """A raster is sampled where the leg crosses its rows or its columns, whichever it crosses more often."""
    nodes = surface.nodes
    column, row = (leg.x - nodes.x) * nodes.per_x, (leg.y - nodes.y) * nodes.per_y
    column_rate, row_rate = leg.dx * nodes.per_x, leg.dy * nodes.per_y
    origin, rate = (column, column_rate) if abs(column_rate) > abs(row_rate) else (row, row_rate)
    origin, rate = math.copysign(1.0, rate) * origin, abs(rate)
    t = (np.floor(origin + (after + 1e-6) * rate) + 1 - origin) * (1 / rate)
    return t, raster_at(surface, column + t * column_rate, row + t * row_rate)
