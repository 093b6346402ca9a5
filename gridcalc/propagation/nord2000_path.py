"""The geometry of one sub-source on one path, in float64: its edges, its two sides and its mirrors."""

import math

import numpy as np

from gridcalc.arrays import Floats32, Row, Table
from gridcalc.compiled import inline, routine
from gridcalc.propagation import nord2000_rows as r
from gridcalc.propagation.curved_rays import Place, apart
from gridcalc.propagation.ground_line import length
from gridcalc.propagation.method import Properties
from gridcalc.propagation.nord2000_ground import (
    ROOF_FACE,
    WALL_FACE,
    Ground,
    deal_pieces,
    has_roof_towards,
    set_side,
)
from gridcalc.scene.profiles import NONE, Profiles

SAME_EDGE_M = 0.05
LEAST_CREST_M = 0.05  # the detour over a second crest of the terrain, below which it is part of the first
LOWEST_WALL = 0.25  # of the ray's height over the ground. The four paths overstate what a lower wall does
OPEN_ZONE, SCREENED_ZONE, WALL_ZONE = 1 / 4, 1 / 16, 1 / 8  # of a wavelength


@inline
def _top(line: Table, row: int) -> Place:
    return Place(line[row].s, line[row].z)


@inline
def _detour(before: Place, top: Place, after: Place) -> float:
    return apart(before, top) + apart(top, after)


@inline
def first_edge(ground: Ground, source: Place, receiver: Place) -> int:
    """The row at which the string from a raised source joins that of the path; the receiver's if it has no edge."""
    line, row = ground.line, ground.line[0].next_edge
    while row != ground.last:
        edge, onward = line[row], line[row].next_edge
        after = receiver if onward == ground.last else _top(line, onward)
        if edge.s < source.s and (edge.z - after.z) * (source.s - after.s) > (source.z - after.z) * (edge.s - after.s):
            break
        row = onward
    return int(row)


@inline
def _nearest_wall_below(ground: Ground, source: Place, receiver: Place) -> int:
    """The row of the wall's top with the least detour, or NONE. Terrain below the ray never diffracts."""
    line, nearest, least = ground.line, NONE, np.inf
    near, far = line[ground.last].surface, line[0].surface
    near, far = near + LOWEST_WALL * (receiver.z - near), far + LOWEST_WALL * (source.z - far)
    for row in range(1, ground.last):
        if line[row].segment != NONE and (line[row].z - near) * source.s > (far - near) * line[row].s:
            detour = _detour(source, _top(line, row), receiver)
            if detour < least:
                nearest, least = row, detour
    return nearest


@inline
def _main_edge(ground: Ground, first: int, source: Place, receiver: Place) -> int:
    """The row of the edge with the largest detour. Each edge's own is left in `lowered`."""
    line, row, main = ground.line, first, first
    while row != ground.last:
        line[row].lowered = _detour(source, _top(line, row), receiver)
        if line[row].lowered > line[main].lowered:
            main = row
        row = line[row].next_edge
    return main


@inline
def _second_edge(ground: Ground, first: int, main: int, source: Place, receiver: Place) -> int:
    line, row, second, largest, top = ground.line, first, NONE, 0.0, _top(ground.line, main)
    while row != ground.last:
        if line[row].lowered > largest and abs(line[row].s - top.s) > SAME_EDGE_M:
            end = source if row < main else receiver
            if line[row].segment != NONE or _detour(end, _top(line, row), top) - apart(end, top) > LEAST_CREST_M:
                second, largest = row, line[row].lowered
        row = line[row].next_edge
    return second


@routine
def set_terrain(
    block: Floats32, lane: int, needs: Row, ground: Ground, first: int, source: Place, receiver: Place
) -> None:
    line, a, b = ground.line, block[r.SIDE_A :], block[r.SIDE_B :]
    main, second = first, NONE
    if first == ground.last:
        main = _nearest_wall_below(ground, source, receiver)
    elif line[first].next_edge != ground.last:
        main = _main_edge(ground, first, source, receiver)
        second = _second_edge(ground, first, main, source, receiver)
    edges = (main != NONE) + (second != NONE)
    block[r.EDGES + lane], block[r.STRAIGHT + lane] = edges, length(source.s * ground.stretch, source.z - receiver.z)
    needs.edges = max(needs.edges, edges)
    a_at_source, other = second == NONE or second > main, main if second == NONE else second
    block[r.A_AT_SOURCE + lane] = a_at_source
    top_a, top_b = (_top(line, main), _top(line, other)) if edges else (receiver, receiver)
    end_a, end_b = (source, receiver) if a_at_source else (receiver, source)
    block[r.BETWEEN_RUN + lane], block[r.BETWEEN_RISE + lane] = (
        abs(top_b.s - top_a.s) * ground.stretch,
        top_b.z - top_a.z,
    )

    set_side(a, lane, ground, main if edges else ground.last, top_a, end_a, a_at_source)
    count, classes = deal_pieces(a, lane, ground, top_a.s, end_a.s, a_at_source)
    needs.pieces_a, needs.classes_a = max(needs.pieces_a, count), needs.classes_a | classes
    a[r.ZONE_SHARE + lane] = b[r.ZONE_SHARE + lane] = SCREENED_ZONE if edges else OPEN_ZONE
    a[r.LEAST_EDGE_HEIGHT + lane] = 0.0 if edges else max(receiver.z - line[ground.last].surface, 0.0)
    if not edges:
        b[r.PIECES + r.CODE + lane], needs.classes_b = 0, needs.classes_b | 1
        return
    set_side(b, lane, ground, other, top_b, end_b, not a_at_source)
    count, classes = deal_pieces(b, lane, ground, top_b.s, end_b.s, not a_at_source)
    needs.pieces_b, needs.classes_b = max(needs.pieces_b, count), needs.classes_b | classes
    b[r.LEAST_EDGE_HEIGHT + lane] = 0.0
    b[r.INNER_FACE + lane] = ROOF_FACE if has_roof_towards(line, other, a_at_source) else WALL_FACE
    inner_face = ROOF_FACE if has_roof_towards(line, main, not a_at_source) else WALL_FACE
    a[r.INNER_FACE + lane] = b[r.FACE + lane] if second == NONE else inner_face


@routine
def set_mirrors(
    block: Floats32,
    lane: int,
    profiles: Profiles,
    properties: Properties,
    path: Row,
    ground: Ground,
    first: int,
    source: Place,
) -> None:
    """A wall goes on below its foot, as its image in the ground does."""
    line, job, mirror, at = ground.line, profiles.jobs[path.job], path.mirror, r.MIRRORS + lane
    before, row = source, first
    while mirror != NONE:
        hit = profiles.mirrors[mirror]
        while row != ground.last and line[row].s > hit.s:
            before, row = _top(line, row), line[row].next_edge
        after = Place(0.0, job.z - job.ground) if row == ground.last else _top(line, row)
        z = job.ground + after.z + (before.z - after.z) * (hit.s - after.s) / max(before.s - after.s, 1e-9)
        per_radius = math.sqrt(source.s / max(2 * WALL_ZONE * hit.s * (source.s - hit.s), 1e-9))
        wall, reach = properties.segments[hit.segment], properties.wall_reach[hit.segment]
        along = ((hit.x - wall.ax) * (wall.bx - wall.ax) + (hit.y - wall.ay) * (wall.by - wall.ay)) / wall.length
        block[at + r.LEFT] = (along + reach[0]) * hit.facing * per_radius
        block[at + r.RIGHT] = (wall.length - along + reach[1]) * hit.facing * per_radius
        block[at + r.UP], block[at + r.DOWN] = (hit.top - z) * per_radius, (z + hit.top - 2 * hit.ground) * per_radius
        mirror, at = hit.previous, at + r.MIRROR
