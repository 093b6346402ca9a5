"""Loud paths, found exactly: those that cross no wall in plan are traced as beams, so that no gap is missed."""

import math

from gridcalc.arrays import Row, Table
from gridcalc.compiled import copy_row, inline, routine
from gridcalc.paths.importance import aperture, draw, mirrors_gain, share_of_level
from gridcalc.paths.plane import cross, keep_positive, mirrored, norm, piece_end, seen_from
from gridcalc.paths.points import note_point
from gridcalc.paths.profile import add_mirror, record
from gridcalc.paths.visibility import View, clip_to_beam, in_frame, in_world, look, view_of
from gridcalc.paths.walk import follow, is_muted
from gridcalc.paths.workspace import CHANNELS, Workspace, has_room
from gridcalc.scene.flat import LEVEL, Scene, ground_at, source_altitude
from gridcalc.scene.profiles import NONE
from gridcalc.scene.segments import BARRIER, POINT

WIDEST_TURN = 1 / 8
LOUDEST_PIECE = 8  # in rays' shares
PIECE_SHARE = 0.2  # pieces of line with less than this part of a ray's share are sampled


@inline
def open_beams(work: Workspace) -> None:
    """The beams from the receiver itself."""
    state = work.state[0]
    job = work.jobs[state.job]
    state.beams = math.ceil((job.last_turn - job.first_turn) / WIDEST_TURN)
    angle = 2 * math.pi * (job.last_turn - job.first_turn) / state.beams
    for index in range(state.beams):
        beam, first = work.beams[index], 2 * math.pi * job.first_turn + index * angle
        beam.x, beam.y, beam.angle, beam.mirror, beam.segment = job.x, job.y, angle, NONE, NONE
        beam.ax, beam.ay = job.x + 1e6 * math.cos(first), job.y + 1e6 * math.sin(first)
        beam.bx, beam.by = job.x + 1e6 * math.cos(first + angle), job.y + 1e6 * math.sin(first + angle)


@routine
def trace_beam(scene: Scene, work: Workspace, beam: Row) -> None:
    """Records the sources that a beam sees, and leaves a fan on each wall that it meets."""
    state, view = work.state[0], view_of(scene, beam)
    count = look(scene, work, view, beam.segment)
    for index in range(state.seen):
        source = scene.segments[work.seen[index]]
        low, high = clip_to_beam(view, source)
        if low >= high or (source.kind == POINT and beam.mirror == NONE):
            continue
        start = end = 0.0
        rising = _slope_rises(view, source)
        for span in range(count) if rising else range(count - 1, -1, -1):
            first, last = _clip_to_span(view, work.spans, span, source, low, high)
            if first >= last:
                continue
            if source.kind == POINT:
                note_point(work, work.seen[index], beam.mirror, 1.0, 0.0, 0.0)
            elif first > end + 1e-9:
                _record_stretch(scene, work, beam, source, start, end)
                start, end = first, last
            else:
                end = last
        _record_stretch(scene, work, beam, source, start, end)
    for index in range(count):
        span, end = work.spans[index], work.spans[index + 1].slope
        if span.segment != NONE and has_room(state, work.fans, state.fans):
            fan = work.fans[state.fans]
            ahead_a, ahead_b = 1 / (span.base + span.tilt * span.slope), 1 / (span.base + span.tilt * end)
            fan.ax, fan.ay = in_world(view, ahead_a, ahead_a * span.slope)
            fan.bx, fan.by = in_world(view, ahead_b, ahead_b * end)
            fan.x, fan.y, fan.mirror, fan.segment = beam.x, beam.y, beam.mirror, span.segment
            fan.angle = _small_arctan((end - span.slope) / (1 + end * span.slope))
            state.fans += 1


@inline
def _small_arctan(tangent: float) -> float:
    return tangent * (1 - tangent * tangent / 3) if tangent < 0.1 else math.atan(tangent)


@inline
def _slope_rises(view: View, line: Row) -> bool:
    (ahead_a, aside_a), (ahead_b, aside_b) = in_frame(view, line.ax, line.ay), in_frame(view, line.bx, line.by)
    return cross(ahead_a, aside_a, ahead_b, aside_b) > 0


@inline
def _clip_to_span(view: View, spans: Table, index: int, line: Row, low: float, high: float) -> tuple[float, float]:
    (ahead_a, aside_a), (ahead_b, aside_b) = in_frame(view, line.ax, line.ay), in_frame(view, line.bx, line.by)
    span, end = spans[index], spans[index + 1].slope
    before_a, before_b = 1 - span.base * ahead_a - span.tilt * aside_a, 1 - span.base * ahead_b - span.tilt * aside_b
    low, high = keep_positive(low, high, before_a, before_b)
    if low < high:
        low, high = keep_positive(low, high, aside_a - span.slope * ahead_a, aside_b - span.slope * ahead_b)
        low, high = keep_positive(low, high, end * ahead_a - aside_a, end * ahead_b - aside_b)
    return low, high


@inline
def _record_stretch(scene: Scene, work: Workspace, beam: Row, line: Row, low: float, high: float) -> None:
    if low < high:
        _record_pieces(scene, work, beam, line, low, high)


@routine
def _record_pieces(scene: Scene, work: Workspace, beam: Row, line: Row, low: float, high: float) -> None:
    """Cuts a stretch of line into pieces, each weighted so that 1 / r² integrates over it exactly."""
    state, plan = work.state[0], work.plan[0]
    origin, offset2 = seen_from(line, beam.x, beam.y)
    if offset2 >= plan.radius**2:
        return
    half_chord = math.sqrt(plan.radius**2 - offset2)
    start, end = max(origin + low * line.length, -half_chord), min(origin + high * line.length, half_chord)
    job = work.jobs[state.job]
    nearest = min(max(-origin / line.length, low), high)
    true_slant2 = offset2 + (source_altitude(line, nearest, job.ground) - job.z) ** 2
    slant2 = max(true_slant2, plan.closest**2)
    gain = mirrors_gain(work, beam.mirror) * line.width
    if plan.ray_share > 0 and beam.mirror == NONE:
        nearest2 = slant2 + min(max(0.0, start), end) ** 2
        _expect(work, line.owner, gain * min(end - start, 3 * math.sqrt(nearest2)) / nearest2)
    # Terrain, a mirror's top or its size test may cut a piece off, which must then be a small part of the level.
    loudest = math.inf
    if plan.ray_share > 0 and (beam.mirror != NONE or scene.frame[0].terrain != LEVEL):
        loudest = LOUDEST_PIECE * plan.ray_share / (share_of_level(work, line.owner, gain) + 1e-300)
    distance = math.sqrt(slant2 + start * start)
    while start < end:
        stop = piece_end(start, end, distance, max(min(plan.piece, loudest * distance), plan.piece / 10))
        stop_distance = math.sqrt(slant2 + stop * stop)
        length, inverse = stop - start, 1 / (distance * stop_distance)
        sine2 = slant2 * (length * inverse) ** 2
        integral = length * inverse * (1 + sine2 / 6 + sine2 * sine2 * 0.075)  # arcsine of the angle, over the slant
        middle = start + length * distance / (distance + stop_distance)
        first, start, distance = start, stop, stop_distance
        chance = 1.0
        if plan.ray_share > 0:
            chance = min(share_of_level(work, line.owner, integral * gain) / (PIECE_SHARE * plan.ray_share), 1.0)
            state.piece_carry, chosen = draw(state.piece_carry, chance)
            if not chosen:
                continue
        along = (middle - origin) / line.length
        x, y = line.ax + along * (line.bx - line.ax), line.ay + along * (line.by - line.ay)
        amount = integral * max(true_slant2 + middle * middle, plan.closest**2) / chance
        leg = follow(scene, work, beam.mirror, x, y, False)
        if leg >= 0 and record(scene, work, work.ray[0], line, leg, along, amount):
            path = work.paths[state.paths - 1]
            path.start, path.end = line.value + first - origin, line.value + stop - origin


@inline
def _expect(work: Workspace, source: int, transfer: float) -> None:
    """Before the direct paths are in, shares are judged by what has been heard so far and this source."""
    state = work.state[0]
    for channel in range(CHANNELS):
        state.scale[channel] = 1 / (state.heard[channel] + transfer * work.strength[source, channel] + 1e-300)


@inline
def middle_distance(beam: Row) -> float:
    """About the distance to the wall in the fan's middle direction."""
    to_a, to_b = norm(beam.ax - beam.x, beam.ay - beam.y), norm(beam.bx - beam.x, beam.by - beam.y)
    return 2 * to_a * to_b / (to_a + to_b)


@inline
def ground_by_fan(scene: Scene, work: Workspace, fan: Row, x: float, y: float) -> float:
    """Under a point of a fan's wall. That may lie out of reach, where another tile may have no terrain."""
    in_reach = (x - fan.x) ** 2 + (y - fan.y) ** 2 < work.plan[0].radius ** 2
    return ground_at(scene, x, y) if in_reach else work.jobs[work.state[0].job].ground


@inline
def mirror_of_fan(scene: Scene, work: Workspace, fan: Row) -> int:
    """The chain of mirrors once the fan's wall has reflected it; NONE if the wall does not."""
    wall = scene.segments[fan.segment]
    apart = cross(wall.bx - wall.ax, wall.by - wall.ay, fan.x - wall.ax, fan.y - wall.ay)
    if wall.value == 0 or (apart > 0 and wall.kind != BARRIER):
        return NONE
    if fan.mirror == NONE and is_muted(work.jobs[work.state[0].job], wall):
        return NONE
    s = middle_distance(fan)
    seen_width = wall.width * min(abs(apart) / (wall.length * s), 1.0)
    height = max(wall.az, wall.bz) - ground_by_fan(scene, work, fan, (fan.ax + fan.bx) / 2, (fan.ay + fan.by) / 2)
    return add_mirror(work, fan.mirror, wall, fan.segment, aperture(s, seen_width, height))


@inline
def add_reflected_beam(scene: Scene, work: Workspace, fan: Row, mirror: int) -> None:
    state = work.state[0]
    if has_room(state, work.beams, state.beams):
        copy_row(work.beams[state.beams], fan)
        beam = work.beams[state.beams]
        beam.x, beam.y = mirrored(scene.segments[fan.segment], fan.x, fan.y)
        beam.mirror = mirror
        state.beams += 1
