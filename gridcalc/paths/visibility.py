"""What a beam sees: the nearest wall in each of its directions, with exact limits.

A beam is swept through the cells along the grid axis nearest to it. In its frame a point lies `ahead` along that
axis and `aside` from it, and a direction is the slope aside / ahead.
"""

import math
from typing import NamedTuple

from gridcalc.arrays import Row
from gridcalc.compiled import copy_row, inline
from gridcalc.paths.plane import cross, keep_positive
from gridcalc.paths.walk import cell_of
from gridcalc.paths.workspace import Workspace, has_room
from gridcalc.scene.cells import CELL_M
from gridcalc.scene.flat import GROUND, GROUPS, LINES, WALLS, Scene
from gridcalc.scene.profiles import NONE
from gridcalc.scene.segments import BARRIER

SLIVER = 1e-8  # narrower spans come from rounding at corners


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
    if beam.mirror != NONE:
        near = min(ahead_a, ahead_b)
        base, tilt = _line_of(view, scene.segments[beam.segment])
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
def look(scene: Scene, work: Workspace, view: View, mirror_segment: int) -> int:
    """Fills the spans, with one more to close the last, and lists the sources nearby in `seen`. Returns the count."""
    state, frame, spans = work.state[0], scene.frame[0], work.spans
    state.visit, state.seen = state.visit + 1, 0
    if mirror_segment != NONE:
        work.visited[mirror_segment] = state.visit
    spans[0].slope, spans[0].base, spans[0].tilt, spans[0].segment = view.low, 0.0, 0.0, NONE
    spans[1].slope, count = view.high, 1
    origin, origin_aside = (view.x, view.y) if view.along_x else (view.y, view.x)
    job, radius = work.jobs[state.job], work.plan[0].radius
    columns = _in_reach(job.x, radius, frame.first_column, frame.columns)
    rows = _in_reach(job.y, radius, frame.first_row, frame.rows)
    (first_slab, last_slab), (first_aside, last_aside) = (columns, rows) if view.along_x else (rows, columns)
    slab = math.floor((origin + view.sign * view.near) / CELL_M)
    slab = max(slab, first_slab) if view.sign > 0 else min(slab, last_slab)
    while first_slab <= slab <= last_slab:
        far = view.sign * ((slab + (view.sign > 0)) * CELL_M - origin)
        near = max(far - CELL_M, view.near)
        low, high = _next_opening(work, count, near, -math.inf)
        if low > high or near > radius:
            break
        aside = first_aside
        while low <= high:
            aside = max(aside, math.floor((origin_aside + min(low * near, low * far)) / CELL_M))
            last = min(math.floor((origin_aside + max(high * near, high * far)) / CELL_M), last_aside)
            while aside <= last:
                cell = cell_of(frame, slab, aside) if view.along_x else cell_of(frame, aside, slab)
                if not scene.clearance[cell]:
                    count = _look_in_cell(scene, work, view, cell, count)
                aside += 1
            low, high = _next_opening(work, count, near, high)
        slab += 1 if view.sign > 0 else -1
    return count


@inline
def _in_reach(centre: float, radius: float, first: int, count: int) -> tuple[int, int]:
    """The first and last cell. Another tile may lack those beyond, which would change the order of what is met."""
    low, high = math.floor((centre - radius) / CELL_M), math.floor((centre + radius) / CELL_M)
    return max(low, first), min(high, first + count - 1)


@inline
def _next_opening(work: Workspace, count: int, ahead: float, after: float) -> tuple[float, float]:
    """The slopes of the first span beyond `after` in which the beam gets this far; reversed if there is none."""
    for index in range(count):
        span, end = work.spans[index], work.spans[index + 1].slope
        if end > after and (span.base + min(span.tilt * span.slope, span.tilt * end)) * ahead < 1:
            return span.slope, end
    return math.inf, -math.inf


@inline
def _look_in_cell(scene: Scene, work: Workspace, view: View, cell: int, count: int) -> int:
    state = work.state[0]
    indoors = work.jobs[state.job].indoors
    for index in range(scene.cell_start[cell * GROUPS + WALLS], scene.cell_start[cell * GROUPS + GROUND]):
        entry = scene.entries[index]
        (ahead_a, aside_a), (ahead_b, aside_b) = in_frame(view, entry.ax, entry.ay), in_frame(view, entry.bx, entry.by)
        left = max(aside_a - view.low * ahead_a, aside_b - view.low * ahead_b)
        right = max(view.high * ahead_a - aside_a, view.high * ahead_b - aside_b)
        if min(left, right) <= 0 or work.visited[entry.segment] == state.visit:
            continue
        work.visited[entry.segment] = state.visit
        facing = cross(entry.bx - entry.ax, entry.by - entry.ay, view.x - entry.ax, view.y - entry.ay)
        if facing < 0 or (facing > 0 and (indoors or scene.segments[entry.segment].kind == BARRIER)):
            count = _add_wall(work, view, entry, count)
    for index in range(scene.cell_start[cell * GROUPS + LINES], scene.cell_start[cell * GROUPS + GROUPS]):
        segment = scene.entries[index].segment
        if work.visited[segment] != state.visit:
            work.visited[segment], work.seen[state.seen] = state.visit, segment
            state.seen += 1
    return count


@inline
def _add_wall(work: Workspace, view: View, wall: Row, count: int) -> int:
    low, high = clip_to_beam(view, wall)
    if low >= high:
        return count
    (ahead, aside), (ahead_b, aside_b) = in_frame(view, wall.ax, wall.ay), in_frame(view, wall.bx, wall.by)
    step_ahead, step_aside = ahead_b - ahead, aside_b - aside
    nearest = min(max(-(ahead * step_ahead + aside * step_aside) / (step_ahead**2 + step_aside**2), low), high)
    if (ahead + nearest * step_ahead) ** 2 + (aside + nearest * step_aside) ** 2 > work.plan[0].radius ** 2:
        return count  # another tile may not hold this wall, so it must leave no trace
    slope_a = (aside + low * step_aside) / (ahead + low * step_ahead)
    slope_b = (aside + high * step_aside) / (ahead + high * step_ahead)
    start, end = min(slope_a, slope_b), max(slope_a, slope_b)
    base, tilt = _line_of(view, wall)
    spans, index = work.spans, 0
    while index < count and spans[index].slope < end:
        span, span_end = spans[index], spans[index + 1].slope
        first, last = max(span.slope, start), min(span_end, end)
        if last - first > SLIVER:
            nearer_base, nearer_tilt = base - span.base * (1 + 1e-9), tilt - span.tilt * (1 + 1e-9)
            low, high = keep_positive(0.0, 1.0, nearer_base + nearer_tilt * first, nearer_base + nearer_tilt * last)
            first, last = first + low * (last - first), first + high * (last - first)
            if last - first > SLIVER and has_room(work.state[0], spans, count + 3):
                if span_end - last > SLIVER:
                    count = _split(work, count, index, last)
                if first - span.slope > SLIVER:
                    count = _split(work, count, index, first)
                    index += 1
                if index > 0 and spans[index - 1].segment == wall.segment:
                    for later in range(index, count):
                        copy_row(spans[later], spans[later + 1])
                    count, index = count - 1, index - 1
                spans[index].base, spans[index].tilt, spans[index].segment = base, tilt, wall.segment
        index += 1
    return count


@inline
def _split(work: Workspace, count: int, index: int, slope: float) -> int:
    for later in range(count, index - 1, -1):
        copy_row(work.spans[later + 1], work.spans[later])
    work.spans[index + 1].slope = slope
    return count + 1
