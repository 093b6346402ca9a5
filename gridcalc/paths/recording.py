"""Writes the end of a trail into the tables at the seam, from the receiver on, whichever end it began at."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gridcalc.arrays import Row, Table, row_type
from gridcalc.compiled import inline, routine
from gridcalc.lanes import LANES, choose, every_lane, first_lanes, largest, load, magnitude
from gridcalc.paths.ground import Ground, anchor_for, lay_ground
from gridcalc.paths.plane import cross
from gridcalc.paths.sampler import scramble
from gridcalc.paths.trail import Trail, has_room
from gridcalc.scene.flat import CLEAR_M, Scene
from gridcalc.scene.profiles import MIRROR, NODE, NONE, PATH, ZONE, measure_string, meets_mirrors

LOWEST_EDGE_M = -0.4  # a path difference below this diffracts in no band
_LANE_NUMBERS = np.arange(float(LANES))

COUNTS = row_type(i8="paths nodes mirrors zones")
PICK = row_type(i4="point on_string")


class Tables(NamedTuple):
    counts: Row  # one COUNTS
    paths: Table
    nodes: Table
    mirrors: Table
    zones: Table
    picks: Table  # the points of the ground line that one path keeps, from its end back
    overflow: NDArray[np.int64]


def allocate_tables(paths: int, points: int, overflow: NDArray[np.int64]) -> Tables:
    """Memory that is never touched costs nothing."""
    nodes, mirrors, zones = np.zeros(16 * paths, NODE), np.zeros(4 * paths, MIRROR), np.zeros(4 * paths, ZONE)
    return Tables(np.zeros((), COUNTS), np.zeros(paths, PATH), nodes, mirrors, zones, np.zeros(points, PICK), overflow)


class End(NamedTuple):
    """Where a path ends on the trail's last leg."""

    t: float
    crossings: int  # of the trail, before it
    ground: float
    z: float


@routine
def record(
    scene: Scene, trail: Trail, ground: Ground, tables: Tables, plan: Row, job: Row, end: End, whole: bool
) -> bool:
    """Adds the path, unless its string passes over a mirror. The caller fills in what it comes from."""
    counts, origin, backwards = tables.counts, trail.state, plan.from_sources != 0
    last = lay_ground(scene, trail, ground, end.t, end.crossings, end.ground)
    if last == NONE or not _fits(tables, last, origin.order, ground.counts.zones):
        return False
    path, leg, first_leg = tables.paths[counts.paths], trail.legs[origin.order], trail.legs[0]
    # From a source, the trail ends beside the receiver. The whole profile is lifted onto the receiver's own ground.
    lift = job.ground - end.ground if backwards else 0.0
    count = _pick_points(ground, tables.picks, plan, last, end.z - origin.ground, whole)
    path.string = write_nodes(ground, tables, count, origin.ground + lift, job.z, backwards)
    path.s, path.order, path.node = ground.points[last].s, origin.order, counts.nodes + count - 2
    path.ground, path.z = (origin.ground + lift, origin.z + lift) if backwards else (end.ground, end.z)
    path.mirror = _write_mirrors(scene, trail, tables, path.s, lift, backwards)
    if not meets_mirrors(tables.nodes, tables.mirrors, path):
        return False
    measure_string(tables.nodes, path)
    path.x, path.y = (origin.x, origin.y) if backwards else (leg.x + end.t * leg.dx, leg.y + end.t * leg.dy)
    path.dx, path.dy = (first_leg.dx, first_leg.dy) if backwards else (-leg.dx, -leg.dy)
    path.ground_integral = ground.points[last].terrain_area + path.s * (origin.ground + lift)
    path.stage, path.worth, path.strikes_side = NONE, 0.0, False
    path.left = path.left_between = path.right = path.right_between = 0.0
    path.zone = _write_zones(ground, tables, ground.points[last], backwards)
    counts.paths, counts.nodes, counts.mirrors = counts.paths + 1, counts.nodes + count, counts.mirrors + origin.order
    return True


@inline
def name_source(path: Row, job: Row, source: Row, along: float, amount: float) -> None:
    """For a path that stands for `amount` metres round the fraction `along` of a source segment."""
    path.source, path.amount, path.lateral = source.owner, amount * source.width, source.lateral
    # A sampled path stands for its neighbours too, but only for those about as far along the line.
    chainage = source.value + along * source.length
    half = min(amount, 0.3 * (abs(path.x - job.x) + abs(path.y - job.y)) + 1) / 2
    path.start, path.end = chainage - half, chainage + half
    turn = cross(path.dx, path.dy, source.bx - source.ax, source.by - source.ay)
    ahead = path.dx * (source.bx - source.ax) + path.dy * (source.by - source.ay)
    path.across = min(abs(turn) / source.length, 1.0) if source.length > 0 else 1.0
    path.along = (ahead if turn > 0 else -ahead) / source.length if source.length > 0 else 0.0


@inline
def stretch_again(nodes: Table, path: Row, start: int, end: int) -> None:
    """Gives the path these nodes, from its receiver to the ground under its source, and a string over them."""
    path.node = end - 2
    for row in range(start + 1, path.node + 1):
        nodes[row].previous, nodes[row].anchor = row - 1, anchor_for(nodes, row - 1, nodes[row].s, nodes[row].z)
    path.string = anchor_for(nodes, path.node, path.s, path.z)
    nodes[path.node + 1].previous, nodes[path.node + 1].anchor = path.node, path.string
    measure_string(nodes, path)


@inline
def _fits(tables: Tables, points: int, mirrors: int, zones: int) -> bool:
    counts, overflow = tables.counts, tables.overflow
    return (
        has_room(overflow, tables.paths, counts.paths)
        and has_room(overflow, tables.nodes, counts.nodes + points)
        and has_room(overflow, tables.mirrors, counts.mirrors + mirrors)
        and has_room(overflow, tables.zones, counts.zones + zones)
    )


@inline
def _pick_points(ground: Ground, picks: Table, plan: Row, last: int, end_z: float, whole: bool) -> int:
    points, s = ground.points, ground.points[last].s
    edge, low, curved, wall = anchor_for(points, last - 1, s, end_z), 0, 0, 0
    if not whole:
        bend = min(plan.bend * s, plan.most_bend)
        if edge == 0 and plan.low_edge:
            low, curved = _nearest_edges(ground, last, end_z, bend * plan.curved_edge)
        elif plan.curved_edge and _lies_under_arc(points, edge, s, end_z, bend):
            _, curved = _nearest_edges(ground, last, end_z, bend)
        if plan.first_wall and points[last].crossings:
            wall = _first_wall(points, last, points[0].z if plan.from_sources else end_z, plan.from_sources != 0)
        if plan.longest_wave:  # the string may have to be stretched again, over what lies beneath
            whole = _has_narrower_edge(points, edge or low, plan.longest_wave)
    point, count = last, 0
    while True:
        picks[count].point, picks[count].on_string, count = point, point == edge, count + 1
        if point == 0:
            return count
        edge = points[edge].anchor if point == edge else edge
        point = point - 1 if whole else max(edge, low * (low < point), curved * (curved < point), wall * (wall < point))


@inline
def _first_wall(points: Table, last: int, source_z: float, from_source: bool) -> int:
    """The first from the source that is higher than it; 0 for none."""
    for number in range(1, last):
        point = number if from_source else last - number
        if points[point].segment != NONE and points[point].z > source_z:
            return point
    return 0


@inline
def _has_narrower_edge(points: Table, edge: int, breadth_m: float) -> bool:
    while edge != 0 and points[edge].breadth >= breadth_m:
        edge = points[edge].anchor
    return edge != 0


@inline
def _lies_under_arc(points: Table, edge: int, s: float, end_z: float, bend: float) -> bool:
    """About whether a curved ray clears the whole string. In doubt it does."""
    clears = True
    while edge != 0:
        point, share = points[edge], points[edge].s / s
        clears &= point.z - points[0].z - share * (end_z - points[0].z) < 1.1 * bend * point.s * (1 - share)
        edge = point.anchor
    return clears


@inline
def _nearest_edges(ground: Ground, last: int, end_z: float, bend: float) -> tuple[int, int]:
    """The edges with the largest path difference, for a straight ray and for a curved one; 0 for none."""
    s, start_z = ground.points[last].s, ground.points[0].z
    straight, curved, per_s = every_lane(LOWEST_EDGE_M), every_lane(LOWEST_EDGE_M), 1 / max(s, 1e-9)
    straight_at, curved_at, rise = every_lane(0.0), every_lane(0.0), (end_z - start_z) * per_s
    upright = 1 / np.sqrt(1 + rise * rise)
    for first in range(0, last, LANES):
        along, used, numbers = load(ground.s, first), first_lanes(last - first), load(_LANE_NUMBERS, 0) + first
        over = (load(ground.edge_z, first) - start_z - along * rise) * upright
        size, before = magnitude(over), along * (1 / upright) + over * rise
        near, far = magnitude(before) * 2.0 + size, magnitude(s / upright - before) * 2.0 + size
        difference = over * size * (near + far) / (near * far)
        better = used & (difference > straight)
        straight, straight_at = choose(better, difference, straight), choose(better, numbers, straight_at)
        difference = difference - along * (s - along) * (per_s * bend * bend / 2)
        better = used & (difference > curved)
        curved, curved_at = choose(better, difference, curved), choose(better, numbers, curved_at)
    return (
        int(largest(choose(straight >= largest(straight), straight_at, 0.0))),
        int(largest(choose(curved >= largest(curved), curved_at, 0.0))),
    )


@inline
def write_nodes(ground: Ground, tables: Tables, count: int, datum: float, receiver_z: float, backwards: bool) -> int:
    """Writes the picked points after the nodes in use. Returns the last edge of the string."""
    first, end = tables.counts.nodes, ground.points[tables.picks[0].point]
    anchor = first
    for number in range(count):
        pick = tables.picks[number if backwards else count - 1 - number]
        point, node = ground.points[pick.point], tables.nodes[first + number]
        node.z, node.previous, node.anchor = point.z + datum, first + number - 1, anchor
        node.segment, node.is_edge, node.breadth = point.segment, point.is_edge, point.breadth
        if backwards:
            s, area = end.s - point.s, end.area - point.area
            node.s, node.step, node.surface = s, -point.step, (point.roof if point.roofs else point.terrain) + datum
            node.area, node.soft = area - end.terrain * s, end.soft - point.soft
            node.moment = end.s * area - (end.moment - point.moment) - end.terrain * s * s / 2
        else:
            node.s, node.step, node.surface = point.s, point.step, point.surface + datum
            node.area, node.moment, node.soft = point.area, point.moment, point.soft
        anchor = first + number if pick.on_string and number < count - 1 else anchor
    receiver, source = tables.nodes[first], tables.nodes[first + count - 1]
    receiver.z, receiver.previous, receiver.anchor = receiver_z, NONE, NONE
    source.z = datum + (0.0 if backwards else end.terrain)
    return anchor


@inline
def _write_mirrors(scene: Scene, trail: Trail, tables: Tables, length: float, lift: float, backwards: bool) -> int:
    order, previous, gain, key, frequency_dependent = trail.state.order, NONE, 1.0, np.uint64(0), 0
    for number in range(order):
        leg, index = trail.legs[order - number if backwards else number + 1], tables.counts.mirrors + number
        wall, mirror, s = scene.walls[leg.mirror], tables.mirrors[index], leg.s - CLEAR_M
        gain, frequency_dependent, key = (
            gain * wall.value,
            frequency_dependent | wall.frequency_dependent,
            scramble(key + np.uint64(leg.mirror + 1)),
        )
        mirror.s, mirror.x, mirror.y = (
            length - s if backwards else s,
            leg.x - CLEAR_M * leg.dx,
            leg.y - CLEAR_M * leg.dy,
        )
        mirror.top, mirror.ground, mirror.facing = leg.top + lift, leg.ground + lift, leg.facing
        mirror.gain, mirror.key, mirror.frequency_dependent = gain, key, frequency_dependent
        mirror.previous, mirror.segment, mirror.owner, previous = previous, leg.mirror, wall.owner, index
    return previous


@inline
def _write_zones(ground: Ground, tables: Tables, end: Row, backwards: bool) -> int:
    first, count = tables.counts.zones, end.zone + 1
    s, integral = 0.0, 0.0
    for number in range(count):
        given, zone = ground.zones[count - 1 - number if backwards else number], tables.zones[first + number]
        zone.s, zone.integral = (s, integral) if backwards else (given.s, given.integral)
        zone.g, zone.previous = given.g, first + number - 1 if number else NONE
        s, integral = end.s - given.s, end.g_integral - given.integral
    tables.counts.zones += count
    return first + count - 1
