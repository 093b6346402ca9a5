"""What a ray meets at its far end: lines and points from a receiver, and receivers from a source.

A rough transfer decides in a last roulette whether a path is worth its ground and its physics.
"""

import math

import numpy as np

from gridcalc.arrays import Row
from gridcalc.compiled import copy_row, inline, section
from gridcalc.lanes import LANES, choose, greater, lesser, load, lowest_bit, magnitude, store
from gridcalc.paths.guide import credit
from gridcalc.paths.plane import cross, keep_positive, piece_end
from gridcalc.paths.points import propose_point
from gridcalc.paths.recording import End, name_source, record
from gridcalc.paths.sampler import (
    CHANNELS,
    TYPICAL_TRANSFER,
    draw,
    kind_of,
    path_difference,
    reflected_share,
    spreading,
    transmittance,
    worth,
)
from gridcalc.paths.trail import has_room, is_own_facade, ray_of, under_ceiling
from gridcalc.paths.traversal import Hits, Ray, note_block, seen_along
from gridcalc.paths.workspace import Search
from gridcalc.scene.cells import AX, AY, BLOCK_SIZE, BX, BY, EXTRA, Index
from gridcalc.scene.flat import source_altitude
from gridcalc.scene.profiles import NONE
from gridcalc.scene.surface import ground_at

GRAZING = 0.1  # below this sine a line runs along the ray, and a crossing would stand for too long a stretch
OVER_CEILING = 0.05  # the worth of an end that seems too high for its mirrors, while its ground is only guessed
LEAST_DISTANCE_M = 5  # added to the distance that sizes a piece of line, so that those at the receiver stay finite
LINE_MARGIN_M = 1.0  # a ray has no width, so it looks this far to each side for such lines
# The variance of a path from a source, over its squared energy, before the last roulette. A line's rays are evenly
# spread, which makes them less noisy than random ones. A point's tube errs only where it straddles a corner.
LINE_VARIANCE, TUBE_VARIANCE = 0.5, 0.01
ROULETTE_VARIANCE = 0.45  # the roulette is systematic, so only the rough model's scatter is left


@inline
def note_lines(index: Index, cell: int, ray: Ray, enter: float, leave: float, hits: Hits, count: int) -> int:
    blocks = index.blocks
    for block in range(index.start[cell], index.start[cell + 1]):
        at = block * BLOCK_SIZE
        (t_a, side_a), (t_b, side_b) = (
            seen_along(blocks, at + AX, at + AY, ray),
            seen_along(blocks, at + BX, at + BY, ray),
        )
        t = t_a + (t_b - t_a) * side_a / (side_a - side_b)
        grazes = magnitude(side_a - side_b) < load(blocks, at + EXTRA) * GRAZING
        crosses = ((side_a > 0.0) ^ (side_b > 0.0)) & (t >= enter) & (t < leave)
        is_near = (lesser(side_a, side_b) <= LINE_MARGIN_M) & (greater(side_a, side_b) >= -LINE_MARGIN_M)
        hits.met[count].enter, hits.met[count].leave = enter, leave
        hits.met[count].grazing = grazes
        count = note_block(hits, count, block, (crosses & ~grazes) | (is_near & grazes), t)
    return count


@inline
def note_points(
    index: Index, cell: int, leg: Row, look: float, enter: float, leave: float, hits: Hits, count: int
) -> int:
    for block in range(index.start[cell], index.start[cell + 1]):
        at = block * BLOCK_SIZE
        t, side = seen_along(index.blocks, at + AX, at + AY, ray_of(leg))
        end_t, end_side = seen_along(index.blocks, at + BX, at + BY, ray_of(leg))
        disc, line = load(index.blocks, at + EXTRA), magnitude(end_side - side)
        t = choose(line > disc, t - side * (end_t - t) / (end_side - side), t)
        angle = lesser(greater(line, disc) / (t + leg.s), look)
        is_near = magnitude(side) < angle * (t + leg.s)
        store(hits.angle, count * LANES, angle)
        count = note_block(hits, count, block, is_near & (t >= enter) & (t < leave), t)
    return count


@section
def offer_targets(search: Search, line_blocks: int, point_blocks: int, end: float) -> None:
    """Records paths to what a stage has noted before `end`."""
    rays, targets, leg = search.rays, search.targets, search.trail.legs[search.trail.state.order]
    rays.counts.found = 0
    for number in range(line_blocks):
        met = targets.line_hits.met[number]
        lanes = np.int64(met.lanes)
        while lanes:
            lane, lanes = lowest_bit(lanes), lanes & (lanes - 1)
            _offer_line(search, leg, targets.lines.items[met.block * LANES + lane], met, met.grazing >> lane & 1, end)
    for number in range(point_blocks):
        block, lanes = targets.point_hits.met[number].block, np.int64(targets.point_hits.met[number].lanes)
        while lanes:
            lane, lanes = lowest_bit(lanes), lanes & (lanes - 1)
            t, target = targets.point_hits.t[number * LANES + lane], targets.points.items[block * LANES + lane]
            if t < end and leg.s + t > search.sampler.plan.shortest:
                angle = targets.point_hits.angle[number * LANES + lane]
                _offer_point(search, leg, target + targets.first_point[0], t, angle)
    for index in range(rays.counts.found):
        _record_found(search, rays.found[index])


@inline
def _offer_line(search: Search, leg: Row, segment: int, met: Row, grazes: int, end: float) -> None:
    """An amount is the metres of line that the ray stands for. A line along the ray is taken in pieces."""
    line, ray, plan = search.sources[segment], search.rays.ray, search.sampler.plan
    east, north, other_east, other_north = line.ax - leg.x, line.ay - leg.y, line.bx - leg.x, line.by - leg.y
    side_a, side_b = cross(leg.dx, leg.dy, east, north), cross(leg.dx, leg.dy, other_east, other_north)
    t_a, t_b = east * leg.dx + north * leg.dy, other_east * leg.dx + other_north * leg.dy
    low, high = 0.0, 1.0
    if grazes:
        enter, leave = max(met.enter, plan.shortest - leg.s), min(met.leave, end)
        low, high = keep_positive(low, high, t_a - enter, t_b - enter)
        low, high = keep_positive(low, high, leave - t_a, leave - t_b)
        half_a, half_b = (leg.s + t_a) * ray.weight / 2, (leg.s + t_b) * ray.weight / 2
        for sign in (1.0, -1.0):
            low, high = keep_positive(low, high, half_a - sign * side_a, half_b - sign * side_b)
            low, high = keep_positive(low, high, LINE_MARGIN_M - sign * side_a, LINE_MARGIN_M - sign * side_b)
    while low < high:
        if grazes:
            stop = piece_end(low, high, (leg.s + t_a + low * (t_b - t_a) + LEAST_DISTANCE_M) / line.length, plan.piece)
            along = (low + stop) / 2
            t = t_a + along * (t_b - t_a)
            amount = (stop - low) * line.length * max(1.0, ray.weight * (leg.s + t) / (2 * LINE_MARGIN_M))
        else:
            stop, along = high, side_a / (side_a - side_b)
            t = t_a + along * (t_b - t_a)
            amount = ray.weight * (leg.s + t) * line.length / abs(side_a - side_b)
        low = stop
        if t < end and leg.s + t > plan.shortest:
            ground = line.foot + line.foot_rise * (along - 0.5)
            _offer(
                search,
                leg,
                segment,
                search.jobs[search.sampler.state.job],
                line,
                t,
                along,
                amount,
                source_altitude(line, along, ground),
            )


@inline
def _offer_point(search: Search, leg: Row, target: int, t: float, angle: float) -> None:
    """`angle` is how far to each side the ray has looked for it."""
    ray, launch = search.rays.ray, search.launch
    if not search.sampler.plan.from_sources:
        spacing = ray.width if ray.weight == ray.width else np.inf
        propose_point(search, target, search.trail.state.order, ray.weight / (2 * angle), angle, spacing)
        _credit_point(search, leg, search.sources[target], t, ray.weight / (2 * angle))
        return
    job, piece = search.jobs[target], launch.pieces[launch.cursor.piece]
    if leg.mirror == NONE or not is_own_facade(job, search.scene.walls[leg.mirror]):
        _offer(search, leg, target, job, piece, t, launch.cursor.along, ray.weight / (2 * angle), job.z)


@inline
def _credit_point(search: Search, leg: Row, source: Row, t: float, amount: float) -> None:
    sampler, s = search.sampler, leg.s + t
    plan, job = sampler.plan, search.jobs[sampler.state.job]
    difference, crossings = path_difference(plan, search.trail, s, source_altitude(source, 0.0, source.foot))
    estimate = (
        amount * reflected_share(plan, leg.gain, leg.aperture) * spreading(plan, s) * transmittance(plan, difference)
    )
    share = TYPICAL_TRANSFER * estimate * worth(sampler, job, kind_of(1, crossings), source.owner, s * s)
    credit(search.guide.stages, search.guide.experience, search.rays.ray.stage, share)


@inline
def _strength(search: Search, source: Row) -> float:
    total = 1e-300
    for channel in range(CHANNELS):
        total += search.sampler.strength[source.owner * CHANNELS + channel]
    return total


@inline
def _offer(
    search: Search,
    leg: Row,
    target: int,
    job: Row,
    source: Row,
    t: float,
    along: float,
    amount: float,
    z: float,
) -> None:
    """Keeps the end among those found, by rising `t`, if the roulette spares it."""
    sampler, rays, s = search.sampler, search.rays, leg.s + t
    plan = sampler.plan
    difference, crossings = path_difference(plan, search.trail, s, z)
    estimate = amount * source.width * reflected_share(plan, leg.gain, leg.aperture)
    estimate *= spreading(plan, s) * transmittance(plan, difference)
    east, north = (
        source.ax + along * (source.bx - source.ax) - job.x,
        source.ay + along * (source.by - source.ay) - job.y,
    )
    value = worth(sampler, job, kind_of(search.trail.state.order, crossings), source.owner, east**2 + north**2)
    share = estimate * value * (1.0 if under_ceiling(leg, s, z) else OVER_CEILING)
    chance = min(share / plan.path_share, 1.0)
    sampler.carries[job.receiver], chosen = draw(sampler.carries[job.receiver], chance)
    if chosen and has_room(search.overflow, rays.found, rays.counts.found):
        place = rays.counts.found
        while place > 0 and rays.found[place - 1].t > t:
            copy_row(rays.found[place], rays.found[place - 1])
            place -= 1
        found, rays.counts.found = rays.found[place], rays.counts.found + 1
        found.t, found.worth, found.along, found.target = t, value, along, target
        found.amount, found.estimate, found.chance, found.crossings = amount, estimate, chance, crossings


@inline
def _record_found(search: Search, found: Row) -> None:
    plan, tables, ray, trail = search.sampler.plan, search.tables, search.rays.ray, search.trail
    leg, index = trail.legs[trail.state.order], found.target if plan.from_sources else search.sampler.state.job
    job, ground = (
        search.jobs[index],
        ground_at(search.scene.surface, leg.x + found.t * leg.dx, leg.y + found.t * leg.dy),
    )
    source = search.launch.pieces[search.launch.cursor.piece] if plan.from_sources else search.sources[found.target]
    # From a source, the trail ends beside the receiver, at the same height over the ground.
    z = ground + job.z - job.ground if plan.from_sources else source_altitude(source, found.along, ground)
    if not under_ceiling(leg, leg.s + found.t, z):
        return
    whole = plan.whole_profile != 0 or (trail.state.order == 0 and source.lateral != 0 and plan.lateral != 0)
    if record(search.scene, trail, search.ground, tables, plan, job, End(found.t, found.crossings, ground, z), whole):
        path = tables.paths[tables.counts.paths - 1]
        name_source(path, job, source, found.along, found.amount / found.chance)
        path.stage, path.worth = ray.stage, found.worth / _strength(search, source)
        path.job, path.estimate = index, found.estimate / found.chance
        if plan.from_sources:
            variance = (
                LINE_VARIANCE if source.length > 0 else max(1 - 1 / found.amount, TUBE_VARIANCE * ray.weight * path.s)
            )
            variance = found.chance * variance + (1 - found.chance) * ROULETTE_VARIANCE
            # Long paths come from too few rays a piece, and scatter too much, for either evenness to help.
            deviation = 1.0 if plan.shortest and source.length else math.sqrt(variance)
            side = cross(leg.dx, leg.dy, job.x - leg.x, job.y - leg.y)
            path.stratum, path.contrast = NONE, math.copysign(deviation, side)
        else:
            path.stratum, path.contrast = ray.sector, 1 - 2 * (ray.rank & 1)
