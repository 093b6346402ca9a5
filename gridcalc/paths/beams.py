"""Loud paths, found exactly: those that cross no wall in plan are traced as beams, so that no gap is missed."""

import math
from typing import NamedTuple

from gridcalc.arrays import Row, Table
from gridcalc.compiled import inline, routine
from gridcalc.paths.plane import cross, keep_positive, piece_end, seen_from
from gridcalc.paths.points import HALF_POINT_X, HALF_POINT_Y, propose_point
from gridcalc.paths.recording import End, name_source, record
from gridcalc.paths.sampler import SECTORS, draw, kind_of, reflected_share, spreading, worth
from gridcalc.paths.trail import follow, has_room
from gridcalc.paths.visibility import View, clip_to_beam, in_frame, in_world, look, spans_between, view_of
from gridcalc.paths.workspace import Search
from gridcalc.scene.flat import source_altitude
from gridcalc.scene.profiles import NONE
from gridcalc.scene.segments import POINT
from gridcalc.scene.surface import LEVEL, ground_at

PIECES_A_STRATUM = 8


class Ends(NamedTuple):
    ax: float
    ay: float
    bx: float
    by: float


@inline
def _ends_of(source: Row) -> Ends:
    """A point is a tiny line, so that one on the limit of a beam is seen whatever the rounding."""
    x, y = (HALF_POINT_X, HALF_POINT_Y) if source.kind == POINT else (0.0, 0.0)
    return Ends(source.ax - x, source.ay - y, source.bx + x, source.by + y)


@routine
def trace_beam(search: Search) -> None:
    """Records the sources that the beam sees, and leaves a fan on each wall that it meets."""
    sight, beam = search.sight, search.sight.beam
    view = view_of(search.scene, beam)
    count = look(search.scene, search.targets, sight, view, search.trail.state, search.sampler.plan.radius)
    for index in range(sight.counts.seen):
        source = search.sources[sight.seen[index]]
        ends = _ends_of(source)
        low, high = clip_to_beam(view, ends)
        if low >= high or (source.kind == POINT and beam.order == 0):
            continue
        start = end = 0.0
        (ahead_a, aside_a), (ahead_b, aside_b) = in_frame(view, ends.ax, ends.ay), in_frame(view, ends.bx, ends.by)
        slope_a = (aside_a + low * (aside_b - aside_a)) / (ahead_a + low * (ahead_b - ahead_a))
        slope_b = (aside_a + high * (aside_b - aside_a)) / (ahead_a + high * (ahead_b - ahead_a))
        first_span, last_span = spans_between(sight.spans, count, slope_a, slope_b)
        rising = cross(ahead_a, aside_a, ahead_b, aside_b) > 0
        for number in range(last_span - first_span + 1):
            span = first_span + number if rising else last_span - number
            first, last = _clip_to_span(view, sight.spans, span, ends, low, high)
            if first >= last:
                continue
            if source.kind == POINT:
                propose_point(search, sight.seen[index], beam.order, 1.0, 0.0, 0.0)
            elif first > end + 1e-9:
                _record_stretch(search, source, start, end)
                start, end = first, last
            else:
                end = last
        _record_stretch(search, source, start, end)
    for index in range(count):
        span, end = sight.spans[index], sight.spans[index + 1].slope
        if span.segment != NONE and has_room(search.overflow, sight.fans, sight.counts.fans):
            fan = sight.fans[sight.counts.fans]
            ahead_a, ahead_b = 1 / (span.base + span.tilt * span.slope), 1 / (span.base + span.tilt * end)
            fan.ax, fan.ay = in_world(view, ahead_a, ahead_a * span.slope)
            fan.bx, fan.by = in_world(view, ahead_b, ahead_b * end)
            fan.x, fan.y, fan.order, fan.segment = beam.x, beam.y, beam.order, span.segment
            fan.angle = _small_arctan((end - span.slope) / (1 + end * span.slope))
            fan.gain, fan.aperture, fan.curved_until = beam.gain, beam.aperture, beam.curved_until
            sight.counts.fans += 1


@inline
def _small_arctan(tangent: float) -> float:
    return tangent * (1 - tangent * tangent / 3) if tangent < 0.1 else math.atan(tangent)


@inline
def _clip_to_span(view: View, spans: Table, index: int, line: Ends, low: float, high: float) -> tuple[float, float]:
    (ahead_a, aside_a), (ahead_b, aside_b) = in_frame(view, line.ax, line.ay), in_frame(view, line.bx, line.by)
    span, end = spans[index], spans[index + 1].slope
    before_a, before_b = 1 - span.base * ahead_a - span.tilt * aside_a, 1 - span.base * ahead_b - span.tilt * aside_b
    if max(before_a, before_b) <= 0:
        return low, -1.0
    low, high = keep_positive(low, high, before_a, before_b)
    low, high = keep_positive(low, high, aside_a - span.slope * ahead_a, aside_b - span.slope * ahead_b)
    return keep_positive(low, high, end * ahead_a - aside_a, end * ahead_b - aside_b)


@inline
def _record_stretch(search: Search, line: Row, low: float, high: float) -> None:
    if low < high:
        _record_in_reach(search, line, low, high)


@routine
def _record_in_reach(search: Search, line: Row, low: float, high: float) -> None:
    """Places along the line count from the foot of the perpendicular from the beam's image."""
    plan, beam = search.sampler.plan, search.sight.beam
    origin, offset2 = seen_from(line, beam.x, beam.y)
    if offset2 >= plan.radius**2:
        return
    outer, inner = math.sqrt(plan.radius**2 - offset2), math.sqrt(max(plan.shortest**2 - offset2, 0.0))
    start, end = max(origin + low * line.length, -outer), min(origin + high * line.length, outer)
    for side in range(2 if inner > 0 else 1):
        first, last = (start, end) if inner == 0 else (max(start, inner), end) if side else (start, min(end, -inner))
        if first < last:
            _record_pieces(search, line, origin, offset2, first, last)


@inline
def _record_pieces(search: Search, line: Row, origin: float, offset2: float, start: float, end: float) -> None:
    """Cuts a stretch of line into pieces, each weighted so that 1 / r² integrates over it exactly."""
    sampler, beam = search.sampler, search.sight.beam
    plan, job = sampler.plan, search.jobs[sampler.state.job]
    nearest = (min(max(0.0, start), end) - origin) / line.length
    true_slant2 = offset2 + (source_altitude(line, nearest, job.ground) - job.z) ** 2
    slant2 = max(true_slant2, plan.closest**2)
    distance = math.sqrt(slant2 + start * start)
    gain = reflected_share(plan, beam.gain, beam.aperture) * line.width
    x, y = line.ax + nearest * (line.bx - line.ax), line.ay + nearest * (line.by - line.ay)
    share = gain * worth(sampler, job, kind_of(beam.order, 0), line.owner, (x - job.x) ** 2 + (y - job.y) ** 2)
    # Terrain, a mirror's top or its size test may cut a piece off, which must then be a small part of the level.
    loudest = plan.loudest_piece / share if beam.order or search.scene.surface.facts.kind != LEVEL else math.inf
    while start < end and share > 0:
        through_air = spreading(plan, distance) * (distance * distance + 4)
        longest = plan.piece * (distance / plan.steep) ** 2 if distance < plan.steep else plan.piece
        ratio = max(min(longest, loudest * distance / through_air), plan.piece / 10)
        stop = piece_end(start, end, distance, ratio)
        stop_distance = math.sqrt(slant2 + stop * stop)
        length, inverse = stop - start, 1 / (distance * stop_distance)
        sine2 = slant2 * (length * inverse) ** 2
        integral = length * inverse * (1 + sine2 / 6 + sine2 * sine2 * 0.075)  # arcsine of the angle, over the slant
        middle = start + length * distance / (distance + stop_distance)
        first, start, distance = start, stop, stop_distance
        chance = min(share * integral * through_air / plan.piece_share, 1.0)
        sampler.state.piece_carry, chosen = draw(sampler.state.piece_carry, chance)
        if chosen:
            amount = integral * max(true_slant2 + middle * middle, plan.closest**2) / chance
            if _record_piece(search, job, line, (middle - origin) / line.length, amount):
                path, number = search.tables.paths[search.tables.counts.paths - 1], sampler.state.sign
                left_out = min((stop - first) * (1 / chance - 1), distance / 4) / 2  # its neighbours, to each side
                path.start, path.end = line.value + first - origin - left_out, line.value + stop - origin + left_out
                path.estimate, sampler.state.sign = gain * integral * through_air / chance, number + (chance < 1)
                path.stratum = number // PIECES_A_STRATUM % SECTORS
                path.contrast = (1 - 2 * (number & 1)) * math.sqrt(1 - chance)


@inline
def _record_piece(search: Search, job: Row, line: Row, along: float, amount: float) -> bool:
    scene, trail, tables, plan = search.scene, search.trail, search.tables, search.sampler.plan
    x, y = line.ax + along * (line.bx - line.ax), line.ay + along * (line.by - line.ay)
    t = follow(scene, trail, search.hits, search.sight.beam.order, x, y, False)
    ground = ground_at(scene.surface, x, y)
    end = End(t, 0, ground, source_altitude(line, along, ground))
    if t < 0 or not record(scene, trail, search.ground, tables, plan, job, end, plan.whole_profile != 0):
        return False
    path = tables.paths[tables.counts.paths - 1]
    name_source(path, job, line, along, amount)
    path.job = search.sampler.state.job
    return True
