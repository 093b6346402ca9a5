"""Paths to point sources. Beams and rays only propose the walls; each path is then traced once, exactly."""

import math

import numpy as np

from gridcalc.arrays import Row
from gridcalc.compiled import inline, routine
from gridcalc.paths.plane import cross, mirrored, norm
from gridcalc.paths.profile import record
from gridcalc.paths.walk import follow
from gridcalc.paths.workspace import CHANNELS, Workspace, has_room, scramble
from gridcalc.scene.flat import Scene
from gridcalc.scene.profiles import NONE
from gridcalc.scene.segments import POINT

MOST_ADDED = 0.06  # share of the level


@inline
def note_point(work: Workspace, segment: int, mirror: int, count: float, look: float, spacing: float) -> None:
    """Remembers that a point may be heard by way of a chain of mirrors, once for each sequence of walls."""
    state, slots = work.state[0], work.find_slots
    key = scramble(scramble(work.mirrors[mirror].key + np.uint64(1)) + np.uint64(segment))
    slot = np.int64(key >> np.uint64(1)) % len(slots)
    while slots[slot]:
        known = work.finds[slots[slot] - 1]
        if known.key == key:
            known.count, known.look = known.count + count, max(known.look, look)
            known.spacing = min(known.spacing, spacing)
            return
        slot = (slot + 1) % len(slots)
    if has_room(state, work.finds, state.finds):
        find = work.finds[state.finds]
        find.key, find.segment, find.mirror, find.slot = key, segment, mirror, slot
        find.count, find.look, find.spacing = count, look, spacing
        state.finds += 1
        slots[slot] = state.finds


@routine
def trace_noted_points(scene: Scene, work: Workspace) -> None:
    state, ray = work.state[0], work.ray[0]
    job = work.jobs[state.job]
    for index in range(state.finds):
        find = work.finds[index]
        work.find_slots[find.slot] = 0
        source = scene.segments[find.segment]
        leg = follow(scene, work, find.mirror, source.ax, source.ay, True)
        if leg < 0:
            continue
        first = work.mirrors[ray.mirror]
        while first.previous != NONE:
            first = work.mirrors[first.previous]
        if _in_wedge(job, first.x, first.y):
            before = state.heard[0], state.heard[1], state.heard[2]
            if record(scene, work, ray, source, leg, 0.0, 1.0):
                _boost_last_path(work, before, _stands_for(scene, work, find, ray))
    state.finds = 0


@inline
def _boost_last_path(work: Workspace, heard_before: tuple[float, float, float], boost: float) -> None:
    """A loud path that was found by luck would put a spike into the map, so what it may stand for is limited."""
    state, share = work.state[0], 1e-300
    for channel in range(CHANNELS):
        if state.heard[channel] > 0:
            share = max(share, 1 - heard_before[channel] / state.heard[channel])
    boost = work.paths[state.paths - 1].amount = min(boost, 1 + MOST_ADDED / share)
    for channel in range(CHANNELS):
        state.heard[channel] = heard_before[channel] + (state.heard[channel] - heard_before[channel]) * boost


@inline
def _stands_for(scene: Scene, work: Workspace, find: Row, ray: Row) -> float:
    """How many paths this one stands for: 1 if the rays were sure to find it, and more for those that they missed."""
    if find.spacing == 0:
        return 1.0
    # Only rays that meet the same walls could see it. Each reflection swaps left and right.
    left, right, index, dx, dy = find.look, find.look, ray.mirror, ray.dx, ray.dy
    while index != NONE:
        mirror = work.mirrors[index]
        wall = scene.segments[mirror.segment]
        side_a, side_b = (
            cross(dx, dy, wall.ax - mirror.x, wall.ay - mirror.y),
            cross(dx, dy, wall.bx - mirror.x, wall.by - mirror.y),
        )
        right, left = min(left, max(side_a, side_b) / mirror.s), min(right, -min(side_a, side_b) / mirror.s)
        x, y = mirrored(wall, mirror.x + dx, mirror.y + dy)
        index, dx, dy = mirror.previous, x - mirror.x, y - mirror.y
    window = max(left + right, find.look / 50)
    return 1.0 if window >= find.spacing else find.count * 2 * find.look / window


@routine
def trace_direct_points(scene: Scene, work: Workspace) -> None:
    state, ray = work.state[0], work.ray[0]
    job = work.jobs[state.job]
    for index in range(len(scene.segments) - 1, scene.frame[0].first_source - 1, -1):
        source = scene.segments[index]
        if source.kind != POINT:
            break
        if norm(source.ax - job.x, source.ay - job.y) <= work.plan[0].radius and _in_wedge(job, source.ax, source.ay):
            leg = follow(scene, work, NONE, source.ax, source.ay, True)
            if leg >= 0:
                record(scene, work, ray, source, leg, 0.0, 1.0)


@inline
def _in_wedge(job: Row, x: float, y: float) -> bool:
    if job.last_turn - job.first_turn == 1:
        return True
    turn = math.atan2(y - job.y, x - job.x) / (2 * math.pi)
    return job.first_turn <= min(turn % 1.0, 1 - 1e-15) < job.last_turn
