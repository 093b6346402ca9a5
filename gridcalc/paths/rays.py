"""Paths that are found by sampling, from either end: a ray goes on over the roofs, and branches at walls."""

import math

import numpy as np

from gridcalc.arrays import Row
from gridcalc.compiled import copy_row, inline, routine
from gridcalc.paths.guide import guide_cell, note_stage
from gridcalc.paths.plane import cross
from gridcalc.paths.sampler import (
    AHEAD_M,
    density_from_receiver,
    density_from_source,
    likely_difference,
    passes_roulette,
    path_difference,
    reflected_share,
    thin,
    transmittance,
)
from gridcalc.paths.targets import note_lines, note_points, offer_targets
from gridcalc.paths.trail import (
    aperture,
    curved_until,
    go_back,
    has_room,
    is_own_facade,
    meet_wall,
    pass_over,
    ray_of,
    reflect,
    top_at,
    under_ceiling,
)
from gridcalc.paths.traversal import next_step, note_crossings, order_hits, step_at
from gridcalc.paths.workspace import Search
from gridcalc.scene.cells import OUTSIDE, cell_of
from gridcalc.scene.profiles import NONE

# A leg is taken in stages, and the roulette is played before each. One ends after so many blocks, or metres.
STAGE_WALLS, STAGE_TARGETS, STAGE_M = 3, 16, 150.0
SHORTEST_REACH_M = 10.0
DOUBT_M = 2.0  # by which the ground behind a mirror may rise
MOST_PROMISE = 2.5  # of a branch by the guide, which is asked only for the branches that would pass with so much
LEAST_CURVED = 0.05  # of a leg counts as if its ray were curved
WIDEST_LOOK = 0.05  # radians to each side of a line's ray, which keeps short paths sharp


@inline
def start_ray(search: Search, width: float, weight: float, rank: int) -> None:
    """On the trail's last leg, which has crossed no wall yet."""
    ray, origin = search.rays.ray, search.trail.state
    ray.width, ray.weight, ray.rank, ray.difference = width, weight, rank, -np.inf
    ray.sector, ray.stage, ray.wall, ray.roofs, ray.roof = 0, NONE, NONE, origin.indoors, origin.roof


@routine
def explore(search: Search, t: float) -> None:
    """Follows the ray from `t` metres down the trail's last leg, and then all its branches."""
    rays, trail = search.rays, search.trail
    while True:
        _trace_leg(search, t)
        if rays.counts.branches == 0:
            return
        rays.counts.branches -= 1
        ray, t = rays.ray, 0.0
        copy_row(ray, rays.branches[rays.counts.branches])
        go_back(trail, ray.order, ray.t, ray.crossings)
        reflect(search.scene, trail, ray.wall)
        _allow_for_mirror(search, trail.legs[trail.state.order], ray)


@inline
def _allow_for_mirror(search: Search, leg: Row, ray: Row) -> None:
    """Behind a low mirror a path must end soon, where the walls before it cast a deep shadow."""
    sampler = search.sampler
    if (leg.rise < 0 or leg.curved_until < sampler.plan.radius) and search.trail.state.crossings:
        end_z = search.scene.walls[leg.mirror].foot + sampler.state.end_height
        end_s = min((end_z - leg.ceiling) / leg.rise if leg.rise < 0 else np.inf, leg.curved_until, sampler.plan.radius)
        difference, _ = path_difference(
            sampler.plan, search.trail, max(end_s, leg.s + SHORTEST_REACH_M), end_z + DOUBT_M, True
        )
        ray.difference = max(ray.difference, difference)


@inline
def _reach(search: Search, leg: Row) -> float:
    plan, state = search.sampler.plan, search.sampler.state
    reach = plan.radius - leg.s
    if leg.rise < 0:
        reach = min(reach, (search.scene.surface.facts.lowest - leg.ceiling) / leg.rise - leg.s)
    if plan.from_sources and search.trail.state.order == plan.order:
        east, north = state.aim_x - leg.x, state.aim_y - leg.y
        chord2 = state.aim_m**2 - cross(leg.dx, leg.dy, east, north) ** 2
        reach = min(reach, east * leg.dx + north * leg.dy + math.sqrt(chord2)) if chord2 > 0 else 0.0
    return reach


@inline
def _trace_leg(search: Search, t: float) -> None:
    """Until the ray passes over one of its mirrors, is thinned out or comes to the end of its reach."""
    sampler, trail, rays, targets, walls = (
        search.sampler,
        search.trail,
        search.rays,
        search.targets,
        search.scene.wall_index,
    )
    plan, ray, order = sampler.plan, rays.ray, trail.state.order
    leg, grid, guide = trail.legs[order], walls.grid, search.guide
    course, reach, gain = ray_of(leg), _reach(search, leg), reflected_share(plan, leg.gain, leg.aperture)
    here = step_at(grid, course, t)
    while here.enter < reach:
        s, x, y = leg.s + here.enter, leg.x + here.enter * leg.dx, leg.y + here.enter * leg.dy
        if plan.from_sources:
            density = density_from_source(sampler, x, y, leg.dx, leg.dy, s)
        else:
            density = density_from_receiver(sampler, order, trail.state.crossings == 0, ray.sector, s)
        if s > leg.curved_until:
            end_s, end_z = (
                min(s + AHEAD_M, plan.radius),
                search.scene.walls[leg.mirror].foot + sampler.state.end_height,
            )
            ray.difference = max(ray.difference, path_difference(plan, trail, end_s, end_z)[0])
        density, place = density * gain * transmittance(plan, ray.difference), guide_cell(guide, x, y, leg.dx, leg.dy)
        if not thin(ray, max(density * guide.factors[place], plan.least_density * (order == 0))):
            return
        ray.stage = note_stage(guide, ray.stage, place, ray.weight * density)
        rays.counts.stages += 1
        crossed = lines = points = 0
        look, stage_end = _look(search, ray), min(here.enter + max(STAGE_M, s / 2), reach)
        while here.enter < stage_end and crossed < STAGE_WALLS and lines + points < STAGE_TARGETS:
            cell, leave = cell_of(grid, here.column, here.row), min(here.leave, reach)
            if cell == OUTSIDE:
                reach = 0.0
                break
            crossed, _ = note_crossings(walls, cell, course, here.enter, leave, search.hits, crossed)
            if len(targets.lines.items):
                lines = note_lines(targets.lines, cell, course, here.enter, leave, targets.line_hits, lines)
            if len(targets.points.items) and (order > 0 or plan.from_sources):  # a receiver traces those one by one
                points = note_points(targets.points, cell, leg, look, here.enter, leave, targets.point_hits, points)
            here = next_step(grid, course, here, targets.clearance[cell])
        end = _meet_walls(search, leg, order_hits(walls.items, search.hits, crossed), s)
        if lines + points:
            offer_targets(search, lines, points, end)
        if end < np.inf:
            return


@inline
def _look(search: Search, ray: Row) -> float:
    """The angle to each side within which a ray looks for points.

    A point source's rays tile the plane. A receiver's overlap, since one may have slipped past a mirror's end.
    """
    if not search.sampler.plan.from_sources:
        return ray.weight
    return ray.weight / 2 if search.launch.pieces[search.launch.cursor.piece].length == 0 else WIDEST_LOOK


@inline
def _meet_walls(search: Search, leg: Row, count: int, stage_s: float) -> float:
    """Passes over the stage's walls, and leaves a branch before some. Returns where the ray ends, if it does."""
    sampler, trail, ray = search.sampler, search.trail, search.rays.ray
    if count == 0:
        return np.inf
    if not has_room(search.overflow, trail.wall, trail.state.crossings + count):
        return 0.0
    density, order = 0.0, trail.state.order
    if order < sampler.plan.order:
        if sampler.plan.from_sources:
            t = search.hits.ordered[0].t
            density = density_from_source(sampler, leg.x + t * leg.dx, leg.y + t * leg.dy, 0.0, 0.0, leg.s + t)
        else:
            density = density_from_receiver(sampler, order + 1, trail.state.crossings == 0, 0, stage_s)
        density *= leg.gain
    for index in range(count):
        t, segment = search.hits.ordered[index].t, search.hits.ordered[index].segment
        if segment == leg.mirror:
            continue
        wall, s = search.scene.walls[segment], leg.s + t
        top, step = meet_wall(wall, ray_of(leg))
        rank = ray.rank + wall.salt
        onward = density * wall.value * transmittance(sampler.plan, ray.difference)
        mirror_top = top_at(wall, ray_of(leg)) if wall.depth > 0 else top
        faces = (step >= 0) & (segment != ray.wall) & ((ray.roofs == 0) | (mirror_top > ray.roof))
        if faces & passes_roulette(rank, ray.weight * onward * MOST_PROMISE):
            _branch(search, leg, segment, t, mirror_top, rank, onward)
        if not under_ceiling(leg, s, top):
            return t
        pass_over(trail, s, top, segment, step)
        ray.roofs, ray.roof = max(ray.roofs + step, 0), top if step > 0 else ray.roof
        ray.difference = max(
            ray.difference, likely_difference(sampler, trail.state, s, top, wall.foot, leg.curved_until)
        )
    return np.inf


@inline
def _branch(search: Search, leg: Row, segment: int, t: float, top: float, rank: int, density: float) -> None:
    """Keeps a copy of the ray before a wall, to be reflected when the leg is done."""
    rays, sampler, wall, origin = search.rays, search.sampler, search.scene.walls[segment], search.trail.state
    if origin.order == 0 and not sampler.plan.from_sources and is_own_facade(search.jobs[sampler.state.job], wall):
        return
    ex, ey = (wall.bx - wall.ax) / wall.length, (wall.by - wall.ay) / wall.length
    x, y, facing = leg.x + t * leg.dx, leg.y + t * leg.dy, cross(leg.dx, leg.dy, ex, ey)
    factor = search.guide.factors[guide_cell(search.guide, x, y, leg.dx - 2 * facing * ey, leg.dy + 2 * facing * ex)]
    density *= min(factor, MOST_PROMISE)
    if origin.crossings:
        curved_m = (
            min(leg.curved_until, curved_until(origin, leg.s + t, top, wall.foot), sampler.plan.radius) - leg.s - t
        )
        density *= min(max(curved_m / min(AHEAD_M, sampler.plan.radius - leg.s - t + 1), LEAST_CURVED), 1.0) ** 0.5
    if sampler.plan.mirror_wavelength:
        longest_wave = min(leg.aperture, aperture(leg.s + t, wall.width * abs(facing), top - wall.foot))
        density = reflected_share(sampler.plan, density, longest_wave)
    if has_room(search.overflow, rays.branches, rays.counts.branches):
        branch = rays.branches[rays.counts.branches]
        copy_row(branch, rays.ray)
        branch.rank, branch.wall, branch.t, branch.order, branch.crossings = (
            rank,
            segment,
            t,
            origin.order,
            origin.crossings,
        )
        rays.counts.branches += thin(branch, density)
