"""What a beam sees: the nearest wall in each of its directions, with exact limits.

A beam is swept through the cells along the grid axis nearest to it. In its frame a point lies `ahead` along that
axis and `aside` from it, and a direction is the slope aside / ahead.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gridcalc.arrays import Floats, Row, Table, row_type
from gridcalc.compiled import copy_row, inline
from gridcalc.lanes import LANES, Lanes, greater, lesser, load, lowest_bit
from gridcalc.paths.plane import cross, keep_positive
from gridcalc.paths.trail import has_room
from gridcalc.scene.cells import AX, AY, BLOCK_SIZE, BX, EXTRA, Index, cell_of
from gridcalc.scene.flat import Scene
from gridcalc.scene.profiles import NONE

SLIVER = 1e-8  # narrower spans come from rounding at corners

# All paths that leave the image (x, y) of the receiver between the points a and b, after `order` reflections, and cross
# no wall in plan. As a fan, the paths that go on from there over the wall `segment`, on which a and b lie.
#   gain, aperture, curved_until   as in a leg
BEAM = row_type(f8="x y ax ay bx by angle gain aperture curved_until", i4="order segment")
# Between two directions of a beam, the nearest wall: 1 / depth = base + tilt * slope. `slope` is where it starts.
SPAN = row_type(f8="slope base tilt", i8="segment")


class Sight(NamedTuple):
    counts: Row  # of waiting fans, of the sources that the last look saw, and of all looks
    beam: Row  # one BEAM: the one that is being traced
    fan: Row  # one more
    fans: Table
    spans: Table
    openings: Table
    seen: NDArray[np.int32]
    wall_looks: NDArray[np.int64]  # by wall: the last look that met it
    source_looks: NDArray[np.int64]
    overflow: NDArray[np.int64]


def allocate_sight(walls: int, sources: int, size: int, overflow: NDArray[np.int64]) -> Sight:
    return Sight(
        np.zeros((), row_type(i8="fans seen looks")),
        np.zeros((), BEAM),
        np.zeros((), BEAM),
        np.zeros(size << 13, BEAM),
        np.zeros(size << 10, SPAN),
        np.zeros(size << 10, row_type(f8="low high")),
        np.zeros(sources + 1, np.int32),
        np.zeros(walls, np.int64),
        np.zeros(sources, np.int64),
        overflow,
    )


class View(NamedTuple):
    x: float
    y: float
    along_x: bool
    sign: float
    low: float  # slopes of the two sides
    high: float
    near: float  # how far ahead the mirror begins
    base: float  # the mirror, in the form of a span; a beam from the receiver itself has none
    tilt: float


@inline
def in_frame(view: View, x: float, y: float) -> tuple[float, float]:
    east, north = x - view.x, y - view.y
    return (view.sign * east, north) if view.along_x else (view.sign * north, east)


@inline
def in_world(view: View, ahead: float, aside: float) -> tuple[float, float]:
    if view.along_x:
        return view.x + view.sign * ahead, view.y + aside
    return view.x + aside, view.y + view.sign * ahead


@inline
def view_of(scene: Scene, beam: Row) -> View:
    """A beam is at most 45 degrees wide, so it stays within 68 degrees of the axis nearest to one of its sides."""
    east, north = beam.ax - beam.x, beam.ay - beam.y
    other_east, other_north = beam.bx - beam.x, beam.by - beam.y
    ratio = math.sqrt((east**2 + north**2) / (other_east**2 + other_north**2))
    east, north = east + ratio * other_east, north + ratio * other_north
    along_x = abs(east) > abs(north)
    view = View(beam.x, beam.y, along_x, math.copysign(1.0, east if along_x else north), 0.0, 0.0, 0.0, 0.0, 0.0)
    (ahead_a, aside_a), (ahead_b, aside_b) = in_frame(view, beam.ax, beam.ay), in_frame(view, beam.bx, beam.by)
    slope_a, slope_b = aside_a / ahead_a, aside_b / ahead_b
    near, base, tilt = 0.0, 0.0, 0.0
    if beam.order:
        near = min(ahead_a, ahead_b)
        base, tilt = _line_of(view, scene.walls[beam.segment])
    return View(beam.x, beam.y, along_x, view.sign, min(slope_a, slope_b), max(slope_a, slope_b), near, base, tilt)


@inline
def _line_of(view: View, wall: Row) -> tuple[float, float]:
    """`base` and `tilt` such that base * ahead + tilt * aside is 1 on the wall's line and less before it."""
    (ahead_a, aside_a), (ahead_b, aside_b) = in_frame(view, wall.ax, wall.ay), in_frame(view, wall.bx, wall.by)
    scale = 1 / cross(ahead_a, aside_a, ahead_b, aside_b)
    return (aside_b - aside_a) * scale, (ahead_a - ahead_b) * scale


@inline
def clip_to_beam(view: View, segment: Row) -> tuple[float, float]:
    """The fractions of a segment between which it lies inside the beam and beyond its mirror."""
    (ahead_a, aside_a), (ahead_b, aside_b) = (
        in_frame(view, segment.ax, segment.ay),
        in_frame(view, segment.bx, segment.by),
    )
    low, high = keep_positive(0.0, 1.0, aside_a - view.low * ahead_a, aside_b - view.low * ahead_b)
    low, high = keep_positive(low, high, view.high * ahead_a - aside_a, view.high * ahead_b - aside_b)
    if view.near > 0 and low < high:
        beyond_a = view.base * ahead_a + view.tilt * aside_a - (1 + 1e-8)
        beyond_b = view.base * ahead_b + view.tilt * aside_b - (1 + 1e-8)
        low, high = keep_positive(low, high, beyond_a, beyond_b)
    return low, high


@inline
def look(scene: Scene, targets: Row, sight: Sight, view: View, origin: Row, radius: float) -> int:
    """Fills the spans, with one more to close the last, and lists the sources nearby in `seen`. Returns the count."""
    counts, grid, spans = sight.counts, scene.wall_index.grid, sight.spans
    counts.looks, counts.seen = counts.looks + 1, 0
    if sight.beam.order:
        sight.wall_looks[sight.beam.segment] = counts.looks
    spans[0].slope, spans[0].base, spans[0].tilt, spans[0].segment = view.low, 0.0, 0.0, NONE
    spans[1].slope, count = view.high, 1
    start, start_aside = (view.x, view.y) if view.along_x else (view.y, view.x)
    columns = grid.first_column, grid.first_column + grid.columns - 1
    rows = grid.first_row, grid.first_row + grid.rows - 1
    (first_slab, last_slab), (first_aside, last_aside) = (columns, rows) if view.along_x else (rows, columns)
    slab = math.floor((start + view.sign * view.near) * grid.per_m)
    slab = max(slab, first_slab) if view.sign > 0 else min(slab, last_slab)
    farthest = radius / math.sqrt(1 + max(view.low, -view.high, 0.0) ** 2)
    while first_slab <= slab <= last_slab:
        far = view.sign * ((slab + (view.sign > 0)) * grid.cell_m - start)
        near = max(far - grid.cell_m, view.near)
        openings = _list_openings(spans, count, near, sight.openings)
        if openings == 0 or near > farthest:
            break
        aside = first_aside
        for index in range(openings):
            opening = sight.openings[index]
            aside = max(aside, math.floor((start_aside + min(opening.low * near, opening.low * far)) * grid.per_m))
            last = min(
                math.floor((start_aside + max(opening.high * near, opening.high * far)) * grid.per_m), last_aside
            )
            while aside <= last:
                cell = cell_of(grid, slab, aside) if view.along_x else cell_of(grid, aside, slab)
                if not targets.clearance[cell]:
                    # A cell is read once, so the later openings that reach it count too.
                    edge, other = (aside + 1) * grid.cell_m - start_aside, index
                    while (
                        other + 1 < openings
                        and min(sight.openings[other + 1].low * near, sight.openings[other + 1].low * far) <= edge
                    ):
                        other += 1
                    open_view = View(
                        view.x,
                        view.y,
                        view.along_x,
                        view.sign,
                        opening.low,
                        sight.openings[other].high,
                        view.near,
                        view.base,
                        view.tilt,
                    )
                    count = _look_at_walls(scene, sight, view, open_view, cell, count, origin.indoors)
                    _look_at_sources(targets.lines, 0, sight, open_view, cell)
                    _look_at_sources(targets.points, targets.first_point[0], sight, open_view, cell)
                aside += 1
        slab += 1 if view.sign > 0 else -1
    return count


@inline
def _list_openings(spans: Table, count: int, ahead: float, openings: Table) -> int:
    """The runs of spans in which the beam gets this far."""
    listed, was_open = 0, False
    for index in range(count):
        span, end = spans[index], spans[index + 1].slope
        is_open = (span.base + min(span.tilt * span.slope, span.tilt * end)) * ahead < 1
        opening = openings[listed]
        opening.low, opening.high = opening.low if was_open else span.slope, end if is_open else opening.high
        listed, was_open = listed + (was_open & ~is_open), is_open
    return listed + was_open


@inline
def spans_between(spans: Table, count: int, slope: float, other: float) -> tuple[int, int]:
    """The first and the last span that these directions may touch. It counts, because a search would mispredict."""
    first, beyond, low, high = 0, 0, min(slope, other) - SLIVER, max(slope, other) + SLIVER
    for index in range(1, count):
        first, beyond = first + (spans[index].slope < low), beyond + (spans[index].slope > high)
    return (first, count - 1 - beyond) if low < high else (0, count - 1)


@inline
def _in_beam(blocks: Floats, at: int, view: View) -> tuple[int, Lanes]:
    """The segments of a block that may reach into the beam, and on which side of each the beam starts."""
    ahead_row, aside_row = (AX, AY) if view.along_x else (AY, AX)
    start, start_aside = (view.x, view.y) if view.along_x else (view.y, view.x)
    ahead_a, aside_a = (load(blocks, at + ahead_row) - start) * view.sign, load(blocks, at + aside_row) - start_aside
    at += BX - AX
    ahead_b, aside_b = (load(blocks, at + ahead_row) - start) * view.sign, load(blocks, at + aside_row) - start_aside
    left = greater(aside_a - ahead_a * view.low, aside_b - ahead_b * view.low)
    right = greater(ahead_a * view.high - aside_a, ahead_b * view.high - aside_b)
    beyond = greater(ahead_a * view.base + aside_a * view.tilt, ahead_b * view.base + aside_b * view.tilt)
    lanes = (lesser(left, right) > 0.0) & (beyond >= (1.0 if view.near > 0 else 0.0))
    return lanes, (ahead_a * aside_b - aside_a * ahead_b) * (view.sign if view.along_x else -view.sign)


@inline
def _look_at_walls(scene: Scene, sight: Sight, view: View, open_view: View, cell: int, count: int, indoors: int) -> int:
    index = scene.wall_index
    for block in range(index.start[cell], index.start[cell + 1]):
        lanes, facing = _in_beam(index.blocks, block * BLOCK_SIZE, open_view)
        two_sided = (load(index.blocks, block * BLOCK_SIZE + EXTRA) > 0.0) | -indoors
        lanes &= (facing < 0.0) | ((facing > 0.0) & two_sided)
        while lanes:
            wall, lanes = index.items[block * LANES + lowest_bit(lanes)], lanes & (lanes - 1)
            if sight.wall_looks[wall] != sight.counts.looks:
                sight.wall_looks[wall] = sight.counts.looks
                count = _add_wall(sight, view, scene.walls[wall], wall, count)
    return count


@inline
def _look_at_sources(index: Index, first: int, sight: Sight, view: View, cell: int) -> None:
    counts = sight.counts
    for block in range(index.start[cell], index.start[cell + 1]):
        lanes, _ = _in_beam(index.blocks, block * BLOCK_SIZE, view)
        while lanes:
            segment, lanes = first + index.items[block * LANES + lowest_bit(lanes)], lanes & (lanes - 1)
            sight.seen[counts.seen] = segment
            counts.seen += sight.source_looks[segment] != counts.looks
            sight.source_looks[segment] = counts.looks


@inline
def _add_wall(sight: Sight, view: View, wall: Row, segment: int, count: int) -> int:
    low, high = clip_to_beam(view, wall)
    if low >= high:
        return count
    (ahead, aside), (ahead_b, aside_b) = in_frame(view, wall.ax, wall.ay), in_frame(view, wall.bx, wall.by)
    step_ahead, step_aside = ahead_b - ahead, aside_b - aside
    slope_a = (aside + low * step_aside) / (ahead + low * step_ahead)
    slope_b = (aside + high * step_aside) / (ahead + high * step_ahead)
    start, end = min(slope_a, slope_b), max(slope_a, slope_b)
    base, tilt = _line_of(view, wall)
    spans, (index, _) = sight.spans, spans_between(sight.spans, count, start, end)
    while index < count and spans[index].slope < end:
        span, span_end = spans[index], spans[index + 1].slope
        first, last = max(span.slope, start), min(span_end, end)
        if last - first > SLIVER:
            nearer_base, nearer_tilt = base - span.base * (1 + 1e-9), tilt - span.tilt * (1 + 1e-9)
            low, high = keep_positive(0.0, 1.0, nearer_base + nearer_tilt * first, nearer_base + nearer_tilt * last)
            first, last = first + low * (last - first), first + high * (last - first)
            if last - first > SLIVER and has_room(sight.overflow, spans, count + 3):
                if span_end - last > SLIVER:
                    count = _split(spans, count, index, last)
                if first - span.slope > SLIVER:
                    count = _split(spans, count, index, first)
                    index += 1
                if index > 0 and spans[index - 1].segment == segment:
                    for later in range(index, count):
                        copy_row(spans[later], spans[later + 1])
                    count, index = count - 1, index - 1
                spans[index].base, spans[index].tilt, spans[index].segment = base, tilt, segment
        index += 1
    return count


@inline
def _split(spans: Table, count: int, index: int, slope: float) -> int:
    for later in range(count, index - 1, -1):
        copy_row(spans[later + 1], spans[later])
    spans[index + 1].slope = slope
    return count + 1
