"""The path search: from each receiver, one order after another, in a single pass.

An order is traced with what the lower orders have taught about the level, and draws its own random numbers from the
receiver's position. So it depends neither on the orders above it nor on the tile or the worker.
"""

import math

import numpy as np

from gridcalc.arrays import Row
from gridcalc.compiled import copy_row, inline, kernel, section
from gridcalc.paths.beams import open_beams, trace_beam
from gridcalc.paths.fans import cross_walls, reflect_fans
from gridcalc.paths.importance import branch_worth, draw, mirrors_gain
from gridcalc.paths.points import trace_direct_points, trace_noted_points
from gridcalc.paths.profile import reflect
from gridcalc.paths.rays import explore, give_rank, survives
from gridcalc.paths.survey import aim_direct_rays, survey, update_rates
from gridcalc.paths.workspace import CHANNELS, Workspace, random_share, scramble
from gridcalc.scene.flat import Scene
from gridcalc.scene.profiles import NONE

BATCH_PATHS = 4096  # enough to outweigh a call from Python, and few enough to stay in the processor's cache
POINTS_BRANCHES = 16  # a point is met by few rays, so it takes more of them
FADING_BELOW, DEEPENING_ABOVE = 0.05, 0.03  # the share of the level that the last order added
DEEPENING_STEP, DEEPEST_EFFORT = 1.7, 6.0
EVEN_SHARE = 0.2  # of the branches that are followed, so that a poor guess of their worth stays harmless
PILOT_EFFORT = 0.04
USUAL_PATHS = 2  # direct ones for each ray's share of the level
TYPICAL_SHADE, LEAST_HEARD = 0.01, 0.001  # behind buildings, as shares of the energy in the open


@kernel
def find_paths(scene: Scene, work: Workspace, first_job: int) -> int:
    """Fills the workspace with the paths of some jobs, and returns the first job not done.

    If that is `first_job`, the workspace is too small for it.
    """
    state = work.state[0]
    state.paths = state.nodes = state.mirrors = state.zones = state.full = 0
    for job in range(first_job, len(work.jobs)):
        paths_before, state.job = state.paths, job
        _search(scene, work)
        if state.full:
            state.paths = paths_before
            return job
        if state.paths > BATCH_PATHS or state.nodes > 8 * BATCH_PATHS:
            return job + 1
    return len(work.jobs)


@section
def _search(scene: Scene, work: Workspace) -> None:
    state, plan = work.state[0], work.plan[0]
    survey(scene, work)
    if work.jobs[state.job].nearest == np.inf or not _plant_root(work):
        return
    state.fans = state.branches = 0
    for channel in range(CHANNELS):
        state.heard[channel] = 0.0
    growth, state.fading = 1.0, 1.0
    for order in range(plan.order + 1):
        before = state.heard[0], state.heard[1], state.heard[2]
        _begin_order(work, order)
        if order == 0:
            open_beams(work)
        else:
            reflect_fans(scene, work)
        if state.full or state.beams + state.branches == 0:
            return
        _trace_order(scene, work)
        last_growth, growth = growth, 0.0
        for channel in range(CHANNELS):
            if state.heard[channel] > 0:
                growth = max(growth, 1 - before[channel] / state.heard[channel])
        if order > 1:
            state.fading = _effort_after(plan, order, max(growth, last_growth / 2, 0.005))


@inline
def _effort_after(plan: Row, order: int, growth: float) -> float:
    """An order that adds little can bear more noise. Rays never split, so effort can only rise by thinning less."""
    if plan.deepens:
        return min(growth / DEEPENING_ABOVE, DEEPENING_STEP ** (order - 1), DEEPEST_EFFORT)
    return min(math.sqrt(growth / FADING_BELOW), 1.0)


@section
def _trace_order(scene: Scene, work: Workspace) -> None:
    state, waiting = work.state[0], work.state[0].branches
    for index in range(state.beams):
        trace_beam(scene, work, work.beams[index])
    if state.order == 0:
        trace_direct_points(scene, work)
        if work.plan[0].ray_share > 0:
            _pilot(scene, work)
    else:
        update_rates(work, LEAST_HEARD)
    cross_walls(scene, work)
    _trace_branches(scene, work, waiting)
    trace_noted_points(scene, work)
    update_rates(work, LEAST_HEARD)


@section
def _pilot(scene: Scene, work: Workspace) -> None:
    """A receiver that sees no source knows nothing of its level yet, so a few rays go first and are thrown away."""
    state, plan = work.state[0], work.plan[0]
    paths, nodes, zones = state.paths, state.nodes, state.zones
    heard = state.heard[0], state.heard[1], state.heard[2]
    state.last_order, state.effort = 0, PILOT_EFFORT
    update_rates(work, TYPICAL_SHADE)
    aim_direct_rays(work)
    cross_walls(scene, work)
    # Where the shade is much deeper than was guessed, rays would be many and each would carry next to nothing.
    scale = state.scale[0] + state.scale[1] + state.scale[2]
    update_rates(work, LEAST_HEARD)
    expected = (
        (state.paths - paths) / PILOT_EFFORT * (state.scale[0] + state.scale[1] + state.scale[2]) / (scale + 1e-300)
    )
    state.last_order, state.effort = plan.order, 1 / math.sqrt(max(expected * plan.ray_share / USUAL_PATHS, 1.0))
    update_rates(work, LEAST_HEARD)
    aim_direct_rays(work)
    state.paths, state.nodes, state.zones, state.pinned = paths, nodes, zones, nodes
    for channel in range(CHANNELS):
        state.heard[channel] = heard[channel]


@section
def _trace_branches(scene: Scene, work: Workspace, waiting: int) -> None:
    """Reflects and explores the first `waiting` branches, then moves the new ones to the front."""
    state, ray = work.state[0], work.ray[0]
    # Branches multiply with the order, so from some order on a share of them is as fine a sample as all were before.
    most = work.plan[0].most_branches * (POINTS_BRANCHES if state.has_points else 1)
    carry, share, total = random_share(state), 1.0, 1e-300
    for index in range(waiting if waiting > most else 0):
        total += branch_worth(work, work.branches[index])
    for index in range(waiting):
        if waiting > most:
            worth = branch_worth(work, work.branches[index]) / total
            share = min(most * (EVEN_SHARE / waiting + (1 - EVEN_SHARE) * worth), 1.0)
        carry, chosen = draw(carry, share)
        if not chosen:
            continue
        copy_row(work.ray[0], work.branches[index])
        ray.weight /= share
        give_rank(state, ray)
        if reflect(scene, work, ray, ray.skip) and survives(work, ray, ray.s, mirrors_gain(work, ray.mirror)):
            explore(scene, work)
    state.branches -= waiting
    for index in range(state.branches):
        copy_row(work.branches[index], work.branches[waiting + index])


@inline
def _plant_root(work: Workspace) -> bool:
    state = work.state[0]
    if state.nodes >= len(work.nodes) or state.zones >= len(work.zones):
        state.full = 1
        return False
    job, node, zone = work.jobs[state.job], work.nodes[state.nodes], work.zones[state.zones]
    node.s, node.z, node.excess, node.previous, node.anchor, node.segment = 0.0, job.z, 0.0, NONE, NONE, NONE
    zone.s, zone.g, zone.integral, zone.previous = 0.0, job.g, 0.0, NONE
    state.root, state.root_zone = state.nodes, state.zones
    state.nodes, state.zones, state.pinned = state.nodes + 1, state.zones + 1, state.nodes + 1
    return True


@inline
def _begin_order(work: Workspace, order: int) -> None:
    state: Row = work.state[0]
    job = work.jobs[state.job]
    state.order, state.last_order, state.seed = order, work.plan[0].order, np.uint64(order)
    for coordinate in (job.x, job.y, job.z - job.ground, job.first_turn):
        state.seed = scramble(state.seed + np.uint64(np.int64(coordinate * 1024)))
    state.fan_carry, state.branch_carry = random_share(state), random_share(state)
    state.piece_carry, state.rank = random_share(state), random_share(state)
