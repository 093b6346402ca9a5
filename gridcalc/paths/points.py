"""Paths from a receiver to point sources. Beams and rays only propose the walls; each path is then traced exactly."""

import math

import numpy as np

from gridcalc.arrays import Row
from gridcalc.compiled import inline, routine, section
from gridcalc.paths.cylinders import divergence, follow_by_cylinder
from gridcalc.paths.plane import cross, norm
from gridcalc.paths.recording import End, name_source, record
from gridcalc.paths.sampler import (
    DIRECT,
    draw,
    kind_of,
    path_difference,
    reflected_share,
    scramble,
    spreading,
    transmittance,
    worth,
)
from gridcalc.paths.trail import Trail, follow, has_room, ray_of
from gridcalc.paths.traversal import list_crossings
from gridcalc.paths.workspace import Search
from gridcalc.scene.flat import Scene, source_altitude
from gridcalc.scene.profiles import NONE

LATERAL_TRANSMITTANCE = 0.03  # at least, for a path that may also go round its screens
PROPOSAL_VARIANCE = 0.25  # at least, over its squared energy, for a path that the rays might have missed
# From a point source to each end of the tiny line that it is taken for. No drawn ray is likely to run along it.
HALF_POINT_X, HALF_POINT_Y = 8.4e-4, 5.4e-4


@inline
def propose_point(search: Search, segment: int, order: int, count: float, look: float, spacing: float) -> None:
    """Remembers that a point may be heard by way of the trail's first mirrors, once for each sequence of walls."""
    proposals, mirrors, key = search.proposals, search.trail.mirrors, np.uint64(segment)
    for number in range(order):
        key = scramble(scramble(key) + np.uint64(mirrors[number] + 1))
    slots, counts = proposals.slots, proposals.counts
    slot = np.int64(key >> np.uint64(1)) & (len(slots) - 1)
    while slots[slot]:
        known = proposals.rows[slots[slot] - 1]
        if known.key == key:
            known.count, known.look = known.count + count, max(known.look, look)
            known.spacing = min(known.spacing, spacing)
            return
        slot = (slot + 1) & (len(slots) - 1)
    if has_room(search.overflow, proposals.rows, counts.rows) and has_room(
        search.overflow, proposals.sequences, counts.walls + order
    ):
        new = proposals.rows[counts.rows]
        new.key, new.segment, new.order, new.first, new.slot = key, segment, order, counts.walls, slot
        new.count, new.look, new.spacing = count, look, spacing
        for number in range(order):
            proposals.sequences[counts.walls + number] = mirrors[number]
        counts.rows, counts.walls = counts.rows + 1, counts.walls + order
        slots[slot] = counts.rows


@section
def trace_proposals(search: Search) -> None:
    proposals = search.proposals
    for index in range(proposals.counts.rows):
        proposal = proposals.rows[index]
        proposals.slots[proposal.slot] = 0
        for number in range(proposal.order):
            search.trail.mirrors[number] = proposals.sequences[proposal.first + number]
        _trace_point(search, proposal.segment, proposal.order, proposal.count, proposal.look, proposal.spacing)
    proposals.counts.rows = proposals.counts.walls = 0


@section
def trace_direct_points(search: Search) -> None:
    """A point that would be weak even in the open is traced only sometimes."""
    sampler, job = search.sampler, search.jobs[search.sampler.state.job]
    for segment in range(search.targets.first_point[0], len(search.sources)):
        source = search.sources[segment]
        east, north = source.ax - job.x, source.ay - job.y
        if norm(east, north) <= sampler.plan.radius + HALF_POINT_X + HALF_POINT_Y and _in_wedge(job, east, north):
            share = spreading(sampler.plan, norm(east, north)) * worth(
                sampler, job, DIRECT, source.owner, east**2 + north**2
            )
            chance = min(share / sampler.plan.piece_share, 1.0)
            sampler.state.piece_carry, chosen = draw(sampler.state.piece_carry, chance)
            if chosen:
                _trace_point(search, segment, 0, 1 / chance, 0.0, 0.0)
                if sampler.plan.order > 0 and len(search.cylinders.table):
                    _trace_by_cylinders(search, source, 1 / chance)


@routine
def _trace_by_cylinders(search: Search, source: Row, count: float) -> None:
    """No beam or ray would find these paths, so they are sampled with the direct one, whatever the side of the rest."""
    sampler, job = search.sampler, search.jobs[search.sampler.state.job]
    apart2 = (source.ax - job.x) ** 2 + (source.ay - job.y) ** 2
    share = count * worth(sampler, job, DIRECT, source.owner, apart2)
    for index in range(len(search.cylinders.table)):
        cylinder = search.cylinders.table[index]
        source_m = norm(source.ax - cylinder.x, source.ay - cylinder.y) - cylinder.radius
        receiver_m = norm(job.x - cylinder.x, job.y - cylinder.y) - cylinder.radius
        is_own = norm(job.facade_x - cylinder.x, job.facade_y - cylinder.y) <= cylinder.radius
        if is_own or min(source_m, receiver_m) <= 0 or source_m + receiver_m > sampler.plan.radius:
            continue
        most = spreading(sampler.plan, source_m + receiver_m) / divergence(source_m, receiver_m, cylinder.radius, 1.0)
        chance = min(share * most / sampler.plan.piece_share, 1.0)
        sampler.state.piece_carry, chosen = draw(sampler.state.piece_carry, chance)
        if chosen:
            t, spread = follow_by_cylinder(search, index, source.ax, source.ay)
            _sample_point(search, source, t, 1.0, count / chance, True, DIRECT, spread)


@routine
def _trace_point(search: Search, segment: int, order: int, count: float, look: float, spacing: float) -> None:
    """A path that touches a corner passes half on each side of it, so that a mirror image has the same level."""
    scene, trail, hits, source = search.scene, search.trail, search.hits, search.sources[segment]
    hits.touched[0] = 0
    t = follow(scene, trail, hits, order, source.ax, source.ay, True)
    if not (hits.touched[0] or (order == 0 and _touches_border(search, t))):
        _record_point(search, source, t, 1.0, count, look, spacing)
        return
    for side in (-1.0, 1.0):
        t = follow(scene, trail, hits, order, source.ax + side * HALF_POINT_X, source.ay + side * HALF_POINT_Y, True)
        _record_point(search, source, t, 0.5, count, look, spacing)


@inline
def _touches_border(search: Search, t: float) -> bool:
    if len(search.scene.borders) == 0:
        return False
    hits = search.ground.hits
    hits.touched[0] = 0
    list_crossings(search.scene.border_index, ray_of(search.trail.legs[0]), 0.0, t, hits)
    return bool(hits.touched[0])


@inline
def _record_point(
    search: Search, source: Row, t: float, part: float, count: float, look: float, spacing: float
) -> None:
    """For this part of the source, which lies `t` metres down the trail's last leg."""
    trail, job, order = search.trail, search.jobs[search.sampler.state.job], search.trail.state.order
    if t < 0 or (order > 0 and not _in_wedge(job, trail.legs[0].dx, trail.legs[0].dy)):
        return
    amount, is_sure = (count, count == 1) if order == 0 else _stands_for(search.scene, trail, count, look, spacing)
    _sample_point(search, source, t, part, amount, is_sure, kind_of(order, trail.state.crossings), 1.0)


@routine
def _sample_point(
    search: Search, source: Row, t: float, part: float, amount: float, is_sure: bool, kind: int, spread: float
) -> None:
    """Records the path unless it is thinned. It is `spread` times weaker than its length and its walls say."""
    scene, trail, sampler, tables = search.scene, search.trail, search.sampler, search.tables
    plan, job, order = sampler.plan, search.jobs[sampler.state.job], trail.state.order
    leg = trail.legs[order]
    s, z = leg.s + t, source_altitude(source, 0.0, source.foot)
    if t < 0 or s > plan.radius or (plan.shortest and s <= plan.shortest):
        return
    goes_round = order == 0 and source.lateral != 0 and plan.lateral != 0
    passing = transmittance(plan, path_difference(plan, trail, s, z)[0])
    estimate = part * amount * reflected_share(plan, leg.gain, leg.aperture) * spreading(plan, s) / spread
    apart2 = (source.ax - job.x) ** 2 + (source.ay - job.y) ** 2
    share = estimate * worth(sampler, job, kind, source.owner, apart2)
    chance = min(share * max(passing, LATERAL_TRANSMITTANCE * goes_round) / plan.path_share, 1.0)
    sampler.carries[job.receiver], chosen = draw(sampler.carries[job.receiver], chance)
    end, whole = End(t, trail.state.crossings, source.foot, z), plan.whole_profile != 0 or goes_round
    if chosen and record(scene, trail, search.ground, tables, plan, job, end, whole):
        path = tables.paths[tables.counts.paths - 1]
        name_source(path, job, source, 0.0, part * amount / chance)
        variance = max(1 - chance / amount, 0.0 if is_sure or order == 0 else PROPOSAL_VARIANCE)
        path.job, path.estimate = sampler.state.job, estimate * passing / chance
        path.stratum, path.contrast = NONE, math.sqrt(variance)


@inline
def _stands_for(scene: Scene, trail: Trail, count: float, look: float, spacing: float) -> tuple[float, bool]:
    """How many paths this one stands for, with those that the rays missed, and whether they were sure to find it."""
    if spacing == 0:
        return 1.0, True
    # Only rays that meet the same walls could see it. Each reflection swaps left and right.
    left = right = look
    for number in range(trail.state.order):
        before, leg = trail.legs[number], trail.legs[number + 1]
        wall = scene.walls[leg.mirror]
        side_a = cross(before.dx, before.dy, wall.ax - leg.x, wall.ay - leg.y)
        side_b = cross(before.dx, before.dy, wall.bx - leg.x, wall.by - leg.y)
        right, left = min(left, max(side_a, side_b) / leg.s), min(right, -min(side_a, side_b) / leg.s)
    window = max(left + right, look / 50)
    return (1.0, True) if window >= spacing else (count * 2 * look / window, False)


@inline
def _in_wedge(job: Row, east: float, north: float) -> bool:
    if job.last_turn - job.first_turn == 1:
        return True
    turn = math.atan2(north, east) / (2 * math.pi)
    return bool(job.first_turn <= min(turn % 1.0, 1 - 1e-15) < job.last_turn)
